version: 2
geometry: {elements: 16}
band: {min: 24 GHz, max: 32 GHz}
stages:
  delay: {bits: 8, step: 4 ps, groups: [0-3, 4-7, 8-11, 12-15]}
  phase: {bits: 6, sign: lead}
  on: true
