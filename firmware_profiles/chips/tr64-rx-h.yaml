# Our own definition, not a product: no real part has this register map. It serves four elements,
# each with two feeds. Register 0x004 chooses the feed and the direction.
version: 3
description: The chip of the tr64-29ghz reference design, receiving on its horizontal feeds
channels: 4
spi: {mode: 0, max_clock: 20 MHz, bit_order: msb-first}

delay: {bits: 8, step: 4 ps}
phase: {bits: 6, sign: lead}
gain: {bits: 5, step: 0.5 dB}

frame: read address[3:0] register[10:0] data[7:0]
registers: [{at: 0x100, channel_stride: 4, value: 000 gain on 0 phase delay}]
read_back: true
still_set_up: [{read: 0x00A, expect: 0xA5}]  # a loss of power clears it, and the bias too
latch: register
update: [{write: 0x002, value: 0x01}]

bias:
  volts_per_code: -0.01
  pa: {on: 0x010, off: 0x014, outputs: 4}
  lna: {on: 0x018, off: 0x019}
  control: 0x01A  # bit 0 turns the bias outputs on
  source: {at: 0x01B, mask: 0x01, value: 0x01}

temperature: {result: 0x020, code_at_25_c: 70, codes_per_degree: 1}

reset_when: asked  # it has no reset, so a board need not state its bias to receive
identity:
  - {write: 0x00A, value: 0xA5}  # a scratch pad
  - {read: 0x00A, expect: 0xA5}
init:
  - {write: 0x004, value: 0x00}  # bit 0 chooses the vertical feeds, and bit 1 transmits
