# A reference design, not a product: real chips, on a board that nobody has built. Each element is
# delayed and phase-shifted at an IF of 8 to 14 GHz, then mixed up with a shared oscillator.
version: 1
name: if16-28ghz
description: Reference design with 16 transmit elements at 28 GHz; ADAR4000 and ADAR1000 at IF

geometry: {elements: 16}
band: {min: 25 GHz, max: 31 GHz}
carrier: 28 GHz
lo: 17 GHz  # the delay acts on the RF frequency less this
default_band: {center: 28 GHz, width: 5 GHz}  # wide enough for a split beam to fit in 508 ps

buses:
  delay:
    - {chip: adar4000, address: 0, elements: 0-15}
  phase:
    # These chips power up receiving. ttdctl turns them only if you state their `switch` here.
    - {chip: adar1000-tx, address: 0, elements: 0-15}
