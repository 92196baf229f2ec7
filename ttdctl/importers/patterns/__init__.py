"""Each element's far field, as a solver exports it."""

from ttdctl.importers.patterns.reader import read_patterns

__all__ = ["read_patterns"]
