# Version 4 added `modes`.
version: 4
name: small-panel
description: Two chips of the tr64-29ghz reference design, in a line

geometry: {elements: 8}
band: {min: 27 GHz, max: 31 GHz}
default_band: {center: 29 GHz, width: 2 GHz}

modes:
  rx-h:
    direction: receive
    polarisation: h
    buses:
      main:
        - chip: tr64-rx-h
          elements: 0-7
          bias: &bias {pa: {on: -0.8 V, off: -2 V}, lna: {on: -0.5 V, off: -2 V}, control: 0x01}
  rx-v:
    direction: receive
    polarisation: v
    buses: {main: {chip: tr64-rx-v, elements: [3-0, 7-4], bias: *bias}}
  tx-h:
    direction: transmit
    polarisation: h
    buses: {main: {chip: tr64-tx-h, elements: 0-7, bias: *bias}}
  tx-v:
    direction: transmit
    polarisation: v
    buses: {main: {chip: tr64-tx-v, elements: [3-0, 7-4], bias: *bias}}
