# Checked against the vendor's driver, which it lists as work in progress; not against the data
# sheet or a real chip. The amplifier bias registers are left alone, as they are there.
version: 2
description: Analog Devices ADAR4000, 4 transmit channels with 508 ps of delay and an attenuator
source: github.com/analogdevicesinc/linux, drivers/iio/beamformer/adar400x.c at 3085b16
band: {min: 2 GHz, max: 18 GHz}
channels: 4
spi: {mode: 0, max_clock: 50 MHz, bit_order: msb-first}

delay: {bits: 7, step: 4 ps, wire_bits: 8}  # the eighth bit picks the range; 0 is the long one
gain: {bits: 6, step: 0.5 dB}

frame: read 0 address[3:0] register[9:0] data[7:0]
registers:
  - {at: 0x100, channel_stride: 2, value: delay}
  - {at: 0x101, channel_stride: 2, value: gain}
read_back: true
still_set_up: [{read: 0x040, expect: 0x01}]

latch: register
update:
  - {write: 0x042, value: 0x01}
  - {write: 0x042, value: 0x00}

reset_when: asked
reset: [{write: 0x000, value: 0xBD, repeat: 3}]
wake: [{write: 0x000, value: 0x3C}]  # BD without its reset bits: answer on the data output
identity:
  - {read: 0x005, expect: 0x40}
  - {read: 0x004, expect: 0x00}
init:
  - {write: 0x040, value: 0x01}  # take updates from SPI, not from pins
  - {write: 0x008, value: 0x00}  # the page that has the direct registers
  - {write: 0x041, value: 0x00}  # neither muted nor held in reset
  - {write: 0x011, value: 0x00}  # beams come from the direct registers

# The packing is the vendor's. Calling up one state through a sequence of length one is inferred
# from the register names, so check a stored beam with a sweep before you rely on it.
beam_ram:
  beams: 64
  before_load: [{write: 0x008, value: 0x01}]
  registers:
    - {at: 0x100, beam_stride: 7, value: delay0 gain0 delay1 gain1 delay2 gain2 delay3 gain3}
  after_load: [{write: 0x008, value: 0x00}]
  enter:
    - {write: 0x015, value: 0x00}  # the sequence starts at entry 0
    - {write: 0x016, value: 0x00}  # and stops there
    - {write: 0x011, value: 0x01}
  select: [{at: 0x130, value: "beam[5:0]"}]
  after_select: [{read: 0x011, expect: 0x01}]
  leave: [{write: 0x011, value: 0x00}]
  sequencer:
    first: 0x015
    last: 0x016
    entries: [{at: 0x130, beam_stride: 1, value: "beam[5:0]"}]
    enter: [{write: 0x011, value: 0x01}]
    before_step: [{read: 0x011, expect: 0x01}]
    to_pins: [{write: 0x040, value: 0x00}]
