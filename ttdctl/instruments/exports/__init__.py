"""Files as analyzers save them, also after Windows or a spreadsheet has saved them again."""

from ttdctl.instruments.exports.reader import read_trace

__all__ = ["read_trace"]
