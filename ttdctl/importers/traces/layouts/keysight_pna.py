"""Keysight PNA and newer ENA: `BEGIN CH1_DATA`, then `Freq(Hz),S21 Log Mag(dB)` or `S21(MAG)`.

A .prn file has the trace's name on a line of its own, above `Freq (Hz), dB`.
"""

from ttdctl.importers.traces.header import columns_of, titles_of
from ttdctl.importers.traces.sweep_file import Contents, SweepFile
from ttdctl.importers.traces.titles import UNNAMED, ColumnRole, Meaning, meaning_of, parameter_in


def recognises(file: SweepFile) -> bool:
    return file.says(r"^begin ch\d+_data|^freq ?\(hz\),.*\(mag\)|^s\d\d [a-z ]+\nfreq \(hz\),")


def read(file: SweepFile) -> Contents:
    columns = []
    for block in file.blocks:
        caption = block.above[-2].cells[0] if len(block.above) > 1 else ""
        meanings = [_meaning(title, caption) for title in titles_of(block)]
        columns += columns_of(file, block, meanings)
    return Contents("Keysight PNA CSV", columns)


def _meaning(title: str, caption: str) -> Meaning:
    meaning = meaning_of(title)
    is_bare = meaning.name == UNNAMED and meaning.part is not ColumnRole.FREQUENCY
    if is_bare and parameter_in(caption):
        meaning = meaning_of(f"{caption} {title}")
    # A code page can turn the degree sign of `Phase(°)` into any letter.
    part = {ColumnRole.MAGNITUDE: ColumnRole.LINEAR, ColumnRole.PHASE: ColumnRole.DEGREES}.get(
        meaning.part, meaning.part
    )
    return meaning._replace(part=part, name=parameter_in(title) or meaning.name)
