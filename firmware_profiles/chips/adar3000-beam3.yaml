version: 3
extends: adar3000
description: Analog Devices ADAR3000, beam 3
registers:
  - {at: 0x118, channel_stride: 2, value: delay}
  - {at: 0x119, channel_stride: 2, value: gain}
update: [{write: 0x033, value: 0x08}]
beam_ram:
  before_load: [{write: 0x008, value: 0x04}]
  enter: [{write: 0x015, value: 0x40}]
  select: [{at: 0x01D, value: "beam[5:0]"}, {at: 0x01E, value: "beam[5:0]"}]
  after_select: [{read: 0x015, expect: 0x40}]
  sequencer:
    first: 0x01D
    last: 0x01E
    enter: [{write: 0x015, value: 0x40}]
    before_step: [{read: 0x015, expect: 0x40}]
