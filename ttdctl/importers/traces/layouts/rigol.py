"""Rigol DSA: `2000000000,Hz,-41.25,dBm`, with the units in each row."""

from ttdctl.importers.traces.header import columns_of
from ttdctl.importers.traces.sweep_file import Contents, SweepFile
from ttdctl.importers.traces.titles import ColumnRole, Meaning, meaning_of


def recognises(file: SweepFile) -> bool:
    return file.says(r"^[-+\d.,e]+ *, *[kmg]?hz *, *[-+\d.,e]+ *, *[a-zµ]+")


def read(file: SweepFile) -> Contents:
    columns = []
    for block in file.blocks:
        units = block.rows[0].cells[1::2]
        if other := next(
            (row for row in block.rows if _spelling(row.cells[1::2]) != _spelling(units)), None
        ):
            raise file.table.error(
                other, f"its units are not {', '.join(units)[:60]}, as above. Copy the file again."
            )
        pairs = [(meaning_of(f"({unit})"), Meaning(unit, ColumnRole.SKIPPED)) for unit in units]
        columns += columns_of(file, block, [meaning for pair in pairs for meaning in pair])
    return Contents("Rigol DSA CSV", columns)


def _spelling(units: list[str]) -> str:
    return ",".join(units).lower()
