"""One driver for each family of analyzers."""
