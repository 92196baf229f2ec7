"""Files as analyzers save them, also after Windows or a spreadsheet has saved them again."""

from ttdctl.importers.traces.reader import read_trace

__all__ = ["read_trace"]
