"""Find a pattern's titles and rows among whatever else a file holds."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise, zip_longest

import numpy as np

from ttdctl.errors import argument
from ttdctl.files.table import Row, Table, is_number, is_totals, units_under
from ttdctl.importers.tables.blocks import unblocked
from ttdctl.importers.tables.nested import unnested
from ttdctl.importers.tables.titles import (
    DIRECTIONS,
    Title,
    how_to_state_pattern,
    title_of,
    titles_in,
)
from ttdctl.importers.traces.blocks import MAX_COLUMNS, is_comment, without_comment_mark
from ttdctl.importers.traces.numbers import is_spoiled
from ttdctl.importers.traces.sweep_file import SweepFile
from ttdctl.importers.traces.titles import ColumnRole, Meaning

LEAST_HZ = 1e6  # a frequency without a unit can only be in hertz, if it is above this
UNITLESS = "frequency without a unit"
_HEAD_ROWS = 500
_STARTS_AS_NUMBER = re.compile(r"[-+−]?[.,]?\d")
_WORD = re.compile(r"(?<![\d.])[^\W\d]")  # not the e of 1e-3
_RULE = re.compile(r"[-=_*+ ]+")
_SPEAKS_OF_ANGLES = re.compile(r"turntable|angle|azimuth|rotat", re.I)


@dataclass(frozen=True)
class Layout:
    titles: list[Title]
    rows: list[Row]
    above: str  # the text above the titles


def find_layout(file: SweepFile, stated: list[Title | None]) -> Layout | None:
    """Return None if nothing says that a column holds a direction."""
    table = file.table
    rows = [row for row in unnested(table) if not _RULE.fullmatch("".join(row.cells))]
    rows = unblocked(_without_spacers(rows))
    is_stated = any(title and title.axis in DIRECTIONS for title in stated)
    across = next((title for title in stated if title and title.heads_matrix), None)
    if found := _titled(rows):
        start, cells = found
    elif (first := _first_numbers(rows)) is None:
        return None
    elif across or (not is_stated and _is_bare_matrix(rows[first:])):
        if not across and not any(_SPEAKS_OF_ANGLES.search(_text(r)) for r in rows[: first + 1]):
            return None
        start, cells = _matrix_header(table, rows, first)
        if not across:
            file.warn(f"{file.source} has no titles. Its first column is taken as the angle.")
            cells[0] = "angle"
    else:
        start, width = first, len(rows[first].cells)
        cells = without_comment_mark(rows[first - 1]) if first else []
        cells = cells if len(cells) == width else [""] * width
        if first and is_number(rows[first - 1].cells[0]):
            file.warn(
                f"{file.source} is read from line {rows[first].line}. The line above starts with "
                "a number too, but does not fit the table."
            )
    if len(cells) > MAX_COLUMNS:
        raise table.error(rows[start], f"the limit is {MAX_COLUMNS} columns. Split the table.")
    if len(stated) > len(cells) and is_stated:
        raise table.error(
            rows[start], f"it has {len(cells)} columns, and {argument('columns')} states more."
        )
    titles = _overruled(table, rows[start - 1], cells, stated)
    if not any(_gives_direction(title) for title in titles):
        return None
    above = "\n".join(map(_text, rows[:start]))
    headers = rows[max(start - 2, 0) : start]
    if (first := _past_blanks(rows, start)) > start:
        file.warn(f"{file.source} has no readings before line {rows[first].line}.")
    has_corner = len(_corner(cells[0])) > 1
    if has_corner or any(title.place for title in titles):
        _warn_of_unplaced(file, titles, rows[first], has_corner=has_corner)
    body = _body(rows[first:], headers)
    _warn_of_headings(file, rows[first:], body)
    return Layout(titles, body, above)


def _warn_of_headings(file: SweepFile, rows: list[Row], body: list[Row]) -> None:
    """A comment such as `# E-plane` may be all that parts two cuts."""
    amid = (row for row in rows if body and body[0].line < row.line < body[-1].line)
    if row := next((r for r in amid if is_comment(r) and _WORD.search(_text(r))), None):
        file.warn(
            f"{file.source} is read as one table, across '{_text(row)[:40]}' on line {row.line}. "
            "If another pattern starts there, save it in a file of its own."
        )


def _warn_of_unplaced(file: SweepFile, titles: list[Title], row: Row, *, has_corner: bool) -> None:
    """A damaged cell in a matrix's first row would drop its column unseen."""
    for number, (title, cell) in enumerate(zip(titles, row.cells, strict=False), 1):
        is_unread = is_number(cell) and not (title.axis or title.meaning or title.is_skipped)
        # Without a corner, a column with words for its title may be a note or a setting.
        is_damaged = has_corner or is_spoiled(title.text) or _STARTS_AS_NUMBER.match(title.text)
        if number > 1 and is_unread and (is_damaged or title.has_unread_frequency):
            file.warn(
                f"Column {number} of {file.source} is not read, since its title "
                f"'{title.text[:40]}' gives no clear frequency or angle."
            )


def _without_spacers(rows: list[Row]) -> list[Row]:
    """Some programs put two tabs between all columns."""
    if any(any(row.cells[1::2]) for row in rows):
        return rows
    return [Row(row.line, row.cells[::2]) for row in rows]


def _past_blanks(rows: list[Row], start: int) -> int:
    """Skip the first angles of a scan, if nothing at all was read there."""
    for at in range(start, min(len(rows), _HEAD_ROWS)):
        if len(rows[at].cells) > 1 or not is_number(rows[at].cells[0]):
            return at
    return start


def _text(row: Row) -> str:
    return " ".join(row.cells)


def _gives_direction(title: Title) -> bool:
    return title.axis in DIRECTIONS or any(axis in DIRECTIONS for axis, _ in title.place)


def _is_data(row: Row) -> bool:
    cells = row.cells[:50]
    has_no_reading = is_number(cells[0]) and any(map(is_spoiled, filter(None, cells)))  # `-30,NaN`
    return not is_comment(row) and (has_no_reading or sum(map(is_number, cells)) >= 2)


def _titled(rows: list[Row]) -> tuple[int, list[str]] | None:
    """Return where the data start, and their titles with any units from the row below."""
    for at, (header, below) in enumerate(pairwise(rows[:_HEAD_ROWS])):
        cells, start = without_comment_mark(header), at + 1
        if len(cells) < 2 or is_number(cells[0]):
            continue
        if cells[0].endswith(":") and not cells[1].endswith(":"):  # `Scan axis:, Azimuth`
            continue
        if not _is_data(below) and (units := units_under(header, below)):
            pairs = zip(cells, units, strict=False)
            cells, start = [f"{cell} ({unit})" if unit else cell for cell, unit in pairs], at + 2
        # A first row that is damaged must not hide the titles, and so be dropped unseen.
        first = _past_blanks(rows, start)
        if not any(_is_data(row) for row in rows[first : first + 2]):
            continue
        if start < len(rows) and not any(map(is_number, rows[start].cells)):
            continue
        numbers = [cell for cell in cells if is_number(cell)]
        is_setting = len(numbers) == 1 and len(numbers[0]) < len(f"{LEAST_HZ:.0f}")  # `Azimuth,30`
        titles = titles_in([*_corner(cells[0])[:1], *cells[1:50]])
        if not is_setting and any(map(_gives_direction, titles)):
            return start, cells
    return None


def _first_numbers(rows: list[Row]) -> int | None:
    widths = {at: len(row.cells) for at, row in enumerate(rows[:_HEAD_ROWS]) if _is_data(row)}
    if not widths:
        return None
    ((usual, _),) = Counter(widths.values()).most_common(1)
    # Settings above the titles, such as `Scan axis, 0, 355, 5`, may be as wide as the table.
    titled = (
        at
        for at, width in widths.items()
        if at and width == usual == len(rows[at - 1].cells) and _is_titles(rows[at - 1])
    )
    first = next(at for at, width in widths.items() if width == usual)
    below = next(titled, first)
    return first if any(is_number(row.cells[0]) for row in rows[first:below]) else below


def _is_titles(row: Row) -> bool:
    return not any(map(is_number, row.cells))


def _matrix_header(table: Table, rows: list[Row], first: int) -> tuple[int, list[str]]:
    """The row of places may have a number, a word or nothing in its corner."""
    before, cells = rows[first - 1].cells if first else [], rows[first].cells
    if len(before) == len(cells) - 1 and all(map(is_number, before)):
        return first, ["", *before]
    # Empty columns at the end leave the places wider than the readings.
    is_wider = len(before) > len(cells) and all(map(is_number, before[1:]))
    is_titled = len(before) == len(cells) and _is_titles(rows[first - 1])
    is_above = is_wider or (is_titled and not is_comment(rows[first - 1]))
    if is_above and not _is_bare_matrix(rows[first:]):
        start, cells = first, before
    else:
        start = min(first + 1, len(rows) - 1)
    if is_number(cells[0]) and not _is_corner(table, rows[start - 1 :]):
        raise table.error(
            rows[start - 1],
            f"it starts with '{cells[0][:40]}', so the matrix's first row or its corner may be "
            "missing. Give each column its frequency or angle, and put a word above the first.",
        )
    return start, list(cells)


def _is_corner(table: Table, rows: list[Row]) -> bool:
    """Of numbers, only a zero stands in a corner, and not one that begins the series below it."""
    corner, *below = (table.number(row, 0) for row in rows[:3] if is_number(row.cells[0]))
    is_in_step = len(below) == 2 and np.isclose(2 * below[0], below[1], rtol=0.01)
    return corner == 0 and (not is_in_step or _is_bare_matrix(rows))


def _is_bare_matrix(rows: list[Row]) -> bool:
    """Whether rising positive numbers stand above negative ones: frequencies above dB."""
    try:
        head, *body = ([float(c.replace(",", ".")) for c in row.cells[1:]] for row in rows[:4])
    except ValueError:
        return False
    is_rising = len(head) > 1 and bool((np.diff(head, prepend=0) > 0).all())
    return is_rising and len(body) == 3 and all(level < 0 for row in body for level in row)


def _corner(cell: str) -> list[str]:
    """Split `Theta\\Phi` or `Angle / Freq (GHz)` into the titles of the rows and of the columns."""
    down, *rest = (part.strip() for part in re.split(r"[\\/]", cell, maxsplit=1))
    across = title_of(rest[0]).axis if rest else ""
    return [down, rest[0]] if across == "frequency" or (across and "\\" in cell) else [cell]


def _overruled(
    table: Table, header: Row, cells: list[str], stated: list[Title | None]
) -> list[Title]:
    """Join what the file says with what the user states, and give a matrix's columns places."""
    down, *corner = _corner(cells[0])
    titles = titles_in([down, *cells[1:]])
    across = title_of(corner[0]) if corner else None
    first = next((at for at, cell in enumerate(cells) if at and is_number(cell)), len(cells))
    for at, (said, title) in enumerate(zip_longest(titles, stated[: len(titles)])):
        if title and title.heads_matrix:
            across, first = title, at
            break
        if title and title.meaning and said.meaning:
            is_name = title.meaning.part is ColumnRole.UNKNOWN
            meaning = said.meaning._replace(name=title.meaning.name) if is_name else title.meaning
            titles[at] = replace(said, meaning=meaning)
        elif title:
            titles[at] = title
    if first == len(cells) or not any(map(_gives_direction, [*titles, across or Title("")])):
        return titles
    for at in range(first, len(cells)):
        if titles[at].is_skipped and is_number(cells[at]):
            continue
        if is_number(cells[at]):
            titles[at] = _in_matrix(table, Row(header.line, cells), at, across)
        elif across and across.meaning:
            if not titles[at].place:
                raise table.error(header, f"'{cells[at][:40]}' gives no {across.axis}.")
            titles[at] = replace(titles[at], meaning=across.meaning)
    return titles


def _in_matrix(table: Table, header: Row, at: int, across: Title | None) -> Title:
    text, value = header.cells[at], table.number(header, at)
    meaning = (across and across.meaning) or Meaning("", ColumnRole.MAGNITUDE)
    if across and (across.scale or across.axis != "frequency"):
        place = across.axis, value * (across.scale or 1.0)
    elif value > 0:
        place = "frequency" if value >= LEAST_HZ else UNITLESS, value
    else:
        raise table.error(
            header,
            f"it does not say what its numbers are. {how_to_state_pattern()} "
            'With elevations there, state "angle,elevation dB".',
        )
    return Title(text, meaning=meaning, place=(place,))


def _is_remark(row: Row) -> bool:
    """Whether it is a comment, other than the titles of another table."""
    if not is_comment(row):
        return False
    cells = without_comment_mark(row)[:50]
    return not (len(cells) > 1 and _is_titles(row) and any(map(_gives_direction, titles_in(cells))))


def _body(rows: list[Row], headers: list[Row]) -> list[Row]:
    """Drop comments, repeated titles and a footer. Any other text is refused as it is read."""
    repeated = [row.cells for row in headers if not all(map(is_number, row.cells))]
    body = [row for row in rows if not _is_remark(row) and row.cells not in repeated]
    # In a column of text, `Total` is a polarisation.
    may_sum = bool(body) and is_number(body[0].cells[0])
    while body and (
        (may_sum and is_totals(body[-1])) or not any(map(_STARTS_AS_NUMBER.match, body[-1].cells))
    ):
        body.pop()
    return body
