version: 1
extends: adar3000
description: Analog Devices ADAR3000, beam 3
registers:
  - {at: 0x118, channel_stride: 2, value: delay}
  - {at: 0x119, channel_stride: 2, value: gain}
update: [{write: 0x033, value: 0x08}]
