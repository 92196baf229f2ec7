"""From a block of numbers and the meanings of its columns to parts of traces."""

from collections.abc import Callable, Mapping, Sequence
from itertools import groupby, zip_longest

import numpy as np

from ttdctl.errors import FileError, argument
from ttdctl.files.table import Row, Table, is_number
from ttdctl.importers.traces.blocks import (
    Block,
    is_comment,
    key_of,
    names_frequency,
    without_comment_mark,
)
from ttdctl.importers.traces.numbers import check_axis, read_column
from ttdctl.importers.traces.sweep_file import Column, SweepFile, how_to_state, overrule
from ttdctl.importers.traces.titles import (
    HZ_PER_UNIT,
    UNNAMED,
    ColumnRole,
    Meaning,
    meaning_of,
    parameter_in,
)

MAX_COLUMNS_OF_SWEEPS = 200_000
_ROWS_ABOVE_DATA = 6  # how far above the numbers their titles may stand
_FEWEST_IN_SEGMENT = 50  # points
_NOT_READ = (ColumnRole.OTHER, ColumnRole.UNKNOWN, ColumnRole.MAGNITUDE)
_NO_VALUES = np.empty(0)


def titled_columns(
    file: SweepFile,
    meaning: Callable[[str], Meaning] = meaning_of,
    *,
    frequency_unit: str = "",
    conventions: Mapping[ColumnRole, ColumnRole] | None = None,
) -> list[Column]:
    """Read every block by its row of titles.

    `frequency_unit` and `conventions` give what this maker means by a title without a unit.
    """
    columns = []
    for block in file.blocks:
        meanings = [meaning(title) for title in titles_of(block)]
        meanings = [
            each._replace(detail=each.detail or frequency_unit)
            if each.part is ColumnRole.FREQUENCY
            else each._replace(part=(conventions or {}).get(each.part, each.part))
            for each in meanings
        ]
        if named := parameter_in(block.value("parameter")):
            meanings = [m._replace(name=named) if m.name == UNNAMED else m for m in meanings]
        columns += columns_of(file, block, meanings)
    return columns


def titles_of(block: Block) -> list[str]:
    """Return the titles, with their units if those have a row of their own."""
    above = block.above[-_ROWS_ABOVE_DATA:]
    titled = [at for at, row in enumerate(above) if names_frequency(row)]
    if not titled:
        plain = [row for row in above if not is_comment(row) and len(row.cells) > 1]
        return plain[-1].cells if plain and not any(map(is_number, plain[-1].cells)) else []
    at = titled[-1]
    if at - 1 in titled and _is_units(above[at]):
        at -= 1
    titles = without_comment_mark(above[at])
    if above[at + 1 :] and _is_units(above[at + 1]):
        units = without_comment_mark(above[at + 1])
        if len(units) == len(titles) - 1 and above[at + 1].cells[0] == "#":  # a counter's unit
            units = ["", *units]
        pairs = zip_longest(titles, units, fillvalue="")
        return [f"{title} ({unit.strip('()[]')})" if unit else title for title, unit in pairs]
    return titles


def _is_units(row: Row) -> bool:
    return any(cell.strip("()[] ").lower() in HZ_PER_UNIT for cell in without_comment_mark(row))


def columns_of(file: SweepFile, block: Block, said: Sequence[Meaning]) -> list[Column]:
    """Read one block, whose columns hold what the file has `said`, or what the user states."""
    table = file.table
    _check_whole(table, block)
    if not said and not file.stated:
        raise table.error(block.rows[0], f"these numbers have no title above. {how_to_state()}")
    untitled = Meaning("", ColumnRole.UNKNOWN)
    width = max(len(said), len(file.stated)) if said else len(block.rows[0].cells)
    if len(file.stated) > width:
        raise table.error(
            block.rows[0],
            f"it has {width} columns, and {argument('columns')} states {len(file.stated)}.",
        )
    meanings = [
        overrule(from_file or untitled, stated)
        for _, from_file, stated in zip_longest(range(width), said, file.stated)
    ]
    axes = _frequency_columns(table, block, meanings)
    _check_width(table, block.rows, width)
    meanings = [_as_setting(each, block, at) for at, each in enumerate(meanings)]
    sweeps = _sweeps(block.rows, meanings)
    if len(sweeps) * width > MAX_COLUMNS_OF_SWEEPS:
        raise FileError(
            f"{file.source} passes the limit of {MAX_COLUMNS_OF_SWEEPS} sweeps times columns. "
            "Split it."
        )
    if any(meaning.part is ColumnRole.DBM for meaning in meanings):
        sweeps = [_without_seams(file, rows, axes[0]) for rows in sweeps]
    return [column for rows in sweeps for column in _read_sweep(table, rows, meanings, axes[0])]


def _without_seams(file: SweepFile, rows: list[Row], axis: int) -> list[Row]:
    """A spectrum that was taken in segments has the point twice where two of them meet."""
    runs = [list(same) for _, same in groupby(rows, lambda row: row.cells[axis : axis + 1])]
    seams = len(rows) - len(runs)
    # More repeats than that come from an axis that lost digits, which is refused.
    if not 0 < seams <= max(1, len(rows) // _FEWEST_IN_SEGMENT) or len(runs) < 3:
        return rows
    file.warn(f"{file.source} repeats {seams} of its frequencies. The first reading is kept.")
    return [same[0] for same in runs]


def _read_sweep(table: Table, rows: list[Row], meanings: list[Meaning], first: int) -> list[Column]:
    """Each column belongs to the last frequency column before it, or else to the `first`."""
    axis = read_column(table, rows, first)
    if len(rows) > 1 and (np.diff(axis) < 0).all():  # a downward sweep, or sorted in a spreadsheet
        rows = rows[::-1]
    columns = []
    frequency_hz = _NO_VALUES
    for at in (first, *(at for at in range(len(meanings)) if at != first)):
        meaning = meanings[at]
        if meaning.part is ColumnRole.FREQUENCY:
            axis = read_column(table, rows, at)
            check_axis(table, rows, axis)
            frequency_hz = axis * HZ_PER_UNIT[meaning.detail]
        elif meaning.part in _NOT_READ:
            if any(map(is_number, rows[0].cells[at : at + 1])):  # and not a column of notes
                titled = meaning._replace(title=meaning.title or f"column {at + 1}")
                columns.append(Column(titled, frequency_hz, _NO_VALUES))
        elif meaning.part not in (ColumnRole.SETTING, ColumnRole.SKIPPED):
            columns.append(Column(meaning, frequency_hz, read_column(table, rows, at)))
    return columns


def _frequency_columns(table: Table, block: Block, meanings: list[Meaning]) -> list[int]:
    header = block.above[-1] if block.above else block.rows[0]
    axes = [at for at, meaning in enumerate(meanings) if meaning.part is ColumnRole.FREQUENCY]
    if not axes:
        raise table.error(
            header,
            f"no column is titled as a frequency; the first is '{meanings[0].title[:40]}'. "
            f"A sweep of power or time cannot be used. {how_to_state()}",
        )
    if bare := next((meanings[at] for at in axes if not meanings[at].detail), None):
        raise table.error(header, f"'{bare.title[:40]}' gives no unit. {how_to_state()}")
    return axes


def _as_setting(meaning: Meaning, block: Block, at: int) -> Meaning:
    """`Angle` alone may title a phase or a direction. Only a direction stays put in a sweep."""
    is_bare_angle = meaning.name == UNNAMED and meaning.title.lower().startswith("angle")
    cells = [row.cells[at : at + 1] for row in block.rows] if is_bare_angle else []
    if len(cells) > 1 and all(len(list(same)) > 1 for _, same in groupby(cells)):
        return meaning._replace(part=ColumnRole.SETTING)
    return meaning


def _sweeps(rows: list[Row], meanings: list[Meaning]) -> list[list[Row]]:
    """A long table holds a sweep for each value of its settings."""
    settings = [at for at, meaning in enumerate(meanings) if meaning.part is ColumnRole.SETTING]
    if not settings:
        return [rows]
    groups = groupby(rows, lambda row: [row.cells[at : at + 1] for at in settings])
    sweeps = [list(group) for _, group in groups]
    is_numbered = any(meanings[at].title.lower() == "sweep" for at in settings)
    return sweeps if is_numbered or all(len(sweep) > 1 for sweep in sweeps) else [rows]


def _check_whole(table: Table, block: Block) -> None:
    has_begin = any(key_of(row).startswith("begin") for row in block.above[-3:])
    if has_begin and (block.below is None or key_of(block.below) != "end"):
        raise table.error(
            block.below or block.rows[-1], "the data stops without END. Copy the file again."
        )
    count = block.setting("values", "numberofpoints")
    if count and is_number(count.cells[1]) and table.number(count, 1) != len(block.rows):
        raise table.error(
            count,
            f"{count.cells[1]} points are announced, and {len(block.rows)} follow. "
            "Copy the file again.",
        )


def _check_width(table: Table, rows: Sequence[Row], width: int) -> None:
    """Notes may stand beside the data, but a number there means that the columns have slipped."""
    for row in rows:
        if any(map(is_number, row.cells[width:])):
            raise table.error(
                row,
                f"it has more than {width} columns. If commas mark decimals, save the file with "
                "semicolons between the columns. Otherwise title every column, or state them "
                f"with {argument('columns')}.",
            )
