"""Runs and calibrations as one self-contained HTML page, with its pictures as files or figures."""

from ttdctl.analysis.comparison import compare_run
from ttdctl.analysis.horn import Horn
from ttdctl.analysis.job import Job
from ttdctl.analysis.overlay import Overlay
from ttdctl.analysis.pattern_result import PatternResult
from ttdctl.analysis.summary import summarise
from ttdctl.analysis.user_gain import UserGain
from ttdctl.report.picture_files import vector_formats
from ttdctl.report.writing import draw_pictures, write_calibration_report, write_report

Comparison = BeamComparison = PatternResult  # its names in 0.1.0 and 0.2.0

__all__ = [
    "BeamComparison",
    "Comparison",
    "Horn",
    "Job",
    "Overlay",
    "PatternResult",
    "UserGain",
    "compare_run",
    "draw_pictures",
    "summarise",
    "vector_formats",
    "write_calibration_report",
    "write_report",
]
