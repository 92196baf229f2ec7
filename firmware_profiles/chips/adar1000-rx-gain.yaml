# For a board whose only gain control is the ADAR1000's. The step attenuator (bit 7) stays out.
version: 2
extends: adar1000-rx
description: Analog Devices ADAR1000 receiving, with 7-bit phase and 7-bit gain

gain: {bits: 7, inverted: true, measured_only: true}  # the dB of each code was not confirmed

registers:
  - {at: 0x010, channel_stride: 1, value: 1 gain}
  - {at: 0x014, channel_stride: 2, value: phase}
  - {at: 0x02E, value: 0 on0 on1 on2 on3 111}

beam_ram:
  registers: [{at: 0x1000, beam_stride: 16, channel_stride: 4, value: 1 gain phase}]
