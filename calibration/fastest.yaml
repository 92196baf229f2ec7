version: 1
description: As fast, but three phase bits share a sweep, and the elements' order is not checked

patterns: grouped
phase_bits_per_step: 3
retests: 1
check_states: 6
reference_every: 48
check_wiring: false
max_model_error: 6 deg
