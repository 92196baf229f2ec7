"""A lab's folder of sweeps, one file for each element, state or angle, as a run."""

from ttdctl.importers.folders.importing import read_folder
from ttdctl.importers.folders.phase_tables import PhaseTable, phase_table

__all__ = ["PhaseTable", "phase_table", "read_folder"]
