# The start-up sequence is worked out from the register map, by analogy with the receive one.
version: 3
extends: adar1000-rx
description: Analog Devices ADAR1000 transmitting, 4 channels with 7-bit phase

registers:
  - {at: 0x020, channel_stride: 2, value: phase}
  - {at: 0x02F, value: 0 on0 on1 on2 on3 111}

update: [{write: 0x028, value: 0x02}]
update_all: [{write: 0x828, value: 0x02, to: 0}]

switch:
  needs: [{mask: 0x02, value: 0x02}, {mask: 0x04, value: 0x04}]

init:
  - {write: 0x401, value: 0x02}  # regulator trim
  - {write: 0x400, value: 0x55}
  - {write: 0x038, value: 0x40, mask: 0xDF}  # beams come from registers, not from RAM
  - {write: 0x02F, value: 0x7F}
  - {write: 0x036, value: 0x2D}  # internal bias
  - {write: 0x037, value: 0x06}
  - {write: 0x031, value: 0x40, mask: 0x60}  # the transmit path
  - {write: 0x01C, value: 0xFF}  # most gain, attenuator bypassed
  - {write: 0x01D, value: 0xFF}
  - {write: 0x01E, value: 0xFF}
  - {write: 0x01F, value: 0xFF}

# In a board's transmit mode, these take the place of the write to 0x031 above.
transmit:
  enter: [{write: 0x031, value: 0x40, mask: 0x60}]
  leave: [{write: 0x031, value: 0x00, mask: 0x66}]  # both paths off; T/R by SPI, at receive
  bias_control: {mask: 0x60, value: 0x40}  # the outputs are on, and follow the T/R state

beam_ram:
  registers: [{at: 0x1800, beam_stride: 16, channel_stride: 4, value: 11111111 phase}]
  enter: [{write: 0x038, value: 0x02, mask: 0xDF}]
  select: [{at: 0x041, channel_stride: 1, value: "1 beam[6:0]"}]
  sequencer:
    first: 0x04D
    last: 0x04E
    enter: [{write: 0x038, value: 0x08, mask: 0xDF}]
