"""Measure every element's own pattern."""
