version: 1
description: Every bit, with all elements on and phase-coded; for a low SNR, or a board that loads its feed

patterns: coded
mixed_states: 17
check_states: 24
