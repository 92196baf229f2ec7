# One polarisation of a Murchison Widefield Array tile. Checked against its owner's software,
# github.com/MWATelescope/sda_bf at 5172975, and not against a tile. That software gives the
# geometry and the steps, but no band: the one below is recalled, and only limits what you may ask.
# Dipoles count from the north-west, west to east, row after row. So a positive angle is toward the
# west, and a positive elevation toward the north.
version: 2
name: mwa-tile
description: MWA tile with 4 x 4 dipoles, 13.5 ns of delay and no phase shifters

geometry: {rows: 4, columns: 4, spacing: 1.10 m}
band: {min: 80 MHz, max: 300 MHz}
carrier: 150 MHz
default_band: {center: 150 MHz, width: 30 MHz}

stages:
  delay: {bits: 5, step: 435 ps}
  on: true  # the owner's software takes a delay of 32 for off
common_offset: false  # the shortest delay is code 0, as in the owner's software
