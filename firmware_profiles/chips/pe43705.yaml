# Checked against a third-party driver; not against the data sheet or a real chip. Wire LE to chip
# select, on a bus of its own: on its sister, the PE43501, the latch is open while LE is high.
# The clock limit is a cautious guess.
version: 1
description: pSemi PE43705, a 31.75 dB step attenuator; up to 8 share a chip select
source: github.com/MazinLab/IF-Board, PE43705.cpp
spi: {mode: 0, max_clock: 1 MHz, bit_order: lsb-first}
gain: {bits: 7, step: 0.25 dB}
word: 00000 address[2:0] 0 gain
latch: chip-select
transparent: true
