# A board for the campaign alone: one ADAR1000 that receives and transmits. Its bias is made up.
version: 4
geometry: {elements: 4}
band: {min: 9 GHz, max: 11 GHz}
modes:
  rx:
    direction: receive
    buses:
      main:
        - chip: adar1000-rx
          elements: 0-3
          switch: 0x90
          bias: &bias {pa: {on: -1.1 V, off: -1.9 V}, lna: unused, control: 0x40}
  tx:
    direction: transmit
    buses: {main: {chip: adar1000-tx, elements: 0-3, switch: 0x92, bias: *bias}}
