"""Which files to import, and what each was a sweep of."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ttdctl.errors import FileError, RequestError, argument
from ttdctl.model.codes import Codes
from ttdctl.profiles import Profile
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


def codes_of(entry: Entry, profile: Profile, first_element: int) -> dict[str, list[int]]:
    """Return the state of the whole board while a file was taken.

    With an `element`, it alone radiates and takes the codes. Whatever is not given is code 0.
    """
    count = profile.n_elements
    chosen = np.ones(count, np.int64)
    if "element" in entry.fields:
        chosen = (np.arange(count) + first_element == entry.fields["element"]).astype(np.int64)
        if not chosen.any():
            raise FileError(
                f"{entry.label} is of element {entry.fields['element']:g}, and those of "
                f"{profile.name} are {first_element} to {first_element + count - 1}. "
                f"If the files count from another number, give it as {argument('first_element')}."
            )
    arrays = {}
    for name in CODE_FIELDS:
        given = np.asarray(entry.fields.get(name, 1 if name == "on" else 0))
        if given.shape not in ((), (count,)) or (given % 1).any() or np.abs(given).max() > 2**31:
            raise FileError(
                f"For {entry.label}, '{name}' must be one whole code, or {count} with spaces "
                "between them. Give codes, not picoseconds or degrees."
            )
        arrays[name] = given.astype(np.int64) * (1 if given.shape else chosen)
    if not np.isin(arrays["on"], (0, 1)).all():
        raise FileError(
            f"For {entry.label}, 'on' must be 0 or 1. To name an element, use 'element'."
        )
    codes = Codes.from_dict(arrays)
    try:
        # A lab can single out an element with its cables, also on a board that has no switch.
        codes.replace(on=np.ones(count, np.bool_)).check(profile)
    except RequestError as error:
        raise FileError(f"{entry.label}: {error}") from None
    return codes.to_dict()
