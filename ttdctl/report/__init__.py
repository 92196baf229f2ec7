"""Runs and calibrations as one self-contained HTML page, with its pictures as PNG files."""

from ttdctl.analysis.comparison import compare_run
from ttdctl.analysis.horn import Horn
from ttdctl.analysis.job import Job
from ttdctl.analysis.overlay import Overlay
from ttdctl.analysis.pattern_result import PatternResult
from ttdctl.analysis.summary import summarise
from ttdctl.report.writing import write_calibration_report, write_report

Comparison = BeamComparison = PatternResult  # its names in 0.1.0 and 0.2.0

__all__ = [
    "BeamComparison",
    "Comparison",
    "Horn",
    "Job",
    "Overlay",
    "PatternResult",
    "compare_run",
    "summarise",
    "write_calibration_report",
    "write_report",
]
