"""Spectrum analyzers that list their settings: Keysight's `DATA`, R&S's `Values;<n>;`."""

from itertools import takewhile

from ttdctl.errors import FileError, argument
from ttdctl.files.table import is_number
from ttdctl.importers.traces.blocks import Block, key_of
from ttdctl.importers.traces.header import columns_of
from ttdctl.importers.traces.sweep_file import Contents, SweepFile, how_to_state
from ttdctl.importers.traces.titles import HZ_PER_UNIT, POWER, ColumnRole, Meaning, meaning_of

_SETTINGS = {
    **dict.fromkeys(("xunit", "xaxisunit", "xaxisunits"), "x"),
    **dict.fromkeys(("yunit", "yaxisunit", "yaxisunits"), "y"),
    "span": "span",
    "detector": "detector",
}


def recognises(file: SweepFile) -> bool:
    return file.says(r"^y[ -]?(axis)? ?units?:?,")


def read(file: SweepFile) -> Contents:
    columns = []
    settings: dict[str, str] = {}  # they carry on to later blocks until set again
    for block in file.blocks:
        rows = (row for row in block.above if len(row.cells) > 1 and key_of(row) in _SETTINGS)
        settings |= {_SETTINGS[key_of(row)]: row.cells[1] for row in rows}
        columns += columns_of(file, block, _meanings(file, block, settings))
    return Contents("CSV, spectrum", columns)


def _meanings(file: SweepFile, block: Block, settings: dict[str, str]) -> list[Meaning]:
    x_unit, y_unit = settings.get("x", "Hz").lower(), settings.get("y", "")
    if x_unit not in HZ_PER_UNIT or not settings.get("span", "1").strip("+0.,Ee"):
        raise FileError(f"{file.source} is a zero-span or time trace. Save a frequency sweep.")
    level = meaning_of(f"({y_unit})")
    if is_number(y_unit) and not any(file.stated):
        doubt = f"{file.source} gives its unit as the code {y_unit[:9]}"
        if y_unit != "0":
            raise FileError(f"{doubt}, which ttdctl does not know. {how_to_state()}")
        file.warn(f"{doubt}, which is taken for dBm. {argument('columns')} can state the unit.")
        level = Meaning(y_unit, ColumnRole.DBM, POWER)
    width = max(2, len(list(takewhile(is_number, block.rows[0].cells))))
    levels = [level] * (width - 1)
    if width == 3 and "auto" in settings.get("detector", "").lower():
        levels[1] = Meaning(
            "", ColumnRole.SKIPPED
        )  # auto peak gives the highest level, then the lowest
    return [Meaning(x_unit, ColumnRole.FREQUENCY, detail=x_unit), *levels]
