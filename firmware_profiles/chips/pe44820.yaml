# Checked against two third-party drivers; not against the data sheet or a real chip. Wire LE to
# chip select. A bridge sends whole bytes, so three zeros go ahead of the 13 bits; that relies on
# the chip keeping the last 13. The band (about 1.7 to 2.2 GHz) and the clock limit are unconfirmed.
version: 1
description: pSemi PE44820, an 8-bit phase shifter; up to 16 share a chip select
source: github.com/nguyenmanhthao996tn/Arduino_PE44820, src/PhaseShifter.cpp and src/mapping.h
spi: {mode: 0, max_clock: 1 MHz, bit_order: lsb-first}
phase:
  bits: 8
  sign: lag  # as a working array's code implies: github.com/kobeprior99/Gui_Controlled_Phased_Array
  former_sign: lead  # keeps fingerprints, and so calibrations; remove it if you change `sign`
word: address[3:0] phase[6] phase  # the OPT bit follows the 90° bit
latch: chip-select
transparent: true  # as on the PE43501, so it needs a bus with one chip select
