# Checked against the vendor's driver; not against the data sheet or a real chip. The chip forms
# four beams, and a board steers one: this is beam 0, and adar3000-beam1 to -beam3 are the others.
version: 3
description: Analog Devices ADAR3000, beam 0; 4 channels with 54.5 ps of delay and an attenuator
source: github.com/analogdevicesinc/no-OS, drivers/beamformer/adar300x
band: {min: 17.7 GHz, max: 21.2 GHz}
channels: 4
spi: {mode: 0, max_clock: 1 MHz, bit_order: msb-first}  # the fastest that the vendor's driver uses

delay: {bits: 6, step: 0.865 ps}
gain: {bits: 6, step: 0.5 dB}

frame: read 0 address[3:0] register[9:0] data[7:0]
registers:
  - {at: 0x100, channel_stride: 2, value: delay}
  - {at: 0x101, channel_stride: 2, value: gain}
read_back: true
still_set_up: [{read: 0x00A, expect: 0xEA}]

latch: register
update: [{write: 0x033, value: 0x01}]

reset_when: asked
reset:
  - {write: 0x000, value: 0xBD, to: 0, repeat: 3, wait: 100 us}  # resets every chip on the bus
  - {write: 0x001, value: 0x02, repeat: 3, wait: 100 us}  # resets this chip
wake: [{write: 0x000, value: 0x3C, to: 0}]  # BD without its reset bits: answer on the data output
identity:  # the product ID differs between sources, so the chip type stands in for it
  - {write: 0x00A, value: 0xAD}
  - {read: 0x00A, expect: 0xAD}
  - {write: 0x00A, value: 0xEA}
  - {read: 0x00A, expect: 0xEA}
  - {read: 0x003, expect: 0x01, warn: true}  # as in the vendor's driver
init:
  - {write: 0x008, value: 0x00}  # the page that has the direct registers
  - {write: 0x030, value: 0x01}  # take updates from SPI, not from pins
  - {write: 0x015, value: 0x00}  # every beam comes from its direct registers

temperature:  # the scale is that of the vendor's no-OS driver, which calls the Linux driver's wrong
  start:
    - {write: 0x020, value: 0x80}  # resets the converter
    - {write: 0x020, value: 0x00}
    - {write: 0x020, value: 0x32}  # its clock and power, and the sensor as its input
    - {write: 0x021, value: 0x00, repeat: 2}
    - {write: 0x021, value: 0x01}
    - {write: 0x00A, value: 0xEA, repeat: 7}  # it runs on the SPI clock; the polls give the rest
  status: 0x021
  ready: 0x10
  result: 0x022
  code_at_25_c: 127
  codes_per_degree: 1.09

# A beam is selected as a sequence of length one. Which state a longer sequence gives first is not
# confirmed, so check a step with a sweep before you rely on it.
beam_ram:
  beams: 64
  before_load: [{write: 0x008, value: 0x01}]
  registers:
    - {at: 0x100, beam_stride: 6, value: delay0 gain0 delay1 gain1 delay2 gain2 delay3 gain3}
  after_load: [{write: 0x008, value: 0x00}]  # commands need page 0
  enter: [{write: 0x015, value: 0x01}]
  select: [{at: 0x017, value: "beam[5:0]"}, {at: 0x018, value: "beam[5:0]"}]
  after_select: [{read: 0x015, expect: 0x01}]
  leave: [{write: 0x015, value: 0x00}]
  sequencer:
    first: 0x017
    last: 0x018
    enter: [{write: 0x015, value: 0x01}]
    before_step: [{read: 0x015, expect: 0x01}]
    to_pins: [{write: 0x030, value: 0x00}]
