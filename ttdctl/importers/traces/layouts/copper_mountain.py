"""Copper Mountain and Planar: the titles are a comment, `! Stimulus(Hz), S21 [dB]`."""

from ttdctl.importers.traces.header import columns_of, titles_of
from ttdctl.importers.traces.sweep_file import Contents, SweepFile
from ttdctl.importers.traces.titles import UNNAMED, ColumnRole, Meaning, meaning_of


def recognises(file: SweepFile) -> bool:
    return file.says(r"^![ ,]*stimulus")


def read(file: SweepFile) -> Contents:
    columns = []
    for block in file.blocks:
        meanings = [meaning_of(title) for title in titles_of(block)]
        # A rectangular format writes a zero after each value, and may give it no title.
        values, zeros = meanings[1:], [row.cells[2::2] for row in block.rows]
        if len(block.rows[0].cells) == 1 + 2 * len(values) and not any(
            cell.strip("+-0.,Ee") for cells in zeros for cell in cells
        ):
            zero = Meaning("", ColumnRole.SKIPPED, UNNAMED)
            meanings[1:] = [meaning for value in values for meaning in (value, zero)]
        columns += columns_of(file, block, meanings)
    return Contents("Copper Mountain CSV", columns)
