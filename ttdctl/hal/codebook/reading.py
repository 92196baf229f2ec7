"""Read a CSV file of beams to measure: directions, raw codes, or both as `codebook` writes them."""

import re
from collections import defaultdict

import numpy as np

from ttdctl.errors import FileError, RequestError
from ttdctl.files.table import Row, Table, read_rows
from ttdctl.files.text import StrPath
from ttdctl.hal.board import Board
from ttdctl.hal.codebook.directions import (
    HEADER_WITHIN_ROWS,
    MAX_BYTES,
    Directions,
    directions_in,
    is_comment,
    kind_of,
)
from ttdctl.model.codes import STAGES, Codes

# `delay_3` holds one element's code. `delay` holds one for each element, or one for all.
_CODE_TITLE = re.compile(rf"(on|{'|'.join(STAGES)})[ _]?(?:codes?)?[ _]?(\d{{1,6}})?", re.I)
_WHOLE_NUMBER = re.compile(r"(\d{1,9})(?:[.,]0{1,2})?", re.A)
_REMARKS = ("efficiency_pct", "warning")  # that `codebook` writes beside each beam
_FINGERPRINT = re.compile(r"Board (.*) \(fingerprint (\w+)\)")

_Columns = dict[str, dict[int | None, int]]  # by stage, then by element


def read_codebook(path: StrPath, board: Board) -> list[tuple[Directions, Codes | None]]:
    """Return each row's directions, which may be empty, and its codes if the file has any."""
    table = read_rows(path, what="codebook", max_bytes=MAX_BYTES)
    first_rows = table.rows[:HEADER_WITHIN_ROWS]
    header = next((row for row in first_rows if any(map(_CODE_TITLE.fullmatch, row.cells))), None)
    if header is None:
        return [(directions, None) for directions in directions_in(table)]
    _check_board(table, first_rows, board)
    rows = [row for row in table.rows if row.line > header.line and not is_comment(row)]
    if not rows:
        raise FileError(f"{table.source} holds no beams. Put one on each row, under the titles.")
    columns = _code_columns(table, header, board.profile.n_elements)
    codes = [_codes(table, row, columns, len(header.cells), board) for row in rows]
    return list(zip(_directions(table, header, rows), codes, strict=True))


def _check_board(table: Table, rows: list[Row], board: Board) -> None:
    for row in rows:
        made_for = _FINGERPRINT.search(row.cells[0])
        if made_for and made_for[2] != board.profile.fingerprint:
            raise table.error(
                row,
                f"these codes are for another board ({made_for[1][:40]}) than this bench's "
                f"{board.profile.name}. Run `ttdctl codebook` again for this one.",
            )


def _code_columns(table: Table, header: Row, elements: int) -> _Columns:
    columns: _Columns = defaultdict(dict)
    for column, title in enumerate(header.cells):
        if match := _CODE_TITLE.fullmatch(title):
            element = int(match[2]) if match[2] else None
            if columns[match[1].lower()].setdefault(element, column) != column:
                raise table.error(header, f"the column '{title}' is there twice. Remove one.")
        elif title and not kind_of(title) and title.lower() not in _REMARKS:
            raise table.error(
                header,
                f"'{title[:40]}' is not a known column. Beside codes such as delay_0 and phase_0, "
                "a codebook takes name, angle1, angle2, ... and note.",
            )
    for stage, found in columns.items():
        if found.keys() not in ({None}, set(range(elements))):
            raise table.error(
                header,
                f"the board has {elements} elements, counted from 0. Give the columns {stage}_0 to "
                f"{stage}_{elements - 1}, or one column '{stage}' with spaces between the codes.",
            )
    return columns


def _codes(table: Table, row: Row, columns: _Columns, width: int, board: Board) -> Codes:
    if len(row.cells) > width:
        raise table.error(row, f"there are {len(row.cells)} cells under {width} titles.")
    cells, elements = row.cells + [""] * (width - len(row.cells)), board.profile.n_elements
    stages = {}
    for stage, found in columns.items():
        is_one_cell = None in found
        words = cells[found[None]].split() if is_one_cell else []
        words = words or [cells[found[None if is_one_cell else n]] for n in range(elements)]
        numbers = [_WHOLE_NUMBER.fullmatch(word) for word in words]
        values = [int(number[1]) for number in numbers if number]
        is_switch_valid = stage != "on" or set(values) <= {0, 1}
        if len(values) != len(words) or len(values) not in (1, elements) or not is_switch_valid:
            kind = "1 or 0" if stage == "on" else "a whole number, from 0,"
            raise table.error(row, f"'{stage}' needs {kind} for each of {elements} elements.")
        stages[stage] = np.broadcast_to(values, elements)
    codes = Codes.zeros(elements).replace(**stages)
    try:
        codes.check(board.profile)
    except RequestError as error:
        raise table.error(row, str(error)) from None
    return codes


def _directions(table: Table, header: Row, rows: list[Row]) -> list[Directions]:
    kinds = {column: kind for column, title in enumerate(header.cells) if (kind := kind_of(title))}
    rest = [
        Row(row.line, [row.cells[column] if column < len(row.cells) else "" for column in kinds])
        for row in (header, *rows)
    ]
    if {"angles_deg", "sines"} & set(kinds.values()):
        return directions_in(Table(table.source, table.separator, rest))
    names = [place for place, kind in enumerate(kinds.values()) if kind == "name"]
    return [
        Directions({}, f"{table.source}, line {row.line}", row.cells[names[-1]] if names else "")
        for row in rest[1:]
    ]
