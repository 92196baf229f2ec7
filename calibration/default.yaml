# Every key is listed here with its default, so a recipe of your own needs only those it changes.
version: 1
description: Every bit of every element, by switching or by coded patterns as board and SNR allow

solve: bits               # bits, codes or refresh; a table-mapped stage always goes code by code
patterns: auto            # switched, coded, grouped, or auto: switched if possible and the SNR is 20 dB
phase_bits_per_step: 1    # with grouped patterns; more rely on the profile to tell the bits apart
retests: 3                # with grouped patterns: of bits that may be stuck, for every 16 elements
power_only: false         # true ignores a VNA's phase; a spectrum analyzer implies it
points: null              # of each sweep; null is the bench's own, or 17 tones with power alone
mixed_states: 5           # random states of each element that join the fit
check_states: 16          # random states of the whole array that test it
reference_every: 24       # states between the repeats that follow drift; coded blocks have their own
check_wiring: true        # with a positioner, turn once to find swapped elements and a mirrored axis
max_model_error: 3 deg    # above it, the calibration carries a warning
max_uncertainty: 10 deg   # above it, none is written
seed: 0                   # of the random states
