"""Measurements on disk: one SQLite file for each run, whole after a kill at any moment."""

from ttdctl.runs.info import RunInfo
from ttdctl.runs.inputs import open_input
from ttdctl.runs.reader import open_run
from ttdctl.runs.run import Run
from ttdctl.runs.scan import BeamInfo, ScanInfo
from ttdctl.runs.sweep import Sweep
from ttdctl.runs.writer import RunWriter

__all__ = ["BeamInfo", "Run", "RunInfo", "RunWriter", "ScanInfo", "Sweep", "open_input", "open_run"]
