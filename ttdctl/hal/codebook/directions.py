"""The beams that a codebook is asked for: the rows of a CSV file, or a grid."""

import itertools
import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from ttdctl import units
from ttdctl.errors import FileError, RequestError
from ttdctl.files.table import Row, Table, is_number, read_rows
from ttdctl.files.text import StrPath

MAX_BEAMS = 100_000
MAX_BYTES = 32 * 2**20

_COLUMN_KINDS = {
    "name": "name|label|beam|id|index|no|#",
    "angles_deg": "angles?|az|azimuth|theta|direction|user|subband",
    "sines": "sines?|sin|u",
    "elevations_deg": "el|elevations?",
}
_COLUMN_WORDS = "name, angle1, angle2, ... (or sine1, ...), and elevation1, ... for a planar array"
_HEADER_WITHIN_ROWS = 50


class Directions(NamedTuple):
    """One beam's directions, as keyword arguments for `Board.plan`."""

    request: dict[str, Any]
    origin: str  # where it was asked for, to start an error with
    name: str = ""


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


def read_directions(path: StrPath) -> list[Directions]:
    """Read one beam from each row. Without a header, every cell is an angle in degrees."""
    table = read_rows(path, what="list of directions", max_bytes=MAX_BYTES)
    rows = [row for row in table.rows if not row.cells[0].startswith("#") or _kinds(row)]
    kinds, rows = _find_header(table, rows)
    if not rows:
        raise FileError(f"{path} holds no directions. Put one beam on each row, as in -30,0,40.")
    if len(rows) > MAX_BEAMS:
        raise FileError(f"{path} has {len(rows)} beams, and the limit is {MAX_BEAMS}. Split it.")
    return [_directions(table, row, kinds or ["angles_deg"] * len(row.cells)) for row in rows]


def _kinds(row: Row) -> list[str]:
    """Return what each column holds, or nothing if this row is not a header that we know."""
    kinds = [_kind(cell) for cell in row.cells]
    is_header = all(kinds[1:]) and (kinds[0] or not row.cells[0]) and set(kinds) - {"name", ""}
    return [kind or "name" for kind in kinds] if is_header else []  # pandas leaves its index bare


def _kind(title: str) -> str:
    word = re.sub(r"[\W\d_]|deg(rees)?", "", title.lower()) or title
    return next((kind for kind, words in _COLUMN_KINDS.items() if re.fullmatch(words, word)), "")


def _find_header(table: Table, rows: list[Row]) -> tuple[list[str], list[Row]]:
    for index, row in enumerate(rows[:_HEADER_WITHIN_ROWS]):
        if kinds := _kinds(row):
            _check_header(table, row, kinds)
            return kinds, rows[index + 1 :]
        if all(map(is_number, row.cells)):
            break
    rows = list(itertools.dropwhile(_is_title, rows))
    if rows and rows[0].cells[0][:1].isalpha():
        unknown = [
            f"'{cell[:40]}' is not a known column" for cell in rows[0].cells if not _kind(cell)
        ]
        cause = unknown[0] if unknown else "no column holds a direction"
        raise table.error(rows[0], f"{cause}. Give a header with {_COLUMN_WORDS}.")
    return [], rows


def _is_title(row: Row) -> bool:
    return len(row.cells) == 1 and row.cells[0][0].isalpha()


def _check_header(table: Table, row: Row, kinds: list[str]) -> None:
    if ("angles_deg" in kinds) == ("sines" in kinds):
        raise table.error(row, f"give either angles or sines. The columns are {_COLUMN_WORDS}.")
    for wanted in set(kinds) - {"name"}:
        titles = [cell for cell, kind in zip(row.cells, kinds, strict=True) if kind == wanted]
        numbers = [int(digits[0]) for cell in titles if (digits := re.search(r"\d{1,6}", cell))]
        if numbers != sorted(numbers):
            raise table.error(
                row, "columns are read from the lowest subband up. Put them in order."
            )


def _directions(table: Table, row: Row, kinds: list[str]) -> Directions:
    if len(row.cells) > len(kinds):
        raise table.error(
            row,
            f"there are {len(row.cells)} cells under {len(kinds)} titles. "
            "Title every column, and write decimals with a point.",
        )
    request: dict[str, Sequence[float]] = {}
    for kind in dict.fromkeys(kinds):
        columns = [column for column in range(len(row.cells)) if kinds[column] == kind]
        while columns and not row.cells[columns[-1]]:  # this beam has fewer users
            columns.pop()
        if columns and kind != "name":
            request[kind] = [_number(table, row, column, kind) for column in columns]
    if not request.keys() - {"elevations_deg"}:
        raise table.error(row, "there is no direction here. Add one, or remove the row.")
    names = [cell for cell, kind in zip(row.cells, kinds, strict=False) if kind == "name"]
    return Directions(request, f"{table.source}, line {row.line}", names[-1] if names else "")


def _number(table: Table, row: Row, column: int, kind: str) -> float:
    cell = row.cells[column]
    if is_number(cell) or not cell or kind == "sines":
        return table.number(row, column)
    try:
        return units.parse_deg(cell)
    except RequestError as error:
        raise table.error(row, str(error)) from None
