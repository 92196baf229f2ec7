# A reference design, not a product: real chips, on a board that nobody has built.
version: 1
name: xband8-adar
description: Reference design with 8 receive elements at X band; ADAR4001 delay, ADAR1000 phase

geometry: {elements: 8}
band: {min: 8 GHz, max: 12 GHz}
carrier: 10 GHz
# A split beam needs about 2 / width of delay, so the whole band suits the chip's 508 ps.
default_band: {center: 10 GHz, width: 4 GHz}

buses:  # the two chips frame their addresses differently, so each kind has its own bus
  delay:
    - {chip: adar4001, address: 0, elements: 0-7}  # two chips, at addresses 0 and 1
  phase:
    - {chip: adar1000-rx, address: 0, elements: 0-7}
