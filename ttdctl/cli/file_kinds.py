"""Tell ttdctl's own files from others, for the commands that take any of them."""

from pathlib import Path
from typing import Literal


def kind_of(path: Path) -> Literal["run", "calibration", "beam", "other"]:
    """Go by the content, and then by the suffix, so that a damaged file gets its own error."""
    from ttdctl.hal.calibration_file import FORMAT
    from ttdctl.runs.layout import SQLITE_MARK, first_bytes

    start, suffix = first_bytes(path, 256), path.suffix.lower()
    if start.startswith(SQLITE_MARK):
        return "run"
    if f'"{FORMAT}"'.encode() in start.replace(b"\0", b"") or suffix == ".ttdcal":
        return "calibration"
    if b'"ttdctl beam"' in start.replace(b"\0", b""):
        return "beam"
    return "run" if suffix == ".ttd" else "other"
