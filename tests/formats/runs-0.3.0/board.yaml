version: 2
name: small
geometry: {elements: 4}
band: {min: 24 GHz, max: 32 GHz}
carrier: 28 GHz
default_band: {center: 28 GHz, width: 3 GHz}
stages:
  delay: {bits: 5, step: 32 ps}
  phase: {bits: 5, sign: lead}
  on: true
