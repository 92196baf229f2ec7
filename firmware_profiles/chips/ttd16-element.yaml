# Our own definition, not a product: one 16-bit shift register with an output latch.
version: 1
description: One element of the ttd16-28ghz reference design
spi: {mode: 0, max_clock: 10 MHz, bit_order: msb-first}
delay: {bits: 8, step: 4 ps}
phase: {bits: 6, sign: lead}
word: on 0 phase delay  # on, 90° and 100 ps is 90 19
latch: chip-select
