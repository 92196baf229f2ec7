# Our own definition, not a product.
version: 3
extends: tr64-rx-h
description: The chip of the tr64-29ghz reference design, transmitting on its horizontal feeds

registers: [{at: 0x120, channel_stride: 4, value: 000 gain on 0 phase delay}]

transmit:
  enter: [{write: 0x004, value: 0x02, mask: 0x02}]
  leave: [{write: 0x004, value: 0x00, mask: 0x02}]
