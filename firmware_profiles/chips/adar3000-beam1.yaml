version: 3
extends: adar3000
description: Analog Devices ADAR3000, beam 1
registers:
  - {at: 0x108, channel_stride: 2, value: delay}
  - {at: 0x109, channel_stride: 2, value: gain}
update: [{write: 0x033, value: 0x02}]
beam_ram:
  before_load: [{write: 0x008, value: 0x02}]
  enter: [{write: 0x015, value: 0x04}]
  select: [{at: 0x019, value: "beam[5:0]"}, {at: 0x01A, value: "beam[5:0]"}]
  after_select: [{read: 0x015, expect: 0x04}]
  sequencer:
    first: 0x019
    last: 0x01A
    enter: [{write: 0x015, value: 0x04}]
    before_step: [{read: 0x015, expect: 0x04}]
