"""What each user gets from each beam, whether estimated from sweeps or demodulated."""

import csv
import io
import math
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ttdctl.analysis.user_gain import UserGain
from ttdctl.direction import Direction
from ttdctl.files.output import write_text
from ttdctl.files.table import safe_cell
from ttdctl.files.text import StrPath
from ttdctl.numeric import Floats

Source = Literal["sweeps", "demodulated", "predicted"]
TIME_SHARING = "time-sharing"  # the `method` of the users' own beams, taken in turn


@dataclass(frozen=True, eq=False, kw_only=True)
class LinkFigures:
    """One user's figures over its own subband. What is not known is NaN."""

    net_gain_db: float = math.nan
    snr_db: float = math.nan
    bits_per_s_hz: float = math.nan  # the mean of log2(1 + SNR)
    evm_pct: float = math.nan
    mcs: int | None = None  # None if even the lowest would fail, or if the SNR is not known
    throughput_mbps: float = math.nan


@dataclass(frozen=True, eq=False, kw_only=True)
class UserLink(LinkFigures):
    """One user of one beam."""

    angle_deg: float
    elevation_deg: float = 0.0
    share: float  # of the band; under time-sharing, of the time
    low_hz: float  # the edges of its subband
    high_hz: float
    element_snr_db: float = math.nan  # with one element, as the caller stated it
    predicted: LinkFigures | None = None
    bits: int | None = None  # how many were demodulated
    bit_errors: int | None = None
    # Net gain toward this user over the whole band, shape (F,). Empty if it was not swept.
    frequency_hz: Floats = field(default_factory=lambda: np.empty(0), repr=False)
    gain_by_tone_db: Floats = field(default_factory=lambda: np.empty(0), repr=False)
    predicted_by_tone_db: Floats = field(default_factory=lambda: np.empty(0), repr=False)

    def to_dict(self) -> dict[str, Any]:
        place = ("angle_deg", "elevation_deg", "share", "low_hz", "high_hz", "element_snr_db")
        counts = () if self.bits is None else ("bits", "bit_errors")
        names = (*place, *(each.name for each in fields(LinkFigures)), *counts)
        predicted = None if self.predicted is None else asdict(self.predicted)
        return {name: getattr(self, name) for name in names} | {"predicted": predicted}


@dataclass(frozen=True, eq=False)
class BeamLink:
    """One method's beam, with its users in the order in which they were given."""

    method: str
    source: Source
    users: tuple[UserLink, ...]
    fitted_method: str = ""  # differs if the beam was designed again to fit the board

    @property
    def name(self) -> str:
        """The method, for a table or a legend. A redesigned beam must not pass for the original."""
        is_redesigned = self.fitted_method not in ("", self.method)
        return f"{self.method}, refitted" if is_redesigned else self.method

    @property
    def user_gains(self) -> list[UserGain]:
        """Net gain against frequency, for each user that was swept."""
        return [
            UserGain(
                self.name,
                Direction(user.angle_deg, user.elevation_deg),
                (user.low_hz, user.high_hz),
                user.net_gain_db,
                user.frequency_hz,
                user.gain_by_tone_db,
                user.predicted_by_tone_db,
            )
            for user in self.users
            if user.frequency_hz.size
        ]

    @property
    def throughput_mbps(self) -> float:
        """The sum over the users. NaN if any of them was not measured."""
        return float(np.sum([user.throughput_mbps for user in self.users]))

    @property
    def weakest_mbps(self) -> float:
        return float(np.min([user.throughput_mbps for user in self.users]))

    def to_dict(self) -> dict[str, Any]:
        return {
            "method": self.method,
            "fitted_method": self.fitted_method or self.method,
            "source": self.source,
            "throughput_mbps": self.throughput_mbps,
            "users": [user.to_dict() for user in self.users],
        }


@dataclass(frozen=True, eq=False)
class LinkResult:
    """What each user gets from each method, and from time-sharing. `Bench.link` returns it."""

    beams: tuple[BeamLink, ...]  # one for each method
    time_sharing: BeamLink | None = None  # each user alone on the whole band, in turn
    simulated: bool = False
    calibrated: bool = False
    dead: tuple[int, ...] = ()  # listed, or found by the reference sweeps
    warnings: tuple[str, ...] = ()

    @property
    def all_beams(self) -> tuple[BeamLink, ...]:
        """The methods, and then time-sharing."""
        return self.beams if self.time_sharing is None else (*self.beams, self.time_sharing)

    @property
    def is_measured(self) -> bool:
        """Whether every user of every beam has its figures."""
        return all(math.isfinite(user.snr_db) for beam in self.all_beams for user in beam.users)

    def to_rows(self) -> list[dict[str, Any]]:
        """Return a flat row for each user of each beam, as `pandas.DataFrame` takes them."""
        rows, origin = [], "simulated" if self.simulated else "measured"
        for beam in self.all_beams:
            about = {"method": beam.method, "fitted_method": beam.fitted_method or beam.method}
            about |= {"source": beam.source, "origin": origin}
            for number, user in enumerate(beam.users, start=1):
                figures = user.to_dict()
                predicted = figures.pop("predicted") or {}
                figures |= {f"predicted_{name}": value for name, value in predicted.items()}
                rows.append({**about, "user": number, **figures})
        return rows

    def write_csv(self, path: StrPath, *, overwrite: bool = False) -> Path:
        """Write `to_rows` as a table. A figure that is not known is an empty cell."""
        rows, text = self.to_rows(), io.StringIO()
        titles = list(dict.fromkeys(title for row in rows for title in row))
        writer = csv.DictWriter(text, titles, lineterminator="\n")
        writer.writeheader()
        writer.writerows({title: _csv_cell(value) for title, value in row.items()} for row in rows)
        return write_text(path, text.getvalue(), overwrite=overwrite)

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as plain values, ready for JSON."""
        return {
            "simulated": self.simulated,
            "calibrated": self.calibrated,
            "beams": [beam.to_dict() for beam in self.beams],
            "time_sharing": self.time_sharing and self.time_sharing.to_dict(),
            "dead": list(self.dead),
            "warnings": list(self.warnings),
        }


def _csv_cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:z.12g}" if math.isfinite(value) else ""
    return safe_cell(value) if isinstance(value, str) else value
