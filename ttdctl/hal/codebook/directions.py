"""The beams that a codebook is asked for: the rows of a CSV file, or a grid."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple, cast

from ttdctl import units
from ttdctl.errors import FileError, RequestError, warn
from ttdctl.files.table import Row, Table, is_number, is_totals, plain_cell, units_under
from ttdctl.hal.board import BeamOptions

MAX_BEAMS = 100_000
MAX_BYTES = 32 * 2**20
MAX_COLUMNS = 1024

_COLUMN_KINDS = {
    "name": "name|label|beam|id|index|no|#",
    "note": "notes?|remarks?|comments?|description",
    "angles_deg": "angles?|az|azimuth|theta|direction|user|subband",
    "sines": "sines?|sin|u",
    "elevations_deg": "el|elevations?",
}
_COLUMN_WORDS = "name, angle1, angle2, ... (or sine1, ...), and elevation1, ... for a planar array"
HEADER_WITHIN_ROWS = 50
# Skipping a broken row as a comment or a title would renumber every beam after it.
_COMMENT = re.compile(r"#(\s|$)")  # a spreadsheet's #DIV/0! is no comment
_WORDS = re.compile(r"(?!(nan|inf|n/?a)$)[^\W\d]", re.I)

_Header = dict[str, Sequence[int]]  # the columns of each kind, from the lowest subband up


class Directions(NamedTuple):
    """One beam's directions."""

    request: Mapping[str, Sequence[float]]  # angles_deg or sines, and perhaps elevations_deg
    origin: str  # its file and row, for error messages
    name: str = ""

    def with_options(self, shared: BeamOptions) -> BeamOptions:
        """Return the keywords that ask `Board.plan` for this beam."""
        return cast(BeamOptions, {**shared, **self.request})


def grid_directions(angles_deg: Sequence[float], users: int) -> list[Directions]:
    """Return every way to point `users` subbands at these angles. The last varies fastest."""
    if not angles_deg or users < 1:
        raise RequestError("A grid needs at least one angle and one user. Give both.")
    if users * math.log(max(len(angles_deg), 2)) > math.log(MAX_BEAMS) + 1e-9:
        raise RequestError(
            f"A grid of {len(angles_deg)} angles for {users} users passes the limit of "
            f"{MAX_BEAMS} beams. Use a larger step or fewer users."
        )
    return [
        Directions({"angles_deg": angles}, f"Beam {index} of the grid")
        for index, angles in enumerate(itertools.product(angles_deg, repeat=users))
    ]


def directions_in(table: Table) -> list[Directions]:
    """Read one beam from each row. Without a header, every cell is an angle in degrees."""
    path = table.source
    if wide := next((row for row in table.rows if len(row.cells) > MAX_COLUMNS), None):
        raise table.error(wide, f"the limit is {MAX_COLUMNS} columns. Put one beam on each row.")
    rows = [row for row in table.rows if not is_comment(row) or _header(row)]
    header, in_radians, rows = _find_header(table, rows)
    while rows and is_totals(rows[-1]):
        warn(f"{path}, line {rows.pop().line} is a row of totals, and is left out.")
    if not rows:
        raise FileError(f"{path} holds no directions. Put one beam on each row, as in -30,0,40.")
    if len(rows) > MAX_BEAMS:
        raise FileError(f"{path} has {len(rows)} beams, and the limit is {MAX_BEAMS}. Split it.")
    return [
        _directions(table, row, header or {"angles_deg": range(len(row.cells))}, in_radians)
        for row in rows
    ]


def is_comment(row: Row) -> bool:
    return _COMMENT.match(row.cells[0]) is not None


def _header(row: Row) -> _Header:
    """Parse a header row. Return None if a title is unknown, or none is a direction."""
    kinds = [kind_of(title) for title in row.cells]
    if not row.cells[0]:  # pandas leaves its index without a title
        kinds[0] = "name"
    if not all(kinds) or not {"angles_deg", "sines"} & set(kinds):
        return {}
    in_order = sorted(range(len(kinds)), key=lambda column: _subband(row.cells[column]))
    return {kind: [column for column in in_order if kinds[column] == kind] for kind in kinds}


def kind_of(title: str) -> str:
    word = re.sub(r"[\W\d_]|deg(rees)?", "", title.lower()) or title
    return next((kind for kind, words in _COLUMN_KINDS.items() if re.fullmatch(words, word)), "")


def _subband(title: str) -> int:
    digits = re.search(r"\d{1,6}", title)
    return int(digits[0]) if digits else 0


def _find_header(table: Table, rows: list[Row]) -> tuple[_Header, set[int], list[Row]]:
    """Return the header, the columns that are in radians, and the rows of beams."""
    for index, row in enumerate(rows[:HEADER_WITHIN_ROWS]):
        if header := _header(row):
            if {"angles_deg", "sines"} <= header.keys():
                raise table.error(row, "give either angles or sines. Remove one kind of column.")
            below = rows[index + 1 :]
            units = units_under(row, below[0]) if below else []
            if not units:
                return header, set(), below
            return header, _columns_in_radians(table, below[0], header, units), below[1:]
        if all(map(is_number, row.cells)):
            break
    rows = list(itertools.dropwhile(_is_title, rows))
    if rows and _WORDS.match(rows[0].cells[0]):
        unknown = [title[:40] for title in rows[0].cells if not kind_of(title)]
        cause = (
            f"'{unknown[0]}' is not a known column" if unknown else "no column holds a direction"
        )
        raise table.error(rows[0], f"{cause}. Give a header with {_COLUMN_WORDS}.")
    return {}, set(), rows


def _columns_in_radians(table: Table, row: Row, header: _Header, units: list[str]) -> set[int]:
    for kind in ("angles_deg", "sines", "elevations_deg"):
        allowed = ("",) if kind == "sines" else ("", "deg", "rad")
        if wrong := [units[at] for at in header.get(kind, ()) if units[at] not in allowed]:
            raise table.error(
                row, f"'{wrong[0]}' does not suit its column. Angles are in deg or rad, sines bare."
            )
    return {column for column, unit in enumerate(units) if unit == "rad"}


def _is_title(row: Row) -> bool:
    return len(row.cells) == 1 and _WORDS.match(row.cells[0]) is not None


def _directions(table: Table, row: Row, header: _Header, in_radians: set[int]) -> Directions:
    if len(row.cells) > (titles := sum(map(len, header.values()))):
        raise table.error(
            row,
            f"there are {len(row.cells)} cells under {titles} titles. "
            "Title every column, and write decimals with a point.",
        )
    row = Row(row.line, row.cells + [""] * (titles - len(row.cells)))
    request = {}
    for kind in ("angles_deg", "sines", "elevations_deg"):
        columns = list(header.get(kind, ()))
        while columns and not row.cells[columns[-1]]:  # this beam has fewer users
            columns.pop()
        if columns:
            request[kind] = [
                math.degrees(table.number(row, column))
                if column in in_radians
                else _number(table, row, column, kind)
                for column in columns
            ]
    if not request.keys() - {"elevations_deg"}:
        raise table.error(row, "there is no direction here. Add one, or remove the row.")
    name = plain_cell(row.cells[header["name"][-1]]) if "name" in header else ""
    return Directions(request, f"{table.source}, line {row.line}", name)


def _number(table: Table, row: Row, column: int, kind: str) -> float:
    cell = row.cells[column]
    if is_number(cell) or not cell or kind == "sines":
        return table.number(row, column)
    try:
        return units.parse_deg(cell)
    except RequestError as error:
        raise table.error(row, str(error)) from None
