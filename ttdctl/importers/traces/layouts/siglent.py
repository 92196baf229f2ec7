"""Siglent SVA: a block for each displayed trace, under its `Meas Type` and `Format`."""

from ttdctl.importers.traces.blocks import key_of
from ttdctl.importers.traces.header import columns_of
from ttdctl.importers.traces.sweep_file import Contents, SweepFile
from ttdctl.importers.traces.titles import ColumnRole, Meaning, meaning_of


def recognises(file: SweepFile) -> bool:
    return file.says(r"^meas ?type,") and file.says(r"^format,")


def read(file: SweepFile) -> Contents:
    columns = []
    axis = Meaning("Frequency", ColumnRole.FREQUENCY, detail="hz")
    for block in file.blocks:
        formats = [row for row in block.above if key_of(row) == "format"]
        if len(formats) > 1:
            raise file.table.error(
                formats[1], "one trace has two Format rows. Use the file as the analyzer saved it."
            )
        value = meaning_of(f"{block.value('meastype')} {block.value('format')}")
        if value.part is ColumnRole.PHASE:
            value = value._replace(part=ColumnRole.DEGREES)
        # Smith and polar formats have a second value, and do not say of which kind.
        is_pair = (
            value.part in (ColumnRole.OTHER, ColumnRole.UNKNOWN) and len(block.rows[0].cells) == 3
        )
        columns += columns_of(file, block, [axis, *[value] * (1 + is_pair)])
    return Contents("CSV, stacked blocks", columns)
