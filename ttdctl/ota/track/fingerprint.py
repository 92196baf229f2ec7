"""Match a sweep's magnitudes against the model's, for many directions at once.

The fit is |y| = level × (1 + tilt × ν) × |E|, with ν from -1 to 1 across the band. The level is
free, and no phase is used, so a user's distance and cable do not matter. The fit needs only five
sums over the tones. Sums of several sweeps add, which is how a search joins its sectors.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ttdctl.numeric import Floats

MAX_TILT = 0.5  # the link may be 9.5 dB stronger at one edge of the band than at the other

_MEDIAN_OF_SQUARED_NORMAL = 0.455
_LEAST_POWER_OVER_VARIANCE = 9.0  # the magnitude of noise alone gives 4.7
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Heard:
    """One probe's sweep."""

    amplitude: Floats  # without the bias that noise gives to a magnitude
    variance: float  # of the noise in each amplitude
    has_signal: bool

    @classmethod
    def of(cls, power: Floats) -> Self:
        # A beam's response is smooth from tone to tone, so what is rough is noise. A second
        # difference has 6 times its variance. The median passes over the cusps at nulls.
        roughness = np.median(np.diff(np.sqrt(power), 2) ** 2)
        variance = float(roughness / (6 * _MEDIAN_OF_SQUARED_NORMAL))
        has_signal = bool(power.mean() > _LEAST_POWER_OVER_VARIANCE * variance)
        return cls(np.sqrt(np.maximum(power - variance, 0)), variance, has_signal)

    @property
    def energy(self) -> float:
        return float(self.amplitude @ self.amplitude)

    @property
    def noise_energy(self) -> float:
        return self.variance * len(self.amplitude)

    def sums(self, predicted: Floats) -> Floats:
        """Return the five sums, shape (5, directions), for |E| of shape (directions, tones)."""
        moments = np.linspace(-1, 1, len(self.amplitude))[:, None] ** np.arange(3)
        return np.hstack([predicted * self.amplitude @ moments[:, :2], predicted**2 @ moments]).T


def fit(sums: Floats, tilts: Floats) -> tuple[Floats, Floats]:
    """Return the best level, and the energy that it explains. Tilts make a new last axis."""
    overlap, overlap_ramp, own, own_ramp, own_ramp_squared = sums[..., None]
    overlap = overlap + tilts * overlap_ramp
    level = overlap / (own + 2 * tilts * own_ramp + tilts**2 * own_ramp_squared + _TINY)
    return level, level * overlap
