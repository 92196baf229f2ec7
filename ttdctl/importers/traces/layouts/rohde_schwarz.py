"""Rohde & Schwarz VNAs: `freq[Hz];re:Trc1_S21;im:Trc1_S21;`, with any separator.

Older firmware writes `freq;reTrc1_S21;imTrc1_S21;`, and always in Hz.
"""

import re

from ttdctl.importers.traces.header import titled_columns
from ttdctl.importers.traces.sweep_file import Contents, SweepFile
from ttdctl.importers.traces.titles import ColumnRole, Meaning, meaning_of

_PREFIX = r"(re|im|db|mag|ang)(?::|(?=trc|mem))"


def recognises(file: SweepFile) -> bool:
    return file.says(rf"^%? *(freq|power|time|trigger)(\[\w+\])?[ ,]+{_PREFIX}")


def read(file: SweepFile) -> Contents:
    conventions = {ColumnRole.MAGNITUDE: ColumnRole.LINEAR, ColumnRole.PHASE: ColumnRole.DEGREES}
    columns = titled_columns(file, _meaning, frequency_unit="hz", conventions=conventions)
    return Contents("Rohde & Schwarz VNA CSV", columns)


def _meaning(title: str) -> Meaning:
    return meaning_of(re.sub(f"^{_PREFIX}", r"\1:", title, flags=re.I))
