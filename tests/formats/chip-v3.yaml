# Version 3 added `transmit` and `temperature`. The chip is made up.
version: 3
spi: {mode: 0, max_clock: 1 MHz}
phase: {bits: 6, sign: lead}
frame: read address[1:0] register[4:0] data[7:0]
registers: [{at: 0x10, value: 00 phase}]
latch: chip-select
init: [{write: 0x01, value: 0x00}]
transmit:
  enter: [{write: 0x01, value: 0x01, mask: 0x01}]
  leave: [{write: 0x01, value: 0x00, mask: 0x01}]
temperature: {status: 0x02, ready: 0x80, result: 0x03, code_at_25_c: 100, codes_per_degree: 2}
