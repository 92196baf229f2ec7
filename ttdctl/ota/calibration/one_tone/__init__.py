"""Calibration from the power of one tone, whose source need not be locked to the receiver.

Every element is on, at random phases, so each reading tells a little about all of them.

method ─▶ (run) ─▶ power_fit ─▶ board
"""
