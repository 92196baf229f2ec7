# Our own definition, not a product.
version: 3
extends: tr64-rx-h
description: The chip of the tr64-29ghz reference design, receiving on its vertical feeds

registers: [{at: 0x110, channel_stride: 4, value: 000 gain on 0 phase delay}]
init: [{write: 0x004, value: 0x01}]
