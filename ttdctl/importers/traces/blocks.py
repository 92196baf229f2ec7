"""A CSV export as blocks of numbers, each under the text that describes it."""

import re
from dataclasses import dataclass, field

from ttdctl.files.table import Row, Table, is_number
from ttdctl.importers.traces.numbers import is_spoiled

_STARTS_AS_NUMBER = re.compile(r"[-+−]?[.,]?\d")


@dataclass
class Block:
    above: list[Row]  # the text since the last block, without comments
    settings: dict[str, Row]  # rows of `key,value` above it, by their key's lower-case letters
    rows: list[Row] = field(default_factory=list)
    below: Row | None = None

    def setting(self, *keys: str) -> str | None:
        """Return the value of the first of these keys that the file gives."""
        return next((self.settings[key].cells[1] for key in keys if key in self.settings), None)


# What we read from the text above a block. Values carry on to later blocks until set again.
_KEYS = {
    *("xunit", "xaxisunit", "xaxisunits", "yunit", "yaxisunit", "yaxisunits"),
    *("values", "numberofpoints", "span", "detector", "meastype", "format"),
}


def key_of(row: Row) -> str:
    return re.sub("[^a-z]", "", next(cell for cell in row.cells if cell).lower())


def split_blocks(table: Table) -> list[Block]:
    blocks: list[Block] = []
    above: list[Row] = []
    settings: dict[str, Row] = {}
    for row in _without_empty_columns(table.rows):
        first = row.cells[0]
        is_in_block = bool(blocks) and not above
        is_data = len(row.cells) > 1 and (
            is_number(first) or (is_spoiled(first) and is_number(row.cells[-1]))
        )
        # Inside a block, a row that was cut short must be reported, and not taken for a title.
        if is_in_block and (is_data or _STARTS_AS_NUMBER.match(first)):
            blocks[-1].rows.append(row)
        elif is_data:
            blocks.append(Block(above, dict(settings), [row]))
            above = []
        elif not first.startswith(("!", "#")):
            if is_in_block:
                blocks[-1].below = row
            above.append(row)
            if len(row.cells) > 1 and key_of(row) in _KEYS:
                settings[key_of(row)] = row
    return blocks


def _without_empty_columns(rows: list[Row]) -> list[Row]:
    used = {column for row in rows for column, cell in enumerate(row.cells) if cell}
    if len(used) > max(used, default=-1):
        return rows
    return [
        Row(row.line, [cell for column, cell in enumerate(row.cells) if column in used])
        for row in rows
    ]
