"""Figures from runs. Nothing here draws or prints."""
