"""LibreVNA: `Frequency,S21_Magnitude,S21_Phase`, in Hz, dB and degrees."""

import re

from ttdctl.importers.traces.header import titled_columns
from ttdctl.importers.traces.sweep_file import Contents, SweepFile
from ttdctl.importers.traces.titles import ColumnRole, Meaning, meaning_of

_QUANTITY = (
    r"(Magnitude( \((linear|dBuV)\))?|(Unwrapped )?Phase|VSWR|Real|Imaginary|Resistance|Reactance"
    r"|Impedance( \(absolute\))?|Capacitance|Inductance|Quality Factor|Group delay)"
)
# Letter for letter, since other programs mean a linear value by "magnitude".
_TITLE = rf"([^,\n]{{1,60}}_{_QUANTITY}|Frequency( ?[(\[]\w+[)\]])?)"
_TITLES = re.compile(rf"^{_TITLE}(,{_TITLE})+$", re.M)


def recognises(file: SweepFile) -> bool:
    return _TITLES.search(file.head) is not None


def read(file: SweepFile) -> Contents:
    conventions = {ColumnRole.MAGNITUDE: ColumnRole.DB, ColumnRole.PHASE: ColumnRole.DEGREES}
    columns = titled_columns(file, _meaning, frequency_unit="hz", conventions=conventions)
    return Contents("LibreVNA CSV", columns)


def _meaning(title: str) -> Meaning:
    is_spectrum = re.fullmatch(r"port ?\d_magnitude", title, re.I)
    return meaning_of(f"{title} (dBm)" if is_spectrum else title)
