"""Tell ttdctl's own files from others, for the commands that take any of them."""

from pathlib import Path
from typing import Literal


def kind_of(path: Path) -> Literal["run", "calibration", "beam", "other"]:
    """Go by the content, and then by the suffix, so that a damaged file gets its own error."""
    from ttdctl.runs import inputs

    if inputs.is_run_file(path):
        return "run"
    kind, suffix = inputs.kind_of(path), path.suffix.lower()
    if kind is inputs.Kind.BEAM:
        return "beam"
    if kind is inputs.Kind.CALIBRATION or suffix == ".ttdcal":
        return "calibration"
    return "run" if suffix == ".ttd" else "other"
