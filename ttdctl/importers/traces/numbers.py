"""Cells to numbers, and the checks that make a column a frequency axis."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from ttdctl.files.table import Row, Table

Floats = NDArray[np.float64]

HZ_PER_UNIT = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_NO_READING = 9e37  # SCPI writes 9.9E37 for infinity and 9.91E37 for "not a number"
_SPOILED = re.compile(
    r"#(div/0|n/?a|name|null|num|ref|value|wert|zahl)[!?]?|#{3,}|nan|[-+]?inf|n/a|", re.I
)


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
    """Read what instruments write, much faster than cell by cell. None if in any doubt."""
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
