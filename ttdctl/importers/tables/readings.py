"""From a table's columns, or an MDIF's blocks, to lists of readings with their places."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ttdctl.errors import FileError, argument
from ttdctl.files.table import Row, Table, is_number
from ttdctl.importers.listing import CODE_FIELDS
from ttdctl.importers.tables.blocks import noted_frequencies_hz
from ttdctl.importers.tables.layout import LEAST_HZ, UNITLESS, Layout
from ttdctl.importers.tables.read_back import check_read_back
from ttdctl.importers.tables.titles import (
    DIRECTIONS,
    Place,
    Title,
    how_to_state_pattern,
    title_of,
)
from ttdctl.importers.traces.columns import SAVE_AS_SWEEP, join_columns
from ttdctl.importers.traces.layouts import mdif
from ttdctl.importers.traces.numbers import is_spoiled, read_column
from ttdctl.importers.traces.sweep_file import Column, SweepFile, how_to_state
from ttdctl.importers.traces.titles import ColumnRole, parameter_in
from ttdctl.numeric import Floats

FEWEST_DIRECTIONS = 3
_A_TURN_RAD = 6.3
_MOST_DEG = 361.0  # a turn, and what rounding adds to 2π
_SURELY_DB = -1.5  # a normalised field may be as low as -1

Columns = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Readings:
    """The values of one quantity. Every array has an entry for each of them."""

    parameter: str
    values: NDArray[Any]  # complex, or real dB or dBm
    axes: Columns  # degrees, hertz and elements; codes are text, since a cell may list them
    others: Columns  # the text of the columns that are not understood, by title

    def where(self, chosen: NDArray[Any]) -> "Readings":
        axes, others = ({k: v[chosen] for k, v in c.items()} for c in (self.axes, self.others))
        return Readings(self.parameter, self.values[chosen], axes, others)


@dataclass
class Found:
    """A file's readings by name, in parts, and why any other column gave none."""

    parts: dict[str, list[Readings]] = field(default_factory=dict)
    unread: dict[str, str] = field(default_factory=dict)


def joined(parts: list[Readings], source: str) -> Readings:
    first = parts[0]
    forms = {(*sorted(part.axes), *part.others, np.iscomplexobj(part.values)) for part in parts}
    if len(forms) > 1:
        raise FileError(
            f"Some values of {first.parameter} in {source} have an angle, a frequency or a phase "
            "that others lack. Save them alike, or in separate files."
        )
    return Readings(
        first.parameter,
        np.concatenate([part.values for part in parts]),
        {name: np.concatenate([part.axes[name] for part in parts]) for name in first.axes},
        {name: np.concatenate([part.others[name] for part in parts]) for name in first.others},
    )


def table_readings(file: SweepFile, layout: Layout) -> Found | None:
    """Return None if the table turns out to be a sweep in frequency."""
    table, rows = file.table, layout.rows
    titles = _without_phase_angles(layout)
    if not _is_pattern(titles, rows):
        return None
    if wide := next((r for r in rows if any(map(is_number, r.cells[len(titles) :]))), None):
        raise table.error(
            wide,
            f"it has more than {len(titles)} columns. If commas mark decimals, save the file with "
            "semicolons between the columns. Otherwise title every column.",
        )
    axes = _axes(file, table, rows, titles)
    noted = noted_frequencies_hz(layout.above)
    has_own = any(UNITLESS in dict(t.place) or t.has_unread_frequency for t in titles)
    default = (("frequency", noted.pop()),) if len(noted) == 1 and not has_own else ()
    groups, others = _columns_by_place(file, rows, titles)
    _settle_levels(file, list(groups.values()))
    found = Found()
    for (place, variation), columns in groups.items():
        fixed = {axis: np.full(len(rows), value) for axis, value in (*default, *place)}
        if twice := dict(place).keys() & axes.keys():
            raise FileError(
                f"{file.source} gives the {twice.pop()} both in a column and in a title. "
                f"Mark one as skip with {argument('columns')}."
            )
        traces = join_columns(columns, file)
        for name, reason in traces.unread.items():
            cause = reason.removesuffix(how_to_state()).removesuffix(SAVE_AS_SWEEP)
            found.unread[name] = cause if cause == reason else cause + how_to_state_pattern()
        for name, trace in traces.traces.items():
            if name not in traces.phase_only:
                readings = Readings(trace.parameter, trace.values, fixed | axes, others)
                found.parts.setdefault(f"{name} {variation}".strip(), []).append(readings)
    for name in found.unread:  # part of a pattern must not pass for all of it
        found.parts.pop(name, None)
    return found


def mdif_readings(file: SweepFile) -> Found | None:
    """Each block is a sweep, at the place that the VAR lines above it give."""
    blocks = mdif.blocks_of(file)
    names = dict.fromkeys(name for block in blocks for name in block.variables)
    rows = [Row(block.line, [block.variables.get(name, "") for name in names]) for block in blocks]
    table, titles = Table(file.source, " ", rows), [title_of(name) for name in names]
    if not _is_pattern(titles, rows):
        return None
    axes = _axes(file, table, rows, titles)
    others = {t.text: _cells(rows, at) for at, t in enumerate(titles) if not t.axis}
    # A chamber may store a transmission as a one-port network, which the user can rename.
    stated = next((parameter_in(each.title) for each in file.stated if each), None)
    found = Found()
    for at, block in enumerate(blocks):
        columns = mdif.columns_in(block, file.source)
        for meaning, frequency_hz, values in columns:
            name = stated if stated and len(columns) == 1 else meaning.name
            here = {axis: places[at : at + 1].repeat(len(values)) for axis, places in axes.items()}
            texts = {key: np.full(len(values), each[at], object) for key, each in others.items()}
            readings = Readings(name, values, here | {"frequency": frequency_hz}, texts)
            found.parts.setdefault(name, []).append(readings)
    return found


def _columns_by_place(
    file: SweepFile, rows: list[Row], titles: list[Title]
) -> tuple[dict[tuple[Place, str], list[Column]], Columns]:
    """Return the readings by their titles' place and variation, and the columns not understood."""
    groups: dict[tuple[Place, str], list[Column]] = {}
    others: Columns = {}
    for at, title in enumerate(titles):
        cells = _cells(rows, at)
        if title.meaning and any(map(is_number, cells)):
            is_read = title.meaning.part is not ColumnRole.OTHER
            values = read_column(file.table, rows, at) if is_read else np.empty(0)
            # A row's number stands for its frequency, so that columns pair as in a sweep.
            column = Column(title.meaning, np.arange(len(rows), dtype=float), values)
            groups.setdefault((title.place, title.variation), []).append(column)
        elif title.meaning and (title.place or all(map(is_spoiled, cells))):
            file.warn(
                f"Column {at + 1} of {file.source}, '{title.text[:40]}', holds no readings, and "
                "is left out. Check that the file is whole."
            )
        elif not (title.axis or title.is_skipped):
            others[title.text or f"column {at + 1}"] = np.array(cells, object)
    return groups, others


def _cells(rows: list[Row], at: int) -> list[str]:
    return [row.cells[at] if at < len(row.cells) else "" for row in rows]


def _without_phase_angles(layout: Layout) -> list[Title]:
    """`Angle` after a level is its phase, unless it moves in even steps, or repeats a title."""
    titles = list(layout.titles)
    for at, title in enumerate(titles):
        if title.may_be_phase and any(before.meaning for before in titles[:at]):
            cells = filter(is_number, _cells(layout.rows, at))
            steps = np.diff(np.unique([_roughly(cell) for cell in cells]))
            is_even = len(steps) > 1 and np.allclose(steps, np.median(steps), rtol=0.2)
            if not is_even and title not in layout.titles[:at]:
                titles[at] = title_of(title.text.lower().replace("angle", "phase"))
    return titles


def _roughly(cell: str) -> float:
    return float(re.sub(r"[^-\d.e]", "", cell.replace(",", ".").replace("−", "-").lower()))


def _is_pattern(titles: list[Title], rows: list[Row]) -> bool:
    placed = {place for title in titles for place in title.place if place[0] in DIRECTIONS}
    if len(placed) >= FEWEST_DIRECTIONS:
        return True
    counts = [(t.axis, len(set(_cells(rows, at)))) for at, t in enumerate(titles) if t.axis]
    if ("frequency", len(rows)) in counts:
        return False
    return any(axis in DIRECTIONS and count >= FEWEST_DIRECTIONS for axis, count in counts)


def _axes(file: SweepFile, table: Table, rows: list[Row], titles: list[Title]) -> Columns:
    chosen = _axis_columns(file, titles)
    axes = {title.axis: _axis(table, rows, at, title) for at, title in chosen.items()}
    sent = {title.axis: title for title in chosen.values()}
    for at, title in enumerate(titles):
        if title.is_read_back and at not in chosen:
            check_read_back(file, rows, at, title, sent[title.axis], axes[title.axis])
    return axes


def _axis_columns(file: SweepFile, titles: list[Title]) -> dict[int, Title]:
    """Where a table has both, the angles that were asked for are taken: they make a grid."""
    asked = {title.axis for title in titles if not title.is_read_back}
    chosen: dict[str, int] = {}
    for at, title in enumerate(titles):
        is_axis = title.axis and not (title.is_read_back and title.axis in asked)
        if is_axis and (first := chosen.setdefault(title.axis, at)) != at:
            raise FileError(
                f"'{titles[first].text[:40]}' and '{title.text[:40]}' in {file.source} could each "
                f"be the {title.axis}. Mark one as skip with {argument('columns')}."
            )
    return {at: titles[at] for at in chosen.values()}


def _axis(table: Table, rows: list[Row], at: int, title: Title) -> NDArray[Any]:
    if title.axis in CODE_FIELDS:
        return np.array(_cells(rows, at))
    values: Floats = read_column(table, rows, at)
    if title.axis in DIRECTIONS and np.abs(values).max() * (title.scale or 1.0) > _MOST_DEG:
        farthest = int(np.abs(values).argmax())
        fix = (
            f'If it is in degrees, state it as "{title.axis} deg" with {argument("columns")}.'
            if abs(values[farthest]) <= _MOST_DEG
            else "Save it in degrees, within ±360°."
        )
        raise table.error(
            rows[farthest], f"'{title.text[:40]}' is {values[farthest]:g}, over a turn. {fix}"
        )
    if title.scale:
        return values * title.scale
    if title.axis == "frequency" and values.min() < LEAST_HZ:
        raise table.error(rows[0], f"'{title.text[:40]}' gives no unit. {how_to_state_pattern()}")
    if np.abs(values).max() <= _A_TURN_RAD and (values % 1).any():
        raise table.error(
            rows[0],
            f"'{title.text[:40]}' may be in degrees or radians. With {argument('columns')}, "
            f'state it as "{title.axis} deg" or "{title.axis} rad".',
        )
    return values


def _settle_levels(file: SweepFile, groups: list[list[Column]]) -> None:
    """A level without a unit is in dB if it goes well below zero, which no magnitude does."""
    bare = [c for group in groups for c in group if c.meaning.part is ColumnRole.MAGNITUDE]
    in_db = {c.meaning.name for c in bare if c.values.min() < _SURELY_DB}
    for group in groups:
        for at, column in enumerate(group):
            if column.meaning.part is ColumnRole.MAGNITUDE and column.meaning.name in in_db:
                group[at] = column._replace(meaning=column.meaning._replace(part=ColumnRole.DB))
    if in_db:
        file.warn(
            f"{file.source} gives levels without a unit. Some are negative, so dB is taken. "
            f"{argument('columns')} can state the unit."
        )


def with_axes(readings: Readings, **axes: NDArray[Any]) -> Readings:
    """Return the readings with these directions in place of theta and phi."""
    kept = {name: each for name, each in readings.axes.items() if name not in ("theta", "phi")}
    return replace(readings, axes=kept | axes)
