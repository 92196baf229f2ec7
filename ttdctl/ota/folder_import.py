"""The import path of release 0.1.0 for `ttdctl.importers.folders`."""

from ttdctl.importers.folders import PhaseTable, phase_table, read_folder

__all__ = ["PhaseTable", "phase_table", "read_folder"]
