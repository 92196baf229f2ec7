"""Runs and calibrations as one self-contained HTML page, with its pictures as PNG files."""

from ttdctl.analysis.comparison import Comparison, compare_run
from ttdctl.report.writing import write_calibration_report, write_report

__all__ = ["Comparison", "compare_run", "write_calibration_report", "write_report"]
