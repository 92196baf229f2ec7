# For a board whose only gain control is the ADAR1000's. The step attenuator (bit 7) stays out.
version: 3
extends: adar1000-tx
description: Analog Devices ADAR1000 transmitting, with 7-bit phase and 7-bit gain

gain: {bits: 7, inverted: true, measured_only: true}  # the dB of each code was not confirmed

registers:
  - {at: 0x01C, channel_stride: 1, value: 1 gain}
  - {at: 0x020, channel_stride: 2, value: phase}
  - {at: 0x02F, value: 0 on0 on1 on2 on3 111}

beam_ram:
  registers: [{at: 0x1800, beam_stride: 16, channel_stride: 4, value: 1 gain phase}]
