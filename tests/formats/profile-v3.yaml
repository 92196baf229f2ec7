version: 3
geometry: {elements: 8}
band: {min: 26 GHz, max: 30 GHz}
stages:
  delay: {bits: 4, step: 16 ps, bit_loss: [0.25 dB, 0.5 dB, 1 dB, 2 dB]}
  phase: {bits: 6, sign: lead, bit_loss: 0.125 dB}
  on: true
