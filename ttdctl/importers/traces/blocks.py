"""A table as blocks of numbers, each under the text that describes it."""

import re
from dataclasses import dataclass, field
from itertools import islice

from ttdctl.errors import FileError
from ttdctl.files.table import Row, Table, is_number
from ttdctl.importers.traces.numbers import is_spoiled
from ttdctl.importers.traces.titles import ColumnRole, meaning_of

MAX_COLUMNS = 10_000
MAX_BLOCKS = 20_000
_COMMENT_MARKS = ("!", "#", "%", "//")
_STARTS_AS_NUMBER = re.compile(r"[-+−]?[.,]?\d")
_LINE_OF_NUMBERS = re.compile(r'^[ \t"]{0,80}[-+]?\.?\d.*', re.M)
_PADDING = ' \t,;"'
_SAMPLE_LINES = 50
# One title: `Freq (Hz)`, `Frequency / GHz` or `"any text"`.
_TITLE = re.compile(r'"[^"]*"|\S+(?: / \S+| ?\([^()]*\)| ?\[[^\[\]]*\])*')


@dataclass
class Block:
    above: list[Row]  # the text since the last block, with its comments
    rows: list[Row] = field(default_factory=list)
    below: Row | None = None

    def setting(self, *keys: str) -> Row | None:
        """Return the last `key,value` row above with one of these keys, as `key_of` gives them."""
        rows = (row for row in reversed(self.above) if len(row.cells) > 1 and key_of(row) in keys)
        return next(rows, None)

    def value(self, *keys: str) -> str:
        row = self.setting(*keys)
        return row.cells[1] if row else ""


def key_of(row: Row) -> str:
    """Return the lower-case letters of a row's first cell."""
    return re.sub("[^a-z]", "", next((cell for cell in row.cells if cell), "").lower())


def is_comment(row: Row) -> bool:
    return row.cells[0].startswith(_COMMENT_MARKS) and not is_spoiled(row.cells[0])


def without_comment_mark(row: Row) -> list[str]:
    first = row.cells[0].lstrip("!#%/ ").strip('"') if is_comment(row) else row.cells[0]
    return [first, *row.cells[1:]] if first or not is_comment(row) else row.cells[1:]


def names_frequency(row: Row) -> bool:
    """Whether this can be a row of titles: it has no number, and one of them is a frequency."""
    cells = without_comment_mark(row)
    return (
        len(cells) > 1
        and not any(map(is_number, cells))
        and any(meaning_of(cell).part is ColumnRole.FREQUENCY for cell in cells)
    )


def split_blocks(table: Table) -> list[Block]:
    if wide := next((row for row in table.rows if len(row.cells) > MAX_COLUMNS), None):
        raise table.error(wide, f"the limit is {MAX_COLUMNS} columns. Save one row for each point.")
    blocks: list[Block] = []
    above: list[Row] = []
    is_in_block = False
    for row in _without_empty_columns(table.rows):
        # Inside a block, a row that was cut short must be reported, and not taken for a title.
        if is_in_block and (
            _STARTS_AS_NUMBER.match(row.cells[0])
            or _is_data(row)
            or _is_mistyped(row, blocks[-1].rows[-1])
        ):
            blocks[-1].rows.append(row)
            above.clear()
        elif _is_data(row) or (
            above and _is_mistyped(row, above[-1]) and names_frequency(above[-1])
        ):
            blocks.append(Block(above, [row]))
            above, is_in_block = [], True
        else:
            above.append(_split_at_tabs(row))
            if is_in_block and (not is_comment(row) or names_frequency(row)):
                blocks[-1].below, is_in_block = row, False
    if len(blocks) > MAX_BLOCKS:
        raise FileError(f"{table.source} passes the limit of {MAX_BLOCKS} blocks. Split it.")
    return blocks


def _is_data(row: Row) -> bool:
    first = row.cells[0]
    return len(row.cells) > 1 and (
        is_number(first) or (is_spoiled(first) and is_number(row.cells[-1]))
    )


def _is_mistyped(row: Row, previous: Row) -> bool:
    """A row of data with words in its first cell must be reported, and not dropped as text."""
    return (
        len(row.cells) == len(previous.cells) > 1
        and not is_comment(row)
        and any(map(str.isdigit, row.cells[0]))
        and all(map(is_number, row.cells[1:]))
    )


def _split_at_tabs(row: Row) -> Row:
    """Some programs put tabs between the titles, and commas between the numbers."""
    if len(row.cells) > 1 or "\t" not in row.cells[0]:
        return row
    return Row(row.line, [cell.strip() for cell in row.cells[0].split("\t") if cell.strip()])


def _without_empty_columns(rows: list[Row]) -> list[Row]:
    used = {column for row in rows for column, cell in enumerate(row.cells) if cell}
    if len(used) > max(used, default=-1):
        return rows
    return [
        Row(row.line, [cell for column, cell in enumerate(row.cells) if column in used])
        for row in rows
    ]


def split_at_blanks(text: str, source: str) -> Table | None:
    """Return the rows of a file that has blanks between its numbers, and None for any other."""
    sample = [match[0].strip(_PADDING) for match in islice(_LINE_OF_NUMBERS.finditer(text), 400)]
    sample = sample[-_SAMPLE_LINES:]
    widths = [
        len(cells)
        for line in sample
        if " " in line and "\t" not in line
        if len(cells := line.split()) > 1 and all(map(is_number, cells))
    ]
    if 2 * len(widths) <= len(sample):
        return None
    rows = []
    for number, raw in enumerate(text.split("\n"), 1):
        if line := raw.strip().strip(_PADDING).strip():
            is_data = _STARTS_AS_NUMBER.match(line)
            rows.append(Row(number, line.split() if is_data else _split_titles(line, widths[0])))
    return Table(source, " ", rows)


def _split_titles(line: str, width: int) -> list[str]:
    """Titles may hold blanks themselves, so take the split that gives one for each column."""
    mark = re.match(r"[!#%]*\s*", line)
    assert mark is not None
    text = line[mark.end() : 100_000]
    for titles in (re.split(r"\s*\t\s*|\s{2,}", text), text.split(","), _TITLE.findall(text)):
        if len(titles) == width:
            first, *rest = (title.strip(_PADDING) for title in titles)
            return [mark[0] + first, *rest]
    return [line]
