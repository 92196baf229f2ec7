"""One driver for each kind of positioner."""
