"""The page's tables of what each user gets: from one beam, and while they are tracked."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ttdctl.bench import Bench
from ttdctl.direction import Direction
from ttdctl.hal.steering import Steering
from ttdctl.numeric import Floats
from ttdctl.ota.link import LinkFigures, figures_of, predict_link, swept_figures
from ttdctl.ota.track import TrackUpdate
from ttdctl.report import UserGain
from ttdctl.web.forms import DEFAULT_SNR_DB, BeamForm

SHOWN_SWEEPS = 200  # the last, of a track

_SLICES = 64  # of a tracked user's subband


@dataclass(frozen=True)
class SweptUsers:
    """The latest finished run that gave net gain toward a beam's users."""

    key: str  # of that beam
    file: str
    gains: Sequence[UserGain]  # in the order of the users


def link_table(
    steering: Steering, snrs_db: Sequence[float] | None, swept: SweptUsers | None
) -> dict[str, Any] | None:
    """A rainbow has no users, and one tone carries no data, so neither has a table."""
    if steering.beam.method == "rainbow" or steering.band.is_one_tone:
        return None
    users = predict_link(steering, snrs_db or DEFAULT_SNR_DB).users
    table: dict[str, Any] = {"predicted": list(map(_cells, users)), "swept": None, "file": None}
    if swept is not None:
        pairs = zip(swept.gains, users, strict=True)
        estimates = [swept_figures(gain, user.element_snr_db) for gain, user in pairs]
        table |= {"swept": list(map(_cells, estimates)), "file": swept.file}
    return table


class LiveTrack:
    """The worker's thread calls `see`. Any thread may read `shown`, which is replaced whole."""

    def __init__(self, bench: Bench, beam: BeamForm, file: str) -> None:
        self._board, self._file = bench.board, file
        self._level_unit = "dB" if bench.gives_phase else "dBm"
        self._snrs_db = _probe_snrs_db(beam, [probe.angle_deg for probe in bench.probes])
        self._angles_deg: list[list[float | None]] = []
        self.shown: dict[str, Any] | None = None

    def see(self, update: TrackUpdate) -> None:
        angles_deg = [_known(user.angle_deg) for user in update.users]
        self._angles_deg = [*self._angles_deg[1 - SHOWN_SWEEPS :], angles_deg]
        users = [
            {
                "state": user.state,
                "angle_deg": _known(user.angle_deg),
                "uncertainty_deg": _known(user.uncertainty_deg),
                "level_db": _known(user.level_db),
                "element_snr_db": float(self._snrs_db[index]),
                **_cells(self._predicted(update, index)),
            }
            for index, user in enumerate(update.users)
        ]
        self.shown = {
            "file": self._file,
            "sweep": update.sweep,
            "is_search": update.is_search,
            "level_unit": self._level_unit,
            "users": users,
            "angles_deg": self._angles_deg,
        }

    def _predicted(self, update: TrackUpdate, index: int) -> LinkFigures:
        """Only a user who was heard in this very sweep is given a throughput."""
        user, band = update.users[index], self._board.band
        if update.is_search or user.state != "tracked":
            return LinkFigures()
        width_hz = band.width_hz / len(update.users)
        tones_hz = band.low_hz + width_hz * (index + (np.arange(_SLICES) + 0.5) / _SLICES)
        gain = self._board.model.net_gain(update.codes, tones_hz, Direction(user.angle_deg))
        return figures_of(gain, float(self._snrs_db[index]), width_hz)


def _probe_snrs_db(beam: BeamForm, probes_deg: Sequence[float]) -> Floats:
    """Pair the page's users with the probes from left to right, however either is listed."""
    snrs_db, count = np.array(beam.snr_db or [DEFAULT_SNR_DB]), len(probes_deg)
    if len(snrs_db) == len(beam.angles_deg) == count:
        return snrs_db[np.argsort(beam.angles_deg)][np.argsort(np.argsort(probes_deg))]
    return np.full(count, snrs_db[0] if len(snrs_db) == 1 else DEFAULT_SNR_DB)


def _cells(figures: LinkFigures) -> dict[str, float | None]:
    names = ("net_gain_db", "snr_db", "bits_per_s_hz", "evm_pct", "throughput_mbps")
    return {name: _known(getattr(figures, name)) for name in names} | {"mcs": figures.mcs}


def _known(value: float) -> float | None:
    return round(value, 3) if math.isfinite(value) else None
