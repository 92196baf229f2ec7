"""A lab's folder of sweeps, one file for each element, state or angle, as a run."""

from ttdctl.importers.folders.importing import ImportedFolder, import_folder, read_folder
from ttdctl.importers.folders.phase_tables import PhaseTable, phase_table

__all__ = ["ImportedFolder", "PhaseTable", "import_folder", "phase_table", "read_folder"]
