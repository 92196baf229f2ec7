"""A lab's folder of sweeps, one file for each element, state or angle, as a run."""

from ttdctl.ota.folder_import.importing import read_folder
from ttdctl.ota.folder_import.phase_tables import PhaseTable, phase_table

__all__ = ["PhaseTable", "phase_table", "read_folder"]
