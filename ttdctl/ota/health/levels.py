"""Each element's power with its noise, and the verdict that the two allow."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ttdctl.analysis.median_element import DEAD_POWER
from ttdctl.numeric import Bools, Floats

_HEARD_SIGMAS = 4.0
_CLEAR_SIGMAS = 2.0
_SHARP = 0.06  # of a limit, or 0.25 dB. With less noise, a level is taken at face value.
_FEWEST_GOOD = 0.25  # of the live elements, to set the scale of a board that is mostly weak


@dataclass(frozen=True, eq=False)
class Levels:
    """Arrays have one entry for each element. One that was not measured is NaN."""

    power: Floats  # the mean over the band, less the noise, so it can be negative
    sigma: Floats  # one standard deviation of that
    weak_db: float

    @cached_property
    def has_signal(self) -> bool:
        return bool(self._is_heard.any())

    @cached_property
    def median(self) -> float:
        """The power of the median live element, or NaN if none was heard."""
        if not self.has_signal:
            return np.nan
        heard = self.power[self._is_heard]
        live = self.power[self.power >= DEAD_POWER * heard.max()]
        median = _upper_median(live)
        # If most elements are weak, the median is one of them, and would pass them all.
        good = live[live * self._weak_power > median]
        return _upper_median(good) if len(good) >= _FEWEST_GOOD * len(live) else median

    @cached_property
    def is_unclear(self) -> Bools:
        """Whether the noise could have put an element on the wrong side of a limit."""
        if not self.has_signal:
            return ~np.isnan(self.power)
        return self._straddles(DEAD_POWER) | self._straddles(self._weak_power)

    @property
    def is_dead(self) -> Bools:
        return (self.power < DEAD_POWER * self.median) & ~self.is_unclear

    @property
    def is_weak(self) -> Bools:
        return (self.power < self._weak_power * self.median) & ~self.is_unclear & ~self.is_dead

    @property
    def _weak_power(self) -> float:
        return float(10 ** (-self.weak_db / 10))

    @property
    def _is_heard(self) -> Bools:
        return self.power > _HEARD_SIGMAS * self.sigma

    def _straddles(self, relative_limit: float) -> Bools:
        limit = relative_limit * self.median
        is_near = np.abs(self.power - limit) < _CLEAR_SIGMAS * self.sigma
        return is_near & (self.sigma > _SHARP * limit)


def power_sigma(power: Floats, noise: Floats, tones: float) -> Floats:
    """Return the scatter of a mean of |field + noise|² over tones, less the estimated noise."""
    return np.sqrt(2 * (np.maximum(power, 0) * noise + noise**2) / tones)


def independent_tones(residuals: NDArray[Any]) -> float:
    """Return how many tones' worth of averaging the errors allow. Their shape is (sweeps, F).

    A flexing cable or a smoothed trace moves neighbouring tones together, which no mean removes.
    """
    tones, total = residuals.shape[1], np.vdot(residuals, residuals).real
    if tones == 1 or total == 0:
        return float(tones)
    alike = abs(np.vdot(residuals[:, :-1], residuals[:, 1:])) / total * tones / (tones - 1)
    return max(float(tones * (1 - alike) / (1 + alike)), 1.0)


def _upper_median(values: Floats) -> float:
    return float(np.sort(values)[len(values) // 2])
