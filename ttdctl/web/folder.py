"""The folder that receives the page's runs, calibrations and tuned beams, and their reports."""

import re
import tempfile
import threading
from pathlib import Path

from ttdctl.errors import command_line_wording
from ttdctl.files.output import check_output_folder
from ttdctl.files.paths import expand_home
from ttdctl.files.text import StrPath
from ttdctl.report import write_report

_drawing = threading.Lock()  # matplotlib's settings are shared by all threads


class Folder:
    """It is made when the first sweep arrives. Numbers go on from those already in it."""

    def __init__(self, path: StrPath) -> None:
        self.path = check_output_folder(expand_home(path).absolute(), overwrite=True)

    def next_run(self) -> Path:
        return self._next("run", ".ttd")

    def next_calibration(self) -> Path:
        return self._next("cal", ".ttdcal")

    def next_beam(self) -> Path:
        return self._next("beam", ".json")

    def _next(self, stem: str, suffix: str) -> Path:
        # Any suffix takes a number: a stopped calibration leaves only its raw sweeps.
        numbered = re.compile(rf"{stem}-([0-9]+)\b", re.IGNORECASE)
        matches = (numbered.match(file.name) for file in self.path.glob("*"))
        last = max((int(match[1]) for match in matches if match), default=0)
        return self.path / f"{stem}-{last + 1:03d}{suffix}"


def has_report(name: str) -> bool:
    return Path(name).suffix in (".ttd", ".ttdcal")


def report_of(path: Path) -> bytes:
    """Draw a file's report. None is kept, since a resumed run has grown since the last one."""
    with _drawing, command_line_wording(), tempfile.TemporaryDirectory() as scratch:
        return write_report(path, Path(scratch, "report")).read_bytes()
