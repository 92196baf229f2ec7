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
from ttdctl.analysis.levels import level_unit, sweep_power
from ttdctl.errors import FileError, RequestError, warn
from ttdctl.files.table import is_number, read_rows
from ttdctl.files.text import StrPath
from ttdctl.importers.traces.reader import lacks_phase, read_export
from ttdctl.importers.traces.titles import gain_unit
from ttdctl.numeric import Floats, decibels, power_of
from ttdctl.profiles import Profile
from ttdctl.runs import Run, Sweep, inputs

MAX_TABLE_BYTES = 4 << 20
_GAIN_RANGE_DBI = (-30.0, 70.0)
_UNIT = re.compile("[gmk]?hz")
_NUMBERED_TITLE = re.compile(r"\W*col(?:umn)?\.? ?(\d{1,2}) ?[:=] ?(.+)")
_MARGIN = re.compile(r"uncert|toler|error|dev|±|\+/-")
_OVERHANG = 1e-6  # of a frequency, as when it was rounded in a file
_DIPOLE_DBI = 2.15
_FEWEST_TO_SEE_NOISE = 8  # points
_MOST_ROUGHNESS_DB = 2.0  # from point to point; noise alone gives 6, and an SNR of 11 dB gives 2
_APERTURE_MARGIN_DB = 1.0  # a horn's own gain may be off by this much


@dataclass(frozen=True, eq=False)
class Horn:
    """A run of the horn, and its gain: in dBi, or the path of a table of that against frequency."""

    run: Run
    gain_dbi: float | StrPath

    def __post_init__(self) -> None:
        object.__setattr__(self, "run", inputs.open_input(self.run, inputs.HORN))  # or its path
        if not self.run.sweeps:
            raise RequestError(f"{self.run.path} holds no sweep. Take the horn's run again.")
        if _is_noise(self._level_db):
            raise FileError(
                f"{self.run.path} holds noise, and no clear signal from a horn. Check the cables, "
                "aim the horn at the probe, and sweep it again."
            )

    @classmethod
    def from_file(cls, path: Run | StrPath, gain_dbi: float | StrPath) -> Self:
        """Read the horn's sweep from a run, or from a file that an analyzer saved."""
        if isinstance(path, Run) or inputs.kind_of(path) is not inputs.Kind.FOREIGN:
            return cls(inputs.open_input(path, inputs.HORN), gain_dbi)
        export = read_export(path)
        trace = export.pick()
        if export.name_of(None) in export.phase_only:
            raise FileError(f"{path} holds a phase alone. Name the file of the horn's level.")
        for message in export.warnings:
            warn(message)
        request = {
            "magnitude_only": lacks_phase(trace),
            "reflection": inputs.is_reflection(trace.parameter),
        }
        header = {"kind": "import", "simulated": export.simulated, "request": request}
        sweeps = [Sweep(trace.values, {}, 0.0)]
        return cls(Run(Path(path), header, trace.frequency_hz, sweeps, is_complete=True), gain_dbi)

    def link(self, array_run: Run, frequency_hz: Floats) -> Floats:
        """Return the power that an isotropic antenna would give in the array's run."""
        inputs.check_input(array_run, inputs.ARRAY_SWEEPS)
        self._check_same_bench(array_run)
        isotropic = self.isotropic(frequency_hz)
        if doubt := gain_beyond_aperture(array_run, float(isotropic.mean())):
            warn(doubt)
        return isotropic

    def isotropic(self, frequency_hz: Floats) -> Floats:
        """Return the power that an isotropic antenna would give on the horn's own bench."""
        received_db = _at(frequency_hz, self.run.frequency_hz, self._level_db, str(self.run.path))
        isotropic = 10 ** ((received_db - self.gain_dbi_at(frequency_hz)) / 10)
        if len(self.run.sweeps) > 1:
            warn(
                f"{self.run.path} is an imported scan, and does not say of which antenna. Its "
                "strongest sweep is taken as the horn's."
            )
        return isotropic

    @property
    def _level_db(self) -> Floats:
        power = power_of(self.run.values)
        return decibels(power[power.mean(axis=1).argmax()])  # of a scan, at its peak

    def gain_dbi_at(self, frequency_hz: Floats) -> Floats:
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
        if len(horn.sweeps) > 1 and np.array_equal(horn.values, other.values):
            raise FileError(f"{horn.path} holds the array's own sweeps. Name the horn's.")
        self.check_bench(
            str(other.path),
            simulated=other.simulated,
            unit=level_unit(other),
            distance_m=other.info.probe.distance_m,
            power_dbm=other.info.analyzer.get("power_dbm"),
        )

    def check_bench(
        self,
        bench: str,
        *,
        simulated: bool,
        unit: str,
        distance_m: float | None,
        power_dbm: float | None,
    ) -> None:
        """Refuse a horn that was swept on another bench than the one that these describe."""
        horn = self.run
        pairs: dict[str, tuple[object, ...]] = {
            "origin (simulated or measured)": (horn.simulated, simulated),
            "quantity (S-parameter or power)": (level_unit(horn), unit),
            "probe's distance": (horn.info.probe.distance_m, distance_m),
        }
        if unit == "dBm":  # an S-parameter is a ratio, in which the source cancels
            pairs["source power"] = horn.info.analyzer.get("power_dbm"), power_dbm
        for name, (horns, others) in pairs.items():
            if None not in (horns, others) and horns != others:
                raise RequestError(
                    f"{horn.path} and {bench} differ in their {name}. Measure the horn in "
                    "the array's place, on the same bench."
                )


def _is_noise(level_db: Floats) -> bool:
    """A horn's level is smooth in frequency. Second differences leave out its slope."""
    if len(level_db) < _FEWEST_TO_SEE_NOISE:
        return False
    return bool(np.abs(np.diff(level_db, 2)).mean() / np.sqrt(3) > _MOST_ROUGHNESS_DB)


def gain_beyond_aperture(run: Run, isotropic: float) -> str | None:
    """Return a warning if the run's gain is over 4π A / λ², the most that a passive antenna gives.

    Each element counts as at least λ square.
    """
    if run.info.profile is None:
        return None
    positions_m = np.array(Profile.from_document(run.info.profile).positions_m)
    wavelength_m = units.SPEED_OF_LIGHT_M_PER_S / run.frequency_hz.mean()
    area = np.prod(np.ptp(positions_m, axis=0) / wavelength_m + 1)
    most_dbi = float(decibels(4 * np.pi * area))
    gain_dbi = float(decibels(sweep_power(run).mean(axis=1).max() / isotropic))
    if not gain_dbi > most_dbi + _APERTURE_MARGIN_DB:
        return None
    return (
        f"A gain of {gain_dbi:.1f} dBi is more than a passive array of this size can give, "
        f"which is about {most_dbi:.1f} dBi. Unless amplifiers or large elements explain it, "
        "check the horn's sweep and its gain."
    )


def read_gain_table(path: StrPath) -> tuple[Floats, Floats]:
    """Read two columns, such as `Frequency (GHz), Gain (dBi)`. Return hertz, rising, and dBi."""
    inputs.check_input(path, inputs.GAIN_TABLE)
    table = read_rows(path, what="horn's gain table", max_bytes=MAX_TABLE_BYTES)
    first = next((n for n, row in enumerate(table.rows) if any(map(is_number, row.cells))), 0)
    # The titles are the nearest rows above the numbers; a unit may stand below its title.
    above = zip_longest(*(row.cells for row in table.rows[max(first - 2, 0) : first]), fillvalue="")
    titles = [(" ".join(cells).lower(), cells[-1].lower()) for cells in above]
    legend = (_NUMBERED_TITLE.match(" ".join(row.cells).lower()) for row in table.rows[:first])
    if numbered := {int(match[1]): match[2] for match in legend if match}:
        titles = [(numbered.get(n, ""), numbered.get(n, "")) for n in range(1, max(numbered) + 1)]
    tones = [(n, found[0]) for n, (_, own) in enumerate(titles) if (found := _UNIT.search(own))]
    others = [n for n, (_, own) in enumerate(titles) if own and n not in dict(tones)]
    gains = [n for n in others if re.search("gain|db[id]", titles[n][0])]
    if len(gains) > 1:  # a certificate may give one gain in several units
        gains = [n for n in gains if not _MARGIN.search(titles[n][0])]
        words = {n: set(re.findall("[a-z]+", titles[n][0])) - {"gain", "dbi"} for n in gains}
        # A word that the others lack, such as "directivity", makes it another quantity.
        gains = [
            n for n in gains if "dbi" in titles[n][1] and all(words[n] <= w for w in words.values())
        ]
    if len(tones) != 1 or len(gains) != 1:
        raise FileError(
            f"{Path(path)} must have one column of frequencies and one of gains, under titles "
            "such as: Frequency (GHz), Gain (dBi)"
        )
    ((tone, unit),), rows = tones, table.rows[first:]
    numbers = np.array(sorted([table.number(r, tone), table.number(r, gains[0])] for r in rows))
    title, own = titles[gains[0]]
    # The row above may be a heading for the whole table, so the column's own cell comes first.
    title = title if gain_unit(own) == "unstated" else own
    return numbers[:, 0] * units.parse_hz(f"1{unit}"), _in_dbi(numbers[:, 1], title, path)


def _in_dbi(gains: Floats, title: str, path: StrPath) -> Floats:
    unit = gain_unit(title)
    if unit is None or (unit == "ratio" and (gains <= 0).any()):
        raise FileError(
            f"'{title.strip()[:60]}' in {path} is not a gain in dBi, in dBd or as a ratio of "
            "powers. Give it in dBi, under the title Gain (dBi)."
        )
    if unit == "unstated":
        warn(f"{path} does not give the gain's unit, so dBi is taken. Title it Gain (dBi).")
    return decibels(gains) if unit == "ratio" else gains + _DIPOLE_DBI * (unit == "dBd")


def _at(frequency_hz: Floats, known_hz: Floats, values: Floats, source: str) -> Floats:
    low_hz, high_hz = known_hz[0] * (1 - _OVERHANG), known_hz[-1] * (1 + _OVERHANG)
    if frequency_hz[0] < low_hz or frequency_hz[-1] > high_hz:
        has, needs = (
            " to ".join(map(units.format_hz, f[[0, -1]])) for f in (known_hz, frequency_hz)
        )
        raise RequestError(f"{source} covers {has}, and must cover the run's {needs}.")
    return np.interp(frequency_hz, known_hz, values)
