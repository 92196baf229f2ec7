"""A CSV export as blocks of numbers, each under the text that describes it."""

import re
from dataclasses import dataclass, field

from ttdctl.files.table import Row, Table, is_number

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
    return re.sub("[^a-z]", "", row.cells[0].lower())


def split_blocks(table: Table) -> list[Block]:
    blocks: list[Block] = []
    above: list[Row] = []
    settings: dict[str, Row] = {}
    for row in table.rows:
        first = row.cells[0]
        if first.startswith(("!", "#")):
            continue
        is_in_block = bool(blocks) and not above
        # Inside a block, a spoiled number must be reported, and not taken for a title.
        if is_in_block and _STARTS_AS_NUMBER.match(first):
            blocks[-1].rows.append(row)
        elif len(row.cells) > 1 and is_number(first):
            blocks.append(Block(above, dict(settings), [row]))
            above = []
        else:
            if is_in_block:
                blocks[-1].below = row
            above.append(row)
            if len(row.cells) > 1 and key_of(row) in _KEYS:
                settings[key_of(row)] = row
    return blocks
