"""Putting codes on an array. A new kind is one file here, and one line in `registry.py`."""
