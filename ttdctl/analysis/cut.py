"""One cut through a pattern: its peak, its half-power width, and its level between samples."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import Polynomial

from ttdctl.numeric import Floats, decibels

# The largest steps, in half-power widths, that keep a width within 4 % and a level within 0.5 dB.
_STEP_FOR_PEAK = 0.72
_STEP_FOR_WIDTH = 0.5
_STEP_FOR_SIDE_LOBES = 0.42
_PEAK_FIT_DB = 2.0
_PEAK_FIT_POINTS = 7  # with fewer, a fit would average no noise
_MAX_INTERPOLATION_ERROR = 0.25  # of the power, which is 1 dB
_SAME_ANGLE_DEG = 0.02
TOO_COARSE = "The scan's steps are too coarse. Make them a third of the beamwidth at boresight."


class NotMeasuredError(Exception):
    """The scan or the noise cannot support a figure. The message says why."""


@dataclass(frozen=True, eq=False)
class Cut:
    """Power against rising angles, with `top` the index of the highest sample of one lobe."""

    angles_deg: Floats
    power: Floats
    top: int

    @classmethod
    def of_samples(cls, angles_deg: Floats, power: Floats, top: int) -> "Cut":
        """Leave out the angles at which nothing was taken."""
        has_data = np.isfinite(power)
        return cls(angles_deg[has_data], power[has_data], int(has_data[:top].sum()))

    @cached_property
    def peak(self) -> tuple[float, float]:
        """The angle and the power of the lobe's peak, between the samples."""
        if self.top in (0, len(self.power) - 1):
            raise NotMeasuredError(
                f"The level is highest at the end of the scan, {self.angles_deg[self.top]:z.4g}°, "
                "so the scan misses the peak. Widen it."
            )
        highest = self.power[self.top]
        low, high = self._reach(highest * 10 ** (-_PEAK_FIT_DB / 10), highest)
        is_dense = high - low + 1 >= _PEAK_FIT_POINTS and low < self.top < high
        near = slice(low, high + 1) if is_dense else slice(self.top - 1, self.top + 2)
        # dB = cubic(θ) by least squares over the top of the lobe, or a parabola through 3 points.
        angles_deg = self.angles_deg[near]
        curve = Polynomial.fit(angles_deg, decibels(self.power[near]), 3 if is_dense else 2)
        fine_deg = np.linspace(angles_deg[0], angles_deg[-1], 2001)
        level_db = curve(fine_deg)
        return float(fine_deg[level_db.argmax()]), float(10 ** (level_db.max() / 10))

    @cached_property
    def _half_power_deg(self) -> tuple[float, float]:
        half = self.peak[1] / 2
        low, high = self._reach(min(half, self.power[self.top]))
        if low == 0 or high == len(self.power) - 1:
            raise NotMeasuredError("The scan ends before the beam falls to half power. Widen it.")
        return self._crossing_deg(low, low - 1, half), self._crossing_deg(high, high + 1, half)

    def width_deg(self) -> float:
        """Return the angle between the two half-power directions."""
        low_deg, high_deg = self._half_power_deg
        self._check_step(self._step_in_lobe_deg, _STEP_FOR_WIDTH)
        return high_deg - low_deg

    def resolved(self) -> "Cut":
        """Return the cut, unless its steps are seen to be too coarse to place the peak."""
        low, high = self._reach(self.power[self.top] / 2)
        if low > 0 and high < len(self.power) - 1:
            self._check_step(self._step_in_lobe_deg, _STEP_FOR_PEAK)
        elif 0 < self.top < len(self.power) - 1 and self.top in (low, high):
            # The scan cuts the lobe off, so its width is unknown. But steps of a third of it would
            # leave both neighbours of the top above half power.
            raise NotMeasuredError(TOO_COARSE)
        return self

    def same_lobe_in(self, power: Floats) -> "Cut":
        """Return the cut at a neighbouring frequency, in which this lobe has moved a little."""
        low, high = self._reach(self.power[self.top] / 2, self.power[self.top])
        top = low + int(power[low : high + 1].argmax())
        for way in (-1, 1):
            while 0 <= top + way < len(power) and power[top + way] > power[top]:
                top += way
        return Cut(self.angles_deg, power, top)

    def check_resolves_side_lobes(self, boresight_deg: float = 0.0) -> None:
        # An array's lobes are equally wide in sin θ, and so narrowest in θ at boresight.
        middles_rad = np.radians((self.angles_deg[1:] + self.angles_deg[:-1]) / 2 - boresight_deg)
        steps_deg = np.diff(self.angles_deg) * np.abs(np.cos(middles_rad))
        narrowing = max(abs(np.cos(np.radians(self.peak[0] - boresight_deg))), 0.5)
        self._check_step(steps_deg.max(), _STEP_FOR_SIDE_LOBES * narrowing)

    def first_minima(self, ripple: float) -> tuple[int, int]:
        """Return the indices that bound the lobe; those of the scan's ends if it has no minimum.

        A rise in amplitude of less than `ripple` is taken for noise.
        """
        amplitude = np.sqrt(self.power)
        low, high = self._reach(self.power[self.top] / 2)

        def descend(falling: Floats) -> int:
            rises = np.flatnonzero(falling - np.minimum.accumulate(falling) > ripple)
            return int(falling[: rises[0]].argmin()) if rises.size else len(falling) - 1

        below, above = max(low - 1, 0), min(high + 1, len(amplitude) - 1)
        return below - descend(amplitude[below::-1]), above + descend(amplitude[above:])

    def _reach(self, least: float, most: float = np.inf) -> tuple[int, int]:
        """Return the first and last index of the run around `top` that stays within two levels."""
        outside = np.flatnonzero((self.power < least) | (self.power > most))
        return (
            int(outside[outside < self.top].max(initial=-1)) + 1,
            int(outside[outside > self.top].min(initial=len(self.power))) - 1,
        )

    def _crossing_deg(self, inside: int, outside: int, power: float) -> float:
        # A cubic through the four nearest amplitudes, which are nearly straight at half power.
        near = slice(max(min(inside, outside) - 1, 0), max(inside, outside) + 2)
        angles_deg = self.angles_deg[near]
        curve = Polynomial.fit(angles_deg, np.sqrt(self.power[near]), len(angles_deg) - 1)
        fine_deg = np.linspace(self.angles_deg[inside], self.angles_deg[outside], 2001)
        return float(fine_deg[np.abs(curve(fine_deg) - np.sqrt(power)).argmin()])

    @property
    def _step_in_lobe_deg(self) -> float:
        low_deg, high_deg = self._half_power_deg
        is_inside = (self.angles_deg[1:] > low_deg) & (self.angles_deg[:-1] < high_deg)
        return float(np.diff(self.angles_deg)[is_inside].max(initial=0))

    def _check_step(self, step_deg: float, most_in_widths: float) -> None:
        low_deg, high_deg = self._half_power_deg
        # A stop in a null beside the top throws the fit so high that the width comes out as zero.
        if high_deg <= low_deg or step_deg > most_in_widths * (high_deg - low_deg):
            raise NotMeasuredError(TOO_COARSE)


def lobe_top(angles_deg: Floats, power: Floats, top: int) -> tuple[float, float]:
    """Return the angle and power of a side lobe, by a parabola through three amplitudes."""
    if top in (0, len(power) - 1) or not np.isfinite(power[top - 1 : top + 2]).all():
        return float(angles_deg[top]), float(power[top])
    near = slice(top - 1, top + 2)
    fine_deg = np.linspace(angles_deg[top - 1], angles_deg[top + 1], 201)
    amplitude = Polynomial.fit(angles_deg[near], np.sqrt(power[near]), 2)(fine_deg)
    return float(fine_deg[amplitude.argmax()]), float(max(amplitude.max() ** 2, power[top]))


def power_toward(angles_deg: Floats, power: Floats, angle_deg: float) -> float:
    """Return the power at an angle: as scanned, or interpolated where that is good to 1 dB."""
    off_deg = (angles_deg - angle_deg + 180) % 360 - 180
    nearest = np.argsort(np.abs(off_deg))[:6]
    if nearest.size and abs(off_deg[nearest[0]]) <= _SAME_ANGLE_DEG:
        return float(power[nearest[0]])
    if len(nearest) == 6 and off_deg[nearest[:4]].min() < 0 < off_deg[nearest[:4]].max():
        # Power is smooth through a null, unlike amplitude or dB. The cubic shows the error.
        cubic, quintic = (
            Polynomial.fit(off_deg[nearest[:count]], power[nearest[:count]], count - 1)(0.0)
            for count in (4, 6)
        )
        is_plausible = quintic >= power[nearest[:2]].min() / 10
        if is_plausible and abs(cubic - quintic) <= _MAX_INTERPOLATION_ERROR * quintic:
            return float(quintic)
    raise NotMeasuredError(f"The scan does not stop at {angle_deg:z.4g}°. Add that angle to it.")
