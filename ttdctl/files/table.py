"""Read CSV files as spreadsheets and instruments save them, and escape cells for writing."""

import csv
import io
import math
import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from ttdctl.errors import FileError
from ttdctl.files.text import StrPath, read_text
from ttdctl.units import plain_text

_SEPARATORS = "\t;|,"  # the comma is last: in a file that has one of the others, it marks decimals
_SAMPLE_ROWS = 400
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.I)
_NUMBER = re.compile(r"[+-]?(\d+(?:[.,]\d*)?|[.,]\d+)(e[+-]?\d+)?", re.I)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ ',.])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
_TOTALS = re.compile(
    r"(grand |sub-?)?(totals?|sum|summe|gesamt|somme|average|avg|mean|count|合計|合计|итого)\W*",
    re.I,
)
COUNTING_UNITS = ("-", "#", "code", "codes", "lsb", "step", "steps", "index", "no", "count", "bool")
_UNIT_SPELLINGS = {
    **dict.fromkeys(("°", "º", "degs", "degree", "degrees", "grad"), "deg"),
    **dict.fromkeys(("radian", "radians"), "rad"),
    **dict.fromkeys(("", "–", "—", "none", "unitless", "text", "string", "name", "1"), "-"),
}
_UNIT = re.compile(r"deg|rad|[pnuµμmck]?[vsam]|[kmg]?hz|db[mi]?|volts?|%|°c")


class Row(NamedTuple):
    """The trimmed cells of one row, without its trailing empty ones."""

    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """The rows of a file that are not empty."""

    source: str
    separator: str
    rows: list[Row]

    def error(self, row: Row, message: str) -> FileError:
        """Return an error that points at one row."""
        return FileError(f"{self.source}, line {row.line}: {message}")

    def number(self, row: Row, column: int) -> float:
        """Read a finite number, with a decimal point or comma and any grouping of thousands."""
        cell = row.cells[column] if column < len(row.cells) else ""
        text = _ungrouped(cell if cell.isascii() else plain_text(cell))
        if not _NUMBER.fullmatch(text):
            found = f"'{cell[:40]}'" if cell else "nothing"
            raise self.error(row, f"column {column + 1} holds {found}. Put a number there.")
        if _MAYBE_THOUSANDS.fullmatch(text):
            text = self._settle_mark(row, text)
        value = float(text.replace(",", "."))
        if not math.isfinite(value):
            raise self.error(row, f"'{cell[:40]}' is too large. Check its exponent.")
        return value

    def _settle_mark(self, row: Row, text: str) -> str:
        """Decide from the rest of the file whether 1,250 or 1.250 has decimals or thousands."""
        mark, marks = text[-4], self._decimal_marks
        if mark in marks or (mark == "." and not marks):
            return text
        if marks:
            return text.replace(mark, "")
        raise self.error(
            row,
            f"the comma in '{text}' could mark decimals or thousands. "
            "Save the file with decimal points and no thousands marks.",
        )

    @cached_property
    def _decimal_marks(self) -> set[str]:
        return {
            mark
            for row in self.rows
            for cell in map(_ungrouped, row.cells)
            if _NUMBER.fullmatch(cell) and not _MAYBE_THOUSANDS.fullmatch(cell)
            for mark in ".,"
            if mark in cell
        }


def is_number(cell: str) -> bool:
    """Say whether a cell looks like a number, to tell data from titles and headers."""
    return _NUMBER.fullmatch(_ungrouped(plain_text(cell))) is not None


def is_totals(row: Row) -> bool:
    """Say whether a row starts with `Total`, `Sum` or the like, as a spreadsheet's last row may."""
    return _TOTALS.fullmatch(next(filter(None, row.cells), "")) is not None


def units_under(header: Row, row: Row) -> list[str]:
    """Return the unit under each title, "" where it has none, if `row` is a row of units.

    Otherwise return nothing. Degrees are "deg" and radians "rad", however they are written.
    """
    if any(map(is_number, row.cells)) or len(row.cells) > len(header.cells):
        return []
    written = [cell.lower().strip("()[] .").removeprefix("in ") for cell in row.cells]
    if written[0] in ("unit", "units"):
        written[0] = ""
    units = [_UNIT_SPELLINGS.get(unit, unit) for unit in written]
    if not all(unit in COUNTING_UNITS or _UNIT.fullmatch(unit) for unit in units):
        return []
    return ["" if unit == "-" else unit for unit in units] + [""] * (len(header.cells) - len(units))


def _ungrouped(text: str) -> str:
    if _NUMBER.fullmatch(text) or not (match := _GROUPED.fullmatch(text)):
        return text
    return text.replace(match[1], "")


def read_rows(path: StrPath, *, what: str, max_bytes: int) -> Table:
    """Read a CSV file in any encoding, with any common separator."""
    text = read_text(path, what=what, max_bytes=max_bytes, unknown_letters="refuse")
    return split_rows(text, str(path))


def split_rows(text: str, source: str) -> Table:
    """Split text into rows and cells. Title rows are kept: the caller knows its own header."""
    if declared := _SEPARATOR_LINE.match(text):
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        separator = _find_separator(text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows = []
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append(Row(reader.line_num, cells))
    except csv.Error as error:
        raise FileError(
            f"{source}, line {reader.line_num}: {error}. Check for an unclosed quote."
        ) from None
    return Table(source, separator, rows)


def _find_separator(text: str) -> str:
    lines = (line for line in io.StringIO(text) if line.strip() and line[0] not in "#!%")
    unquoted = [re.sub(r'"[^"]*"|(?<=[,;])\t', "x", line) for line in islice(lines, _SAMPLE_ROWS)]
    used = Counter(mark for line in unquoted for mark in _SEPARATORS if mark in line.strip())
    return next(
        (mark for mark in _SEPARATORS if 2 * used[mark] > max(used.values(), default=0)), ","
    )


def safe_cell(text: str) -> str:
    """Keep a spreadsheet from running a user's text as a formula."""
    return f"'{text}" if _needs_apostrophe(text) else text


def plain_cell(cell: str) -> str:
    """Undo `safe_cell`."""
    return cell[1:] if cell.startswith("'") and _needs_apostrophe(cell[1:]) else cell


def _needs_apostrophe(text: str) -> bool:
    # Text that already looks escaped gets one more, so that it comes back as it was.
    bare = text.lstrip("'")
    return bare.lstrip()[:1] in ("=", "+", "-", "@") and not is_number(bare)
