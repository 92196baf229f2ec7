"""Paths as users type them, and where the YAML files that ship with ttdctl are."""

from pathlib import Path
from typing import Literal

from ttdctl.files.text import StrPath

_PACKAGE = Path(__file__).resolve().parents[1]


def expand_home(path: StrPath) -> Path:
    """Expand a leading `~` as a shell does: `~p.yaml`, which names no user, stays as it is."""
    try:
        return Path(path).expanduser()
    except RuntimeError:
        return Path(path)


def shipped_folder(name: Literal["firmware_profiles", "calibration"]) -> Path:
    """Return a top-level data folder: inside the package in a wheel, beside it in a checkout."""
    in_wheel = _PACKAGE / "shipped" / name
    return in_wheel if in_wheel.is_dir() else _PACKAGE.parent / name
