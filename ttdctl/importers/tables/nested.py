"""Matrices nested under a polarisation and a third axis, as some chambers save a sphere.

Total, Frequency (MHz)
,      2400,            Theta (deg), 0,          15
,      ,                Phi (deg),   Gain (dBi), Gain (dBi)
,      ,                0,           -1.5,       -2.0
"""

from itertools import pairwise

from ttdctl.files.table import Row, Table, is_number
from ttdctl.importers.tables.titles import title_of

_HEAD_ROWS = 500


def unnested(table: Table) -> list[Row]:
    """Return titles and a row for each reading. Any other table keeps its rows."""
    pairs = enumerate(pairwise(table.rows[:_HEAD_ROWS]))
    start = next((at for at, (one, two) in pairs if _is_section(one) and _is_places(two)), None)
    if start is None:
        return table.rows
    flat: list[Row] = []
    section = places = table.rows[start].cells
    for row in table.rows[start:]:
        cells = row.cells
        if _is_section(row):
            section, places = cells, []
        elif _is_places(row):
            places = cells
        elif len(cells) != len(places) or any(cells[:2]) or len(cells) < 4:
            raise table.error(row, "it does not fit the matrix above. Save the pattern alone.")
        elif is_number(cells[2]) and flat:
            for place, value in zip(places[3:], cells[3:], strict=True):
                flat.append(Row(row.line, [section[0], places[1], place, cells[2], value]))
        else:
            titles = ["Polarization", section[1], places[2], cells[2], *dict.fromkeys(cells[3:])]
            flat = flat or [Row(row.line, titles)]
            if titles != flat[0].cells or len(titles) > 5:
                raise table.error(row, "its titles differ. Save one quantity in each file.")
    return flat


def _is_section(row: Row) -> bool:
    return len(row.cells) == 2 and bool(row.cells[0] and title_of(row.cells[1]).axis)


def _is_places(row: Row) -> bool:
    cells = row.cells
    return len(cells) > 3 and not cells[0] and is_number(cells[1]) and bool(title_of(cells[2]).axis)
