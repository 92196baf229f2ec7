"""Putting codes on an array. A new kind is one file here that sets `DRIVER`."""
