version: 1
description: Every code of every stage, for parts whose bits do not add

solve: codes
mixed_states: 8
check_states: 24
