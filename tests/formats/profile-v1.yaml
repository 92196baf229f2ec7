version: 1
name: every-key
description: A board that uses every key of format 1
geometry: {rows: 2, columns: 2, spacing: 5 mm, row_spacing: 6 mm}
band: {min: 27 GHz, max: 29 GHz}
carrier: 28.5 GHz
lo: 22 GHz
default_band: {center: 28 GHz, width: 1 GHz}
buses:
  left:
    - {chip: line, elements: [3, 2, 0-1], address: 1, use: [delay, on], read_back: true}
  right:
    - {chip: [shifter, attenuator], elements: [unused, 3-0], chip_select: 1}
chips:
  line:
    version: 1
    description: Two delays behind registers
    source: none
    band: {min: 4 GHz, max: 8 GHz}
    channels: 2
    spi: {mode: 2, max_clock: 5 MHz, bit_order: msb-first}
    delay: {bits: 3, bit_values: [10 ps, 21 ps, 39 ps], offset: 8, wire_bits: 4}
    frame: read address[1:0] register[4:0] data[7:0]
    registers:
      - {at: 4, channel_stride: 1, value: delay}
      - {at: 6, value: ~on1 ~on0}
    latch: register
    update: [{write: 1, value: 1}]
    update_all: [{write: 1, value: 2, to: 0}]
    reset: [{write: 0, value: 0x80, repeat: 2, wait: 1 ms}, {send: [0, 0], when_address: 1}]
    identity: [{read: 2, expect: 0x5A}]
    init: [{write: 3, value: 0x10}]
    read_back: true
    still_set_up: [{read: 3, expect: 0x10}]
    before_read: [{write: 7, value: 1}]
    after_read: [{write: 7, value: 0}]
    beam_ram:
      beams: 4
      registers: [{at: 16, beam_stride: 2, value: 0000 delay0 0000 delay1}]
      one_frame: true
      before_load: [{write: 8, value: 1}]
      after_load: [{write: 8, value: 0}]
      enter: [{write: 9, value: 1}]
      select: [{at: 10, value: "beam[1:0]"}]
      after_select: [{wait: 1 us}]
      leave: [{write: 9, value: 0}]
  shifter:
    spi: {max_clock: 2 MHz, bit_order: lsb-first}
    phase: {bits: 2, sign: lag, values: [0, 88, 181, 272], table: [1, 2, 4, 7], wire_bits: 3}
    word: phase
    latch: pin
  attenuator:
    spi: {max_clock: 1 MHz}
    gain: {bits: 2, step: 1.5 dB, inverted: true}
    word: 0 gain[1] gain[0]
    latch: pin
