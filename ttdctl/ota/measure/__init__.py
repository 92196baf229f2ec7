"""Measure one beam or many: at the probe's angle, or over a scan in one axis or two."""
