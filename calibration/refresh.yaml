version: 1
description: Each element's gain, phase and skew again, keeping the bits of an earlier calibration

solve: refresh
check_states: 8
