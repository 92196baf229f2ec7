# A reference design, not a product: real chips, on a board that nobody has built. With no delay
# lines its beam squints, and it cannot form a split beam.
version: 1
name: sband8-phase
description: Reference design with 8 elements at S band; MAPS-010164 phase only, PE43705 gain

geometry: {elements: 8}
band: {min: 2.4 GHz, max: 3.6 GHz}
carrier: 3 GHz
default_band: {center: 3 GHz, width: 600 MHz}

buses:
  phase:
    - {chip: maps-010164, elements: 0-7}  # one chain, with element 0 nearest the bridge
  gain:
    - {chip: pe43705, address: 0, elements: 0-7}
