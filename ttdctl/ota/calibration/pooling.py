"""Average neighbouring points of dense sweeps, so that a fit's memory does not grow with them."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from ttdctl.numeric import Complexes, Floats

_POINTS_PER_CYCLE = 32  # of the longest delay, which then loses under 0.2 % to the averaging


@dataclass(frozen=True)
class Pooling:
    """Means over equal blocks, placed symmetrically so that the band keeps its middle."""

    size: int  # points in a block
    kept: slice
    flatten: Complexes | float = 1.0  # multiplies a sweep first, to take out the cable's delay

    @classmethod
    def of(cls, frequency_hz: Floats, least_points: int, longest_delay_s: float) -> Self:
        count, steps_hz = len(frequency_hz), np.diff(frequency_hz)
        cycles = longest_delay_s * np.ptp(frequency_hz)
        size = int(count // max(least_points, _POINTS_PER_CYCLE * cycles))
        if size < 3 or np.ptp(steps_hz) > 0.01 * steps_hz.mean():
            return cls(1, slice(None))
        size -= 1 - size % 2  # an odd size can always leave an even number of points over
        spare = count % size + size * (count % size % 2)
        return cls(size, slice(spare // 2, count - spare // 2))

    def without_cable(self, sweeps: Iterable[Complexes]) -> Self:
        """Find the phase step from point to point that the sweeps share, to be taken out."""
        if self.size == 1:
            return self
        step = 0j
        for values in sweeps:
            step += complex(np.vdot(values[:-1], values[1:]))
        return dataclasses.replace(
            self, flatten=np.exp(-1j * np.angle(step) * np.arange(len(values)))
        )

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Pool along the last axis."""
        kept = values[..., self.kept]
        return np.asarray(kept.reshape(*kept.shape[:-1], -1, self.size).mean(axis=-1))

    def sweep(self, values: Complexes) -> Complexes:
        return values if self.size == 1 else self.mean(values * self.flatten)
