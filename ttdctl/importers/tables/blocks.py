"""A table for each frequency, one below the other, as some antenna ranges save a cut.

Frequency, 3400, MHz
Angle, Amplitude, Phase
0, -36.2, 14.0
"""

import re

from ttdctl.files.table import Row, is_number
from ttdctl.importers.tables.titles import title_of

_NOTED_FREQUENCY = re.compile(
    r"^\W{0,4}(?:(?:cent(?:er|re)|test|cw|rf) )?freq\w*\W{1,4}(\d+(?:[.,]\d+)? ?[kmg]?hz)\W*$",
    re.I | re.M,
)
_NOTE_CELLS = 5


def noted_frequencies_hz(text: str) -> set[float]:
    """Return what lines such as `Frequency: 10 GHz` give."""
    return {hz for note in _NOTED_FREQUENCY.findall(text) for _, hz in title_of(note).place}


def unblocked(rows: list[Row]) -> list[Row]:
    """Return one table, with the frequency as its last column. Any other keeps its rows."""
    notes = {
        at: noted.pop()
        for at, row in enumerate(rows)
        if len(row.cells) <= _NOTE_CELLS and (noted := noted_frequencies_hz(" ".join(row.cells)))
    }
    blocks = [rows[a + 1 : b] for a, b in zip(notes, [*list(notes)[1:], len(rows)], strict=False)]
    starts = [next((at for at, row in enumerate(b) if _is_reading(row)), 0) for b in blocks]
    if len(set(notes.values())) < 2 or not all(starts):
        return rows
    header = blocks[0][starts[0] - 1]
    if any(title_of(cell).axis == "frequency" for cell in header.cells):
        return rows
    first, last = next(iter(notes)), max(at for at, row in enumerate(rows) if _is_reading(row))
    outer = [row.cells for row in (*rows[:first], *rows[last + 1 :])]
    flat = [Row(header.line, [*header.cells, "Frequency (Hz)"])]
    for frequency_hz, block, start in zip(notes.values(), blocks, starts, strict=True):
        if [row.cells for row in block[:start]] != [row.cells for row in blocks[0][: starts[0]]]:
            return rows  # more than the frequency changes
        # Between two blocks, only the time may differ from the notes above and below them all.
        end = max(at for at, row in enumerate(block) if _is_reading(row))
        if not all(r.cells in outer or title_of(r.cells[0]).is_skipped for r in block[end + 1 :]):
            return rows
        for row in block[start : end + 1]:
            if len(row.cells) > len(header.cells):
                return rows
            blanks = [""] * (len(header.cells) - len(row.cells))
            flat.append(Row(row.line, [*row.cells, *blanks, repr(frequency_hz)]))
    return [*rows[:first], *flat]


def _is_reading(row: Row) -> bool:
    return is_number(row.cells[0])
