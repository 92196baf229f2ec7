# A reference design, not a product. No 28 GHz part with a public register map has the 1 ns that
# a split beam over 3 GHz needs, so this is the chain of shift registers, or the FPGA, with which
# a lab drives parallel-control delay lines and phase shifters.
version: 1
name: ttd16-28ghz
description: Reference design with 16 elements at 28 GHz, 1 ns of delay at RF and 6-bit phase

geometry: {elements: 16}  # in a line, half a wavelength apart at the carrier
band: {min: 24 GHz, max: 32 GHz}
carrier: 28 GHz
default_band: {center: 28 GHz, width: 3 GHz}

buses:
  main:
    # One daisy chain. Element 0 is nearest the bridge, so element 15's word is sent first.
    - {chip: ttd16-element, elements: 0-15}
