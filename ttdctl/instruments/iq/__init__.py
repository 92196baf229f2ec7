"""Plays a waveform in a loop and captures it, on the source and receiver that also sweep."""

from ttdctl.instruments.iq.request import CaptureRequest, capture_width_hz

__all__ = ["CaptureRequest", "capture_width_hz"]
