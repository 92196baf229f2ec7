"""Read a CSV file of beams to measure: directions, raw codes, or both as `codebook` writes them."""

import re
from collections import defaultdict

import numpy as np

from ttdctl.errors import FileError, RequestError, warn
from ttdctl.files.table import Row, Table, is_number, plain_cell, read_rows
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
_LARGEST_CODE = 2**31
# The columns that `codebook` writes beside each beam's directions and codes.
_REMARKS = re.compile(r"efficiency.*|warnings?|subband\d+_(user|net_gain_db)", re.I)
_FINGERPRINT = re.compile(r"Board (.*) \(fingerprint (\w+)\)")

_Columns = dict[str, dict[int | None, int]]  # by stage, then by element


def read_codebook(path: StrPath, board: Board) -> list[tuple[Directions, Codes | None]]:
    """Return each row's directions, which may be empty, and its codes if the file has any."""
    table = read_rows(path, what="codebook", max_bytes=MAX_BYTES)
    if (found := _table_of_codes(table)) is None:
        return [(directions, None) for directions in directions_in(table)]
    _check_board(table, table.rows[:HEADER_WITHIN_ROWS], board)
    header, rows = found
    columns = _code_columns(table, header, board.profile.n_elements)
    codes = [_codes(table, row, columns, len(header.cells), board) for row in rows]
    return list(zip(_directions(table, header, rows), codes, strict=True))


def read_directions(path: StrPath) -> list[Directions]:
    """Return only the directions, so that a codebook can be made again, for any board."""
    table = read_rows(path, what="list of directions", max_bytes=MAX_BYTES)
    if (found := _table_of_codes(table)) is None:
        return directions_in(table)
    _check_titles(table, found[0])
    beams = _directions(table, *found)
    if not beams[0].request:
        raise FileError(f"{table.source} holds codes, but no directions. Add angle1, angle2, ...")
    warn(
        f"Only the names and directions of {table.source} are read. Its codes are chosen again, "
        "by the options given now."
    )
    return beams


def _table_of_codes(table: Table) -> tuple[Row, list[Row]] | None:
    """Return the header and the rows of beams, or None if no column holds codes."""
    first_rows = table.rows[:HEADER_WITHIN_ROWS]
    header = next((row for row in first_rows if any(map(_CODE_TITLE.fullmatch, row.cells))), None)
    if header is None:
        return None
    if is_comment(header):  # as numpy.savetxt writes it
        header = Row(header.line, [header.cells[0][1:].strip() or "#", *header.cells[1:]])
    rows = [row for row in table.rows if row.line > header.line and not is_comment(row)]
    if not rows:
        raise FileError(f"{table.source} holds no beams. Put one on each row, under the titles.")
    return header, rows


def _check_board(table: Table, rows: list[Row], board: Board) -> None:
    for row in rows:
        made_for = _FINGERPRINT.search(row.cells[0])
        if made_for and made_for[2] != board.profile.fingerprint:
            board.profile.refuse_other_mode(made_for[2], f"The codebook {table.source}")
            raise table.error(
                row,
                f"these codes are for another board ({made_for[1][:40]}) than this bench's "
                f"{board.profile.name}. Run `ttdctl codebook` again for this one.",
            )


def _check_titles(table: Table, header: Row) -> None:
    for title in filter(None, header.cells):
        if not (_CODE_TITLE.fullmatch(title) or kind_of(title) or _REMARKS.fullmatch(title)):
            raise table.error(
                header,
                f"'{title[:40]}' is not a known column. Beside codes such as delay_0 and phase_0, "
                "a codebook takes name, angle1, angle2, ... and note.",
            )


def _code_columns(table: Table, header: Row, elements: int) -> _Columns:
    _check_titles(table, header)
    columns: _Columns = defaultdict(dict)
    for column, title in enumerate(header.cells):
        if match := _CODE_TITLE.fullmatch(title):
            element = int(match[2]) if match[2] else None
            if columns[match[1].lower()].setdefault(element, column) != column:
                raise table.error(header, f"the column '{title}' is there twice. Remove one.")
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
    elements, stages = board.profile.n_elements, {}
    for stage, found in columns.items():
        places = [found[None]] if None in found else [found[n] for n in range(elements)]
        cells = [row.cells[place] if place < len(row.cells) else "" for place in places]
        if None in found:
            cells = cells[0].split() or cells
        if len(cells) not in (1, elements):
            message = f"'{stage}' has {len(cells)} codes. Give {elements}, or one for all elements."
            raise table.error(row, message)
        stages[stage] = np.broadcast_to([_code(table, row, stage, c) for c in cells], elements)
    codes = Codes.zeros(elements).replace(**stages)
    try:
        codes.check(board.profile)
    except RequestError as error:
        raise table.error(row, str(error)) from None
    return codes


def _code(table: Table, row: Row, stage: str, cell: str) -> int:
    value = table.number(Row(row.line, [cell]), 0) if is_number(cell) else -1.0
    if not (value.is_integer() and 0 <= value <= (1 if stage == "on" else _LARGEST_CODE)):
        wanted = "1 or 0" if stage == "on" else "a whole number, from 0"
        raise table.error(row, f"'{stage}' holds '{cell[:40]}'. Write {wanted}.")
    return int(value)


def _directions(table: Table, header: Row, rows: list[Row]) -> list[Directions]:
    kinds = {column: kind for column, title in enumerate(header.cells) if (kind := kind_of(title))}
    if "name" in map(str.lower, header.cells):  # and so not a beam's number
        is_name = [title.lower() == "name" for title in header.cells]
        kinds = {at: kind for at, kind in kinds.items() if kind != "name" or is_name[at]}
    rest = [
        Row(row.line, [row.cells[column] if column < len(row.cells) else "" for column in kinds])
        for row in (header, *rows)
    ]
    if {"angles_deg", "sines"} & set(kinds.values()):
        return directions_in(Table(table.source, table.separator, rest))
    names = [place for place, kind in enumerate(kinds.values()) if kind == "name"]
    return [
        Directions(
            {},
            f"{table.source}, line {row.line}",
            plain_cell(row.cells[names[-1]]) if names else "",
        )
        for row in rest[1:]
    ]
