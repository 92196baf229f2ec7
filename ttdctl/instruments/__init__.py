"""Analyzers and positioners, the VISA link under them, and readers of analyzers' exported files."""
