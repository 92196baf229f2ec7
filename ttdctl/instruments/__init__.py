"""Analyzers and positioners, and the VISA link under them."""
