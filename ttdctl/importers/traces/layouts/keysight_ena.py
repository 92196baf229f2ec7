"""Keysight ENA's `Frequency, Formatted Data, Formatted Data`, which names no format."""

from ttdctl.errors import FileError, argument
from ttdctl.importers.traces.header import columns_of, titles_of
from ttdctl.importers.traces.sweep_file import Contents, SweepFile
from ttdctl.importers.traces.titles import ColumnRole, Meaning

ORDER = 60  # Siglent's files have the same titles, and do name their format


def recognises(file: SweepFile) -> bool:
    return file.says(r"^frequency, *formatted data")


def read(file: SweepFile) -> Contents:
    if not any(file.stated):
        raise FileError(
            f"{file.source} is a Keysight ENA trace, which does not say its format or parameter. "
            f'State them with {argument("columns")}: "Hz,S21 dB" for Log Mag, '
            '"Hz,S21 deg" for Phase, "Hz,S21 linear" for Lin Mag, or for a polar format both, as '
            'in "Hz,S21 real,S21 imag".'
        )
    columns = []
    for block in file.blocks:
        # The second value is zero in rectangular formats, so it counts only if it is stated.
        values = [Meaning(title, ColumnRole.SKIPPED) for title in titles_of(block)[1:]]
        axis = Meaning("Frequency", ColumnRole.FREQUENCY, detail="hz")
        columns += columns_of(file, block, [axis, *values])
    return Contents("Keysight ENA trace", columns)
