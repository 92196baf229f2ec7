version: 3
extends: adar3000
description: Analog Devices ADAR3000, beam 2
registers:
  - {at: 0x110, channel_stride: 2, value: delay}
  - {at: 0x111, channel_stride: 2, value: gain}
update: [{write: 0x033, value: 0x04}]
beam_ram:
  before_load: [{write: 0x008, value: 0x03}]
  enter: [{write: 0x015, value: 0x10}]
  select: [{at: 0x01B, value: "beam[5:0]"}, {at: 0x01C, value: "beam[5:0]"}]
  after_select: [{read: 0x015, expect: 0x10}]
  sequencer:
    first: 0x01B
    last: 0x01C
    enter: [{write: 0x015, value: 0x10}]
    before_step: [{read: 0x015, expect: 0x10}]
