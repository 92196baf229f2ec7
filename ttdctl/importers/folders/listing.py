"""Which files to import, and what each was a sweep of."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ttdctl.errors import FileError
from ttdctl.profiles.stages import STAGES

MAX_FILES = 50_000
CODE_FIELDS = ("on", *STAGES)
KNOWN_FIELDS = ("element", *CODE_FIELDS, "angle", "elevation")
_VALUES_IN_A_MESSAGE = 12

# A field holds one number, or for codes one for each element.
Fields = dict[str, float | list[float]]


@dataclass(frozen=True)
class Entry:
    path: Path
    label: str
    fields: Fields
    partner: Path | None = None  # where one file holds the magnitude and another the phase
    is_partner_phase: bool = False  # a manifest says which is which; a pattern does not


@dataclass(frozen=True)
class Listing:
    entries: list[Entry]
    warnings: list[str] = field(default_factory=list)


def check_count(count: int, source: Path) -> None:
    if count > MAX_FILES:
        raise FileError(f"{source} has more than {MAX_FILES} files. Import them in parts.")


def missing_values(values: Sequence[float]) -> list[float]:
    """Return the holes in an otherwise even series. A series such as 1, 2, 4, 8 has none."""
    present = np.unique(values)
    steps = np.diff(present)
    if len(steps) < 3:
        return []
    step = np.sort(steps)[(len(steps) - 1) // 2]
    places = (present - present[0]) / step
    is_even = 2 * np.isclose(steps, step).sum() > len(steps) and np.allclose(places, places.round())
    if not is_even or places[-1] >= 2 * len(present):
        return []
    holes = np.setdiff1d(np.arange(round(places[-1])), places.round())
    return [float(f"{present[0] + hole * step:.12f}") + 0.0 for hole in holes]


def some(items: Sequence[str | float]) -> str:
    """List a few items in a message."""
    shown = [
        item if isinstance(item, str) else f"{item:g}" for item in items[:_VALUES_IN_A_MESSAGE]
    ]
    rest = len(items) - len(shown)
    return ", ".join(shown) + (f" and {rest} more" if rest else "")
