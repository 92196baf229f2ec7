version: 2
extends: adar4000
description: Analog Devices ADAR4001, 4 receive channels with 508 ps of delay and an attenuator
identity:
  - {read: 0x005, expect: 0x40}
  - {read: 0x004, expect: 0x01}
