# A reference design, not a product: the board and its chip are our own, and nobody has built them.
# The bias voltages suit no real amplifier. Do not copy them to a real board.
version: 4
name: tr64-29ghz
description: Reference design with 8 by 8 dual-polarised elements at 29 GHz, receive and transmit

geometry: {rows: 8, columns: 8}  # half a wavelength apart at the carrier
band: {min: 27 GHz, max: 31 GHz}
carrier: 29 GHz
default_band: {center: 29 GHz, width: 2 GHz}

# Sixteen chips, at addresses 0 to 15, each serve a cell of 2 by 2 elements.
modes:
  rx-h:
    direction: receive
    polarisation: h
    buses:
      main:
        - chip: tr64-rx-h
          bias: &bias
            pa: {on: -0.8 V, off: -2 V}
            lna: {on: -0.5 V, off: -2 V}
            control: 0x01
          elements: &horizontal [
            0, 1, 9, 8, 2, 3, 11, 10, 4, 5, 13, 12, 6, 7, 15, 14,
            16, 17, 25, 24, 18, 19, 27, 26, 20, 21, 29, 28, 22, 23, 31, 30,
            32, 33, 41, 40, 34, 35, 43, 42, 36, 37, 45, 44, 38, 39, 47, 46,
            48, 49, 57, 56, 50, 51, 59, 58, 52, 53, 61, 60, 54, 55, 63, 62,
          ]
  rx-v:
    direction: receive
    polarisation: v
    buses:
      main:
        - chip: tr64-rx-v
          bias: *bias
          # The vertical feeds are a quarter turn further round each chip.
          elements: &vertical [
            1, 9, 8, 0, 3, 11, 10, 2, 5, 13, 12, 4, 7, 15, 14, 6,
            17, 25, 24, 16, 19, 27, 26, 18, 21, 29, 28, 20, 23, 31, 30, 22,
            33, 41, 40, 32, 35, 43, 42, 34, 37, 45, 44, 36, 39, 47, 46, 38,
            49, 57, 56, 48, 51, 59, 58, 50, 53, 61, 60, 52, 55, 63, 62, 54,
          ]
  tx-h:
    direction: transmit
    polarisation: h
    buses:
      main: [{chip: tr64-tx-h, bias: *bias, elements: *horizontal}]
  tx-v:
    direction: transmit
    polarisation: v
    buses:
      main: [{chip: tr64-tx-v, bias: *bias, elements: *vertical}]
