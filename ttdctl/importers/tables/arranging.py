"""Sort readings into patterns, each with one value for every direction and frequency."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ttdctl.errors import FileError, argument
from ttdctl.importers.listing import CODE_FIELDS, MAX_FILES, Fields
from ttdctl.importers.tables.layout import UNITLESS
from ttdctl.importers.tables.readings import FEWEST_DIRECTIONS, Readings, with_axes
from ttdctl.importers.tables.titles import DIRECTIONS
from ttdctl.numeric import Floats, Ints

_MOST_SETTINGS = 64  # values of a column that tells patterns apart
_ALWAYS_SPLITS = re.compile(r"(probe[ _])?pol(ari[sz]ation)?\b|(cut|plane)([ _]?(id|name))?$", re.I)


@dataclass(frozen=True, eq=False)
class TablePattern:
    """A sweep for each of `fields`, which give its angle, and any elevation, element and codes."""

    parameter: str
    fields: list[Fields] = field(repr=False)
    values: NDArray[Any] = field(repr=False)  # (sweeps, F): complex, or real dB or dBm
    frequency_hz: Floats | None  # None if the table gives none, or gives them no unit
    angle_from: str = "angle"  # or "theta" or "phi"


def patterns_in(name: str, readings: Readings, source: str) -> Iterator[tuple[str, TablePattern]]:
    for setting, part in _by_setting(readings):
        for plane, angle_from, cut in _cuts(part, source):
            pattern = replace(_on_grid(cut, source), angle_from=angle_from)
            yield " ".join(filter(None, [name, setting, plane])), pattern


def _numbered(columns: list[NDArray[Any]], count: int) -> tuple[Ints, Ints]:
    """Number the different rows, rising. Return the first of each, and each row's number."""
    numbers, firsts = np.zeros(count, np.intp), np.zeros(1, np.intp)
    for column in columns:
        distinct, own = np.unique(column, return_inverse=True)
        _, firsts, numbers = np.unique(numbers * len(distinct) + own, True, True)
    return firsts, numbers


def _by_setting(readings: Readings) -> Iterator[tuple[str, Readings]]:
    """Split by polarisation and cut, and by any other column that tells repeated places apart."""
    count = len(readings.values)
    firsts, places = _numbered(list(readings.axes.values()), count)
    known = len(firsts)
    titles: list[str] = []
    for title in sorted(readings.others, key=lambda title: not _ALWAYS_SPLITS.match(title)):
        column, must_split = readings.others[title], _ALWAYS_SPLITS.match(title)
        if (must_split or known < count) and 1 < len(set(column)) <= _MOST_SETTINGS:
            firsts, finer = _numbered([places, column], count)
            is_whole = len(firsts) == known * len(set(column))  # unlike a counter or a clock
            if must_split or is_whole:
                known, places, titles = len(firsts), finer, [*titles, title]
    firsts, numbers = _numbered([readings.others[title] for title in titles], count)
    for number, first in enumerate(firsts):
        setting = " ".join(f"{title}={readings.others[title][first]}" for title in titles)
        yield setting, readings.where(numbers == number)


def _cuts(readings: Readings, source: str) -> Iterator[tuple[str, str, Readings]]:
    """Theta and phi are not azimuth and elevation, so a sphere is read as its plane cuts."""
    axes = readings.axes
    spherical = [axis for axis in ("theta", "phi") if axis in axes]
    counts = {axis: len(np.unique(axes[axis])) for axis in DIRECTIONS if axis in axes}
    if not spherical:
        yield "", "angle", readings
        return
    if max(counts.get("angle", 0), counts.get("elevation", 0)) > 1:
        if max(counts[axis] for axis in spherical) > 1:
            raise FileError(
                f"{source} mixes theta or phi with other angles. With {argument('columns')}, "
                "state which column is the angle and which the elevation."
            )
        yield "", "angle", with_axes(readings)
        return
    along = "theta" if counts.get("theta", 0) >= FEWEST_DIRECTIONS else spherical[-1]
    fixed = "phi" if along == "theta" else "theta"
    planes = axes.get(fixed, np.zeros(len(readings.values))).round(6)
    distinct = set(planes.tolist())
    # Half cuts at phi and phi + 180° make a whole one. A field changes sign between them.
    are_halves = along == "theta" and axes[along].min() >= 0 and axes[along].max() <= 180
    are_halves = are_halves and not np.iscomplexobj(readings.values)
    done: set[float] = set()
    for plane in sorted(distinct, key=lambda plane: (plane < 0, abs(plane))):
        if plane in done:
            continue
        is_own, is_far = planes == plane, np.zeros(len(planes), bool)
        opposites = [
            each for each in (round(plane + t, 6) for t in (180, -180)) if each in distinct
        ]
        if are_halves and opposites:
            is_far = (planes == opposites[0]) & (axes[along] % 180 != 0)
            done |= {*opposites, plane + 360}
        angles_deg = np.where(is_far, -axes[along], axes[along])
        cut = with_axes(readings, angle=angles_deg).where(is_own | is_far)
        yield f"{fixed}={plane:g}" * (fixed in axes), along, cut


def _on_grid(readings: Readings, source: str) -> TablePattern:
    axes, count = dict(readings.axes), len(readings.values)
    has_hz = "frequency" in axes
    tones = axes.pop("frequency" if has_hz else UNITLESS, np.ones(count))
    axes.setdefault("angle", np.zeros(count))
    if UNITLESS in axes or tones.min() <= 0:
        raise FileError(f"{source} has a frequency that is not positive, or lacks its unit.")
    order = [axis for axis in ("element", *CODE_FIELDS, "elevation", "angle") if axis in axes]
    firsts, sweeps = _numbered([axes[axis] for axis in order], count)
    frequencies, points = np.unique(tones, return_inverse=True)
    if len(firsts) > MAX_FILES:
        raise FileError(f"{source} passes the limit of {MAX_FILES} sweeps. Split it.")

    def place(reading: int) -> str:
        return ", ".join(f"{axis} {axes[axis][reading]}" for axis in order)

    _, seen, times = np.unique(sweeps * len(frequencies) + points, True, return_counts=True)
    if times.max() > 1:
        fix = "Keep one reading for each direction and frequency."
        if any(len(set(column)) > 1 for column in readings.others.values()):
            fix += f" Or name its element, elevation or frequency with {argument('columns')}."
        raise FileError(
            f"{source} has {times.max()} readings at {place(seen[times.argmax()])}, and no column "
            f"tells them apart. {fix}"
        )
    if (held := np.bincount(sweeps)).min() < len(frequencies):
        raise FileError(
            f"{source} has {held.min()} of its {len(frequencies)} frequencies at "
            f"{place(firsts[held.argmin()])}. Every direction needs them all. Check that the "
            "file is whole."
        )
    if not np.isfinite(readings.values).all():
        raise FileError(f"{source} has a level too large to be real. Save it again.")
    values = np.empty((len(firsts), len(frequencies)), readings.values.dtype)
    values[sweeps, points] = readings.values
    fields = [{axis: _field(axes[axis][first], source) for axis in order} for first in firsts]
    return TablePattern(readings.parameter, fields, values, frequencies if has_hz else None)


def _field(cell: float | str, source: str) -> float | list[float]:
    if not isinstance(cell, str):
        return float(cell) + 0.0
    if not re.fullmatch(r"\d{1,9}(\s+\d{1,9})*", cell):
        raise FileError(
            f"'{cell[:40]}' in {source} is not a code. Give one whole number, or one for each "
            "element with spaces between them."
        )
    codes = [float(code) for code in cell.split()]
    return codes if len(codes) > 1 else codes[0]
