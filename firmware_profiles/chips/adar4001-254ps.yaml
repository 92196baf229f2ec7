# The two ranges may differ in their delay at code 0, so a board uses only one of them.
version: 2
extends: adar4001
description: Analog Devices ADAR4001 in its fine range, 254 ps in steps of 2 ps
delay: {step: 2 ps, offset: 0x80}
