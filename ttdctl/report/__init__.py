"""Runs and calibrations as one self-contained HTML page, with its pictures as PNG files."""

from ttdctl.analysis.comparison import BeamComparison, compare_run
from ttdctl.analysis.horn import Horn
from ttdctl.analysis.job import Job
from ttdctl.analysis.summary import summarise
from ttdctl.report.writing import write_calibration_report, write_report

Comparison = BeamComparison  # its name in 0.1.0

__all__ = [
    "BeamComparison",
    "Comparison",
    "Horn",
    "Job",
    "compare_run",
    "summarise",
    "write_calibration_report",
    "write_report",
]
