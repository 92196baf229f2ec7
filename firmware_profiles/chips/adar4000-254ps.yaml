# The two ranges may differ in their delay at code 0, so a board uses only one of them.
version: 2
extends: adar4000
description: Analog Devices ADAR4000 in its fine range, 254 ps in steps of 2 ps
delay: {step: 2 ps, offset: 0x80}
