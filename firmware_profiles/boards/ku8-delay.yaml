# A reference design, not a product: real chips, on a board that nobody has built. With no phase
# shifters, its delays must set the phases too: one beam is free of squint, and split beams lose some
# gain.
version: 1
name: ku8-delay
description: Reference design with 8 transmit elements at Ku band; ADAR4000 delay only

geometry: {elements: 8}
band: {min: 12 GHz, max: 16 GHz}
carrier: 14 GHz  # the array is then 250 ps long, so the fine range reaches every angle
default_band: {center: 14 GHz, width: 3 GHz}

buses:
  main:
    - {chip: adar4000-254ps, address: 0, elements: 0-7}
