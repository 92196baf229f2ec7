# Checked against pyadi-iio's adar1000_array and a simulated daemon; not against a real board.
# Power it up and bias it with ADI's software first: ttdctl touches no supply, bias or T/R switch.
version: 2
name: adi-stingray
description: Analog Devices Stingray; 4 by 8 elements receiving, eight ADAR1000s, over IIO

geometry: {rows: 4, columns: 8, spacing: 15 mm}  # the default of ADI's toolbox
band: {min: 8 GHz, max: 12 GHz}
carrier: 10 GHz
default_band: {center: 10 GHz, width: 0}

stages:
  phase: {bits: 7, sign: lead}  # the sign is assumed; calibration tells you if it is the other way
  gain: {bits: 7, measured_only: true}
  on: true
common_offset: false  # so that an uncalibrated beam has the codes of ADI's software

controller:
  kind: iio
  chips:  # each serves a cell of 2 by 2; some device trees label them BEAM0_L to BEAM3_R
    - {label: adar1000_csb_1_1, elements: [8, 9, 1, 0]}
    - {label: adar1000_csb_1_2, elements: [24, 25, 17, 16]}
    - {label: adar1000_csb_1_3, elements: [10, 11, 3, 2]}
    - {label: adar1000_csb_1_4, elements: [26, 27, 19, 18]}
    - {label: adar1000_csb_2_1, elements: [12, 13, 5, 4]}
    - {label: adar1000_csb_2_2, elements: [28, 29, 21, 20]}
    - {label: adar1000_csb_2_3, elements: [14, 15, 7, 6]}
    - {label: adar1000_csb_2_4, elements: [30, 31, 23, 22]}
