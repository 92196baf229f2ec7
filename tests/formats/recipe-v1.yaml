# Every key of version 1, none at its default.
version: 1
name: sample
description: A recipe of format 1
solve: codes
patterns: coded
power_only: true
points: 33
mixed_states: 7
check_states: 9
reference_every: 11
check_wiring: false
max_model_error: 2 deg
max_uncertainty: 4 deg
seed: 5
