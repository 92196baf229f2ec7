version: 1
extends: adar3000
description: Analog Devices ADAR3000, beam 2
registers:
  - {at: 0x110, channel_stride: 2, value: delay}
  - {at: 0x111, channel_stride: 2, value: gain}
update: [{write: 0x033, value: 0x04}]
