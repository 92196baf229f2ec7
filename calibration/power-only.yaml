version: 1
description: Every bit from power alone, with a signal generator and a spectrum analyzer

power_only: true
check_states: 32
