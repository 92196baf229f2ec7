# Checked against three third-party drivers; not against the data sheet or a real chip. Wire LE to
# chip select. The band (about 2.3 to 3.8 GHz) and the clock limit are unconfirmed.
version: 1
description: MACOM MAPS-010164, a 6-bit S-band phase shifter that daisy-chains
source: github.com/xialulee/WaveSyn, wavesynlib/interfaces/devcomm/maps010164.py
spi: {mode: 0, max_clock: 1 MHz, bit_order: msb-first}
phase:
  bits: 6
  sign: lead  # assumed; calibration tells you if it is the other way
word: phase
latch: chip-select
