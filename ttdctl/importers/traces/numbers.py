"""Cells to numbers, and the checks that make a column a frequency axis."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ttdctl.files.table import Row, Table, split_rows
from ttdctl.numeric import Floats

_NO_READING = 9e37  # SCPI writes 9.9E37 for infinity and 9.91E37 for "not a number"
_SPOILED = re.compile(
    r"#(div/0|n/?a|name|null|num|ref|value|wert|zahl)[!?]?|#{3,}|nan|[-+]?inf|n/a|", re.I
)
_PADDING = ' \t,;|"'
_GAP = re.compile(r'[\s;|"]+')
_BLANK_BETWEEN_NUMBERS = re.compile(r"[\d.][ \t]+[-+.\d]")


def split_numbers(lines: dict[int, str], source: str, width: int | None = None) -> Table:
    """Split numbered lines that hold only numbers, with whatever a spreadsheet put between them."""
    text = "\n".join(lines.values())
    is_comma_separated = (
        "," in text
        and width != 1
        and not set(text) & set(";|")
        and not _BLANK_BETWEEN_NUMBERS.search(text)
    ) or '","' in text
    if is_comma_separated and len(rows := split_rows(text, source).rows) == len(lines):
        cells = [" ".join(row.cells).split() for row in rows]
    else:
        cells = [_GAP.split(line.strip(_PADDING).strip()) for line in lines.values()]
    if width == 2:  # a spreadsheet may have kept `0.3,0.4` in one cell
        cells = [row[0].split(",") if len(row) == 1 else row for row in cells]
    return Table(source, " ", [Row(*row) for row in zip(lines, cells, strict=True)])


def is_spoiled(cell: str) -> bool:
    """Say whether a program left this where a number belongs. It is no comment, and no title."""
    return _SPOILED.fullmatch(cell) is not None


def read_column(table: Table, rows: Sequence[Row], column: int) -> Floats:
    values = _plain_numbers([row.cells[column] if column < len(row.cells) else "" for row in rows])
    return np.array([_number(table, row, column) for row in rows]) if values is None else values


def read_all(table: Table, rows: Sequence[Row]) -> Floats:
    """Read every cell of each row, one after another."""
    values = _plain_numbers([cell for row in rows for cell in row.cells])
    if values is None:
        return np.array([_number(table, row, at) for row in rows for at in range(len(row.cells))])
    return values


def _plain_numbers(cells: list[str]) -> Floats | None:
    """Read plain numbers, much faster than cell by cell. Return None if any needs more care."""
    may_be_thousands = all(cell[-4:-3] == "." or "." not in cell for cell in cells)
    if not may_be_thousands and "_" not in "".join(cells):
        with suppress(ValueError):
            values = np.array(cells, dtype=np.float64)
            if np.all(np.abs(values) < _NO_READING):
                return values
    return None


def _number(table: Table, row: Row, column: int) -> float:
    value = table.number(row, column)
    if abs(value) >= _NO_READING:
        raise table.error(
            row, f"{row.cells[column]} is the instrument's mark for no reading. Measure again."
        )
    return value


def check_axis(table: Table, rows: Sequence[Row], axis: Floats) -> None:
    """Refuse an axis that cannot be frequency, before anything fits a delay to it."""
    steps = np.diff(axis)
    if axis.min() < 0:
        row, fault = rows[int(np.argmax(axis < 0))], "is negative, as in a power sweep"
    elif steps.size and not steps.any():
        row, fault = rows[1], "is constant, as in a CW or zero-span sweep"
    elif (steps <= 0).any():
        raise table.error(
            rows[int(np.argmax(steps <= 0)) + 1],
            "the frequency does not increase here. Save one upward sweep, without repeated "
            "points, and with all its digits if a spreadsheet saves it.",
        )
    else:
        return
    raise table.error(row, f"the frequency axis {fault}. Save a frequency sweep.")
