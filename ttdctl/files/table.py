"""Rows of a CSV file as spreadsheets and instruments save it, and cells that are safe to save."""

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

_SEPARATORS = "\t;|,"  # the comma is last, since beside any other it marks decimals
_SAMPLE_ROWS = 400
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.I)
_NUMBER = re.compile(r"[+-]?(\d+(?:[.,]\d*)?|[.,]\d+)(e[+-]?\d+)?", re.I)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ ',.])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")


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


def _ungrouped(text: str) -> str:
    if _NUMBER.fullmatch(text) or not (match := _GROUPED.fullmatch(text)):
        return text
    return text.replace(match[1], "")


def read_rows(path: StrPath, *, what: str, max_bytes: int) -> Table:
    """Read a CSV file in any encoding, with any common separator."""
    return split_rows(read_text(path, what=what, max_bytes=max_bytes), str(path))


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
    lines = (line for line in io.StringIO(text) if line.strip() and line[0] not in "#!")
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in islice(lines, _SAMPLE_ROWS)]
    used = Counter(mark for line in unquoted for mark in _SEPARATORS if mark in line.strip())
    return next(
        (mark for mark in _SEPARATORS if 2 * used[mark] > max(used.values(), default=0)), ","
    )


def safe_cell(text: str) -> str:
    """Keep a spreadsheet from running a user's text as a formula."""
    return f"'{text}" if text.lstrip()[:1] in ("=", "+", "-", "@") and not is_number(text) else text
