version: 1
name: Panel acceptance
beams: [0, 30, {angle: -45 deg, elevation: 0 deg}]
modes: [rx-h, tx-h]
recipe: fast
limits:
  dead_elements: {max: 1}
  net_gain: {min: 10 dB}
  side_lobe: {max: -10 dB}
  scan_loss: {max: 4 dB}
  pointing: {max: 1 deg}
  gain: {min: 17 dBi}
  eirp: {min: 35 dBm, max: 55 dBm}
  cross_polar: {max: -20 dB}
