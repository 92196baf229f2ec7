"""Gain in dBi, by comparison with a horn of known gain: G = G_horn + S21 - S21_horn, in dB.

The horn stands in the array's place, on the same cables. The result is realized gain, and includes
the array's own losses and amplifiers.
"""

import re
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import Self

import numpy as np

from ttdctl import units
from ttdctl.analysis.levels import level_unit
from ttdctl.errors import FileError, RequestError
from ttdctl.files.table import is_number, read_rows
from ttdctl.files.text import StrPath
from ttdctl.importers.traces.reader import lacks_phase, read_export
from ttdctl.numeric import Floats, decibels, power_of
from ttdctl.runs import Run, Sweep, open_run
from ttdctl.runs.layout import SQLITE_MARK, first_bytes

MAX_TABLE_BYTES = 4 << 20
_GAIN_RANGE_DBI = (-30.0, 70.0)
_UNIT = re.compile("[gmk]?hz")
_OVERHANG = 1e-6  # of a frequency, as when it was rounded in a file


@dataclass(frozen=True, eq=False)
class Horn:
    """A run of the horn, and its gain: in dBi, or the path of a table of that against frequency."""

    run: Run
    gain_dbi: float | StrPath

    @classmethod
    def from_file(cls, path: StrPath, gain_dbi: float | StrPath) -> Self:
        """Read the horn's sweep from a run, or from a file that an analyzer saved."""
        if first_bytes(Path(path), len(SQLITE_MARK)) == SQLITE_MARK:
            return cls(open_run(path), gain_dbi)
        export = read_export(path)
        trace = export.pick()
        request = {"magnitude_only": lacks_phase(trace)}
        header = {"kind": "import", "simulated": export.simulated, "request": request}
        sweeps = [Sweep(trace.values, {}, 0.0)]
        return cls(Run(Path(path), header, trace.frequency_hz, sweeps, is_complete=True), gain_dbi)

    def link(self, array_run: Run, frequency_hz: Floats) -> Floats:
        """Return the power that an isotropic antenna would give in the array's run."""
        self._check_same_bench(array_run)
        power = power_of(self.run.values)
        level_db = decibels(power[power.mean(axis=1).argmax()])  # of a scan, at its peak
        received_db = _at(frequency_hz, self.run.frequency_hz, level_db, str(self.run.path))
        return 10 ** ((received_db - self._gain_dbi(frequency_hz)) / 10)

    def _gain_dbi(self, frequency_hz: Floats) -> Floats:
        if isinstance(self.gain_dbi, int | float):
            gain_dbi = np.full(len(frequency_hz), float(self.gain_dbi))
        else:
            gain_dbi = _at(frequency_hz, *read_gain_table(self.gain_dbi), str(self.gain_dbi))
        low, high = _GAIN_RANGE_DBI
        if (outside := gain_dbi[~((low <= gain_dbi) & (gain_dbi <= high))]).size:
            raise RequestError(f"The horn's gain is given as {outside[0]:g}. Give it in dBi.")
        return gain_dbi

    def _check_same_bench(self, other: Run) -> None:
        horn = self.run
        if not horn.sweeps:
            raise RequestError(f"{horn.path} holds no sweep. Take the horn's run again.")
        pairs: dict[str, tuple[object, ...]] = {
            "origin (simulated or measured)": (horn.simulated, other.simulated),
            "quantity (S-parameter or power)": (level_unit(horn), level_unit(other)),
            "probe's distance": (horn.info.probe.distance_m, other.info.probe.distance_m),
        }
        if level_unit(other) == "dBm":  # an S-parameter is a ratio, in which the source cancels
            pairs["source power"] = tuple(r.info.analyzer.get("power_dbm") for r in (horn, other))
        for name, (horns, others) in pairs.items():
            if None not in (horns, others) and horns != others:
                raise RequestError(
                    f"{horn.path} and {other.path} differ in their {name}. Measure the horn in "
                    "the array's place, on the same bench."
                )


def read_gain_table(path: StrPath) -> tuple[Floats, Floats]:
    """Read two columns, such as `Frequency (GHz), Gain (dBi)`. Return hertz, rising, and dBi."""
    table = read_rows(path, what="horn's gain table", max_bytes=MAX_TABLE_BYTES)
    first = next((n for n, row in enumerate(table.rows) if any(map(is_number, row.cells))), 0)
    # The titles are the nearest rows above the numbers; a unit may stand below its title.
    above = zip_longest(*(row.cells for row in table.rows[max(first - 2, 0) : first]), fillvalue="")
    titles = [(" ".join(cells).lower(), cells[-1].lower()) for cells in above]
    tones = [(n, found[0]) for n, (_, own) in enumerate(titles) if (found := _UNIT.search(own))]
    others = [n for n, (_, own) in enumerate(titles) if own and n not in dict(tones)]
    gains = [n for n in others if re.search("gain|dbi", titles[n][0])]
    if len(tones) != 1 or len(gains) != 1:
        raise FileError(
            f"{Path(path)} must have one column of frequencies and one of gains, under titles "
            "such as: Frequency (GHz), Gain (dBi)"
        )
    ((tone, unit),), rows = tones, table.rows[first:]
    numbers = np.array(sorted([table.number(r, tone), table.number(r, gains[0])] for r in rows))
    return numbers[:, 0] * units.parse_hz(f"1{unit}"), numbers[:, 1]


def _at(frequency_hz: Floats, known_hz: Floats, values: Floats, source: str) -> Floats:
    low_hz, high_hz = known_hz[0] * (1 - _OVERHANG), known_hz[-1] * (1 + _OVERHANG)
    if frequency_hz[0] < low_hz or frequency_hz[-1] > high_hz:
        has, needs = (
            " to ".join(map(units.format_hz, f[[0, -1]])) for f in (known_hz, frequency_hz)
        )
        raise RequestError(f"{source} covers {has}, and must cover the run's {needs}.")
    return np.interp(frequency_hz, known_hz, values)
