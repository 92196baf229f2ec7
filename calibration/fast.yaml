version: 1
description: Every bit, with several elements at different delays in each sweep

patterns: grouped
check_states: 6
reference_every: 32
max_model_error: 6 deg    # which costs about 0.2 points; above it, elements are measured alone
