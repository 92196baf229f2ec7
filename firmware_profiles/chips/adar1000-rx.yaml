# Checked against the vendor's drivers; not against a real chip. Channels 0 to 3 here are the data
# sheet's 1 to 4. Gain stays at its maximum; adar1000-rx-gain controls it.
# The switches and the bias of external amplifiers belong to the board, whose file may state them.
# A wrong bias can destroy an amplifier, so this file says only where they are.
version: 2
description: Analog Devices ADAR1000 receiving, 4 channels with 7-bit phase
source: >-
  github.com/analogdevicesinc/linux, drivers/iio/beamformer/adar1000.c at aecd679;
  github.com/analogdevicesinc/pyadi-iio, adi/adar1000.py
band: {min: 8 GHz, max: 16 GHz}
channels: 4
spi: {mode: 0, max_clock: 25 MHz, bit_order: msb-first}

phase:
  bits: 7
  sign: lead  # assumed; calibration tells you if it is the other way
  wire_bits: 16
  # The vendor's I and Q bytes for each step. Cosine and sine would miss by over a step.
  table: [
    0x3F20, 0x3F21, 0x3F23, 0x3F24, 0x3F26, 0x3E27, 0x3E28, 0x3D2A,  # from 0°
    0x3D2B, 0x3C2D, 0x3C2E, 0x3B2F, 0x3A30, 0x3931, 0x3833, 0x3734,  # from 22.5°
    0x3635, 0x3536, 0x3437, 0x3338, 0x3238, 0x3039, 0x2F3A, 0x2E3A,  # from 45°
    0x2C3B, 0x2B3C, 0x2A3C, 0x283C, 0x273D, 0x253D, 0x243D, 0x223D,  # from 67.5°
    0x213D, 0x013D, 0x033D, 0x043D, 0x063D, 0x073C, 0x083C, 0x0A3C,  # from 90°
    0x0B3B, 0x0D3A, 0x0E3A, 0x0F39, 0x1138, 0x1238, 0x1337, 0x1436,  # from 112.5°
    0x1635, 0x1734, 0x1833, 0x1931, 0x1930, 0x1A2F, 0x1B2E, 0x1C2D,  # from 135°
    0x1C2B, 0x1D2A, 0x1E28, 0x1E27, 0x1E26, 0x1F24, 0x1F23, 0x1F21,  # from 157.5°
    0x1F20, 0x1F01, 0x1F03, 0x1F04, 0x1F06, 0x1E07, 0x1E08, 0x1D0A,  # from 180°
    0x1D0B, 0x1C0D, 0x1C0E, 0x1B0F, 0x1A10, 0x1911, 0x1813, 0x1714,  # from 202.5°
    0x1615, 0x1516, 0x1417, 0x1318, 0x1218, 0x1019, 0x0F1A, 0x0E1A,  # from 225°
    0x0C1B, 0x0B1C, 0x0A1C, 0x081C, 0x071D, 0x051D, 0x041D, 0x021D,  # from 247.5°
    0x011D, 0x211D, 0x231D, 0x241D, 0x261D, 0x271C, 0x281C, 0x2A1C,  # from 270°
    0x2B1B, 0x2D1A, 0x2E1A, 0x2F19, 0x3118, 0x3218, 0x3317, 0x3416,  # from 292.5°
    0x3615, 0x3714, 0x3813, 0x3911, 0x3910, 0x3A0F, 0x3B0E, 0x3C0D,  # from 315°
    0x3C0B, 0x3D0A, 0x3E08, 0x3E07, 0x3E06, 0x3F04, 0x3F03, 0x3F01,  # from 337.5°
  ]

frame: read address[1:0] register[12:0] data[7:0]
registers:
  - {at: 0x014, channel_stride: 2, value: phase}
  - {at: 0x02E, value: 0 on0 on1 on2 on3 111}  # enables act at once, without an update

# Only the chip being read may drive the data line, and chip 0's register 0x000 reaches all four.
read_back: true
still_set_up: [{read: 0x00A, expect: 0xAD}]
before_read:
  - {write: 0x000, value: 0x18}
  - {write: 0x000, value: 0x00, to: [1, 2, 3], when_address: 0}
after_read:
  - {write: 0x000, value: 0x00}

latch: register
update: [{write: 0x028, value: 0x01}]
update_all: [{write: 0x828, value: 0x01, to: 0}]  # a first byte of 08 reaches every chip

bias:
  volts_per_code: -0.018824
  pa: {on: 0x029, off: 0x046, outputs: 4}
  lna: {on: 0x02D, off: 0x04A}
  control: 0x030
  source: {at: 0x038, mask: 0x20, value: 0x60}  # bit 5 takes bias from the registers, not from RAM
switch:  # all but the two path enables; the chip receives by bit 1, or follows the TR pin
  at: 0x031
  mask: 0x9F
  needs: [{mask: 0x02, value: 0x00}, {mask: 0x04, value: 0x04}]

reset_when: asked  # it puts every PA bias pin at 0 V, which turns a depletion-mode amplifier fully on
reset: [{write: 0x000, value: 0x81}]
wake: [{write: 0x000, value: 0x00, to: 0}]  # high bit first; this frame reads the same from both ends
identity:  # no product ID was confirmed, so the scratch pad shows that a chip is there
  - {write: 0x00A, value: 0xAD}
  - {read: 0x00A, expect: 0xAD}
init:
  - {write: 0x401, value: 0x02}  # regulator trim
  - {write: 0x400, value: 0x55}
  - {write: 0x038, value: 0x40, mask: 0xDF}  # beams come from registers, not from RAM
  - {write: 0x02E, value: 0x7F}
  - {write: 0x034, value: 0x08}  # internal bias
  - {write: 0x035, value: 0x55}
  - {write: 0x031, value: 0x20, mask: 0x60}  # the receive path
  - {write: 0x010, value: 0xFF}  # most gain, attenuator bypassed
  - {write: 0x011, value: 0xFF}
  - {write: 0x012, value: 0xFF}
  - {write: 0x013, value: 0xFF}

beam_ram:
  beams: 121
  before_load: [{write: 0x000, value: 0x24}]  # further bytes of a frame go to rising addresses
  registers: [{at: 0x1000, beam_stride: 16, channel_stride: 4, value: 11111111 phase}]
  one_frame: true  # chip select must stay low over gain, I and Q
  after_load: [{write: 0x000, value: 0x00}]
  enter: [{write: 0x038, value: 0x01, mask: 0xDF}]
  select: [{at: 0x03D, channel_stride: 1, value: "1 beam[6:0]"}]
  after_select: [{send: 0xFF}]  # the fetch needs spare clock cycles
  leave: [{write: 0x038, value: 0x40, mask: 0xDF}]
  sequencer:  # that the first load gives the first position is not confirmed
    first: 0x04F
    last: 0x050
    enter: [{write: 0x038, value: 0x04, mask: 0xDF}]
    before_step: [{send: 0xFF}]  # six clock cycles or more, also before a pulse on the load pin
