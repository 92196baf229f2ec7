# A reference design, not a product: the usual wideband build. Delay lines are large and lossy, so
# four neighbours share one, and each element has only a phase shifter of its own.
version: 2
name: hybrid32-xband
description: Reference design with 32 elements at 10 GHz, 6-bit phase, and 8 shared delay lines

geometry: {elements: 32}
band: {min: 8 GHz, max: 12 GHz}
carrier: 10 GHz
default_band: {center: 10 GHz, width: 1 GHz}

buses:
  main:
    # One daisy chain of bytes. Line 0 is nearest the bridge, so element 31's byte is sent first.
    - {chip: hybrid32-line, groups: [0-3, 4-7, 8-11, 12-15, 16-19, 20-23, 24-27, 28-31]}
    - {chip: hybrid32-element, elements: 0-31}

chips:
  hybrid32-line:
    description: One shared delay line of the hybrid32-xband reference design
    spi: {mode: 0, max_clock: 10 MHz, bit_order: msb-first}
    delay: {bits: 8, step: 16 ps}
    word: delay
    latch: chip-select
  hybrid32-element:
    description: One element of the hybrid32-xband reference design
    spi: {mode: 0, max_clock: 10 MHz, bit_order: msb-first}
    phase: {bits: 6, sign: lead}
    word: on 0 phase  # on and 90° is 90
    latch: chip-select
