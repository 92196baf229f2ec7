"""The report of a saved file, as one page for the browser."""

import tempfile
import threading
from pathlib import Path

from ttdctl.hal.calibration import Calibration
from ttdctl.report.writing import write_calibration_report, write_report
from ttdctl.runs import open_run

_drawing = threading.Lock()  # matplotlib's settings are shared by all threads


def has_report(name: str) -> bool:
    return Path(name).suffix in (".ttd", ".ttdcal")


def report_of(path: Path) -> bytes:
    """It is drawn afresh and not kept, since a resumed run has grown since the last one."""
    with _drawing, tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "report")
        if path.suffix == ".ttdcal":
            return write_calibration_report(Calibration.load(path), folder).read_bytes()
        return write_report(open_run(path), folder).read_bytes()
