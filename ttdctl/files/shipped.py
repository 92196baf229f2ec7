"""Where the YAML files that ship with ttdctl are."""

from pathlib import Path
from typing import Literal

_PACKAGE = Path(__file__).resolve().parents[1]


def shipped_folder(name: Literal["firmware_profiles", "calibration"]) -> Path:
    """Return a top-level data folder: inside the package in a wheel, beside it in a checkout."""
    in_wheel = _PACKAGE / "shipped" / name
    return in_wheel if in_wheel.is_dir() else _PACKAGE.parent / name
