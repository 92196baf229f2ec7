"""Find a user in the sweeps of a rainbow's sectors, although it moves from one to the next.

`locate` takes its probe to stand still. At 1° a sweep, five sectors already smear a user over
most of a beamwidth, so this match tries several speeds too.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ttdctl.direction import Direction
from ttdctl.model import ArrayModel
from ttdctl.model.codes import Codes
from ttdctl.numeric import Floats
from ttdctl.ota.track.fingerprint import MAX_TILT, Heard, fit

_GRID_PER_BEAMWIDTH = 16
_SPEEDS = np.linspace(-1, 1, 9)  # as fractions of the fastest
_TILTS = np.linspace(-MAX_TILT, MAX_TILT, 21)
_MAX_MISFIT = 0.25  # more than `locate` allows, since the serving beam must then confirm it
_RIVAL_RATIO, _RIVAL_MARGIN = 1.5, 0.02


@dataclass(frozen=True)
class Sighting:
    angle_deg: float  # at the last sector's sweep
    speed_deg: float  # for each sweep
    tilt: float
    level: float


class Search:
    """What a rainbow's sectors give in every visible direction. `beamwidth` is in sines."""

    def __init__(
        self, model: ArrayModel, sectors: Sequence[Codes], tones_hz: Floats, beamwidth: float
    ) -> None:
        self._beamwidth = beamwidth
        self._sines = np.linspace(-1, 1, int(2 * _GRID_PER_BEAMWIDTH / beamwidth) + 1)
        self._angles_deg = np.degrees(np.arcsin(self._sines))
        directions = list(map(Direction, self._angles_deg))
        self._predicted = [np.abs(model.field(codes, tones_hz, directions)) for codes in sectors]

    def find(self, sweeps: Sequence[Heard], fastest_deg: float) -> Sighting | None:
        """Return where the user is, or None if no direction fits, or if two do."""
        if not any(heard.has_signal for heard in sweeps):
            return None
        speeds_deg = fastest_deg * _SPEEDS if len(sweeps) > 1 else np.zeros(1)
        sums = np.zeros((5, len(speeds_deg), len(self._sines)))
        for ago, (heard, predicted) in enumerate(
            zip(sweeps[::-1], self._predicted[::-1], strict=True)
        ):
            then_deg = self._angles_deg - ago * speeds_deg[:, None]
            sums += [np.interp(then_deg, self._angles_deg, each) for each in heard.sums(predicted)]
        level, explained = fit(sums, _TILTS)

        # Judge by the variance, as any flat trace would explain much of the energy.
        amplitude = np.concatenate([heard.amplitude for heard in sweeps])
        noise = sum(heard.noise_energy for heard in sweeps)
        variance = amplitude.var() * amplitude.size - noise
        if variance <= noise / 4:
            return None
        misfit = np.maximum(amplitude @ amplitude - explained - noise, 0) / variance
        best = speed, place, tilt = np.unravel_index(explained.argmax(), explained.shape)
        # Another speed puts the same user elsewhere by the last sweep. That is no rival.
        reach = self._beamwidth + np.radians(2 * fastest_deg) * (len(sweeps) - 1)
        rival = misfit[:, np.abs(self._sines - self._sines[place]) > reach].min(initial=np.inf)
        if misfit[best] > _MAX_MISFIT or rival < _RIVAL_RATIO * misfit[best] + _RIVAL_MARGIN:
            return None
        found = self._angles_deg[place], speeds_deg[speed], _TILTS[tilt], level[best]
        return Sighting(*map(float, found))
