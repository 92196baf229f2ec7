"""A radiation pattern on a grid of directions, and the noise in it."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ttdctl.analysis.levels import sweep_power, thinned, tones_of
from ttdctl.numeric import Bools, Floats, Ints
from ttdctl.runs import Run

_FEWEST_FOR_NOISE = 12  # samples along an axis
_DIFFERENCE_ORDER = 4
_FILTER_TAPS = 15
_FILTERED_TONES = 16
_FEW_SAMPLES_MARGIN = 10  # a scan holds only a few lengths of the filter
_SAME_STOP_DEG = 0.1  # a positioner comes back to a row or a column this closely
_MEDIAN_OF_SQUARED_GAUSSIAN = 0.455


@dataclass(frozen=True, eq=False)
class Pattern:
    """Linear power in any unit, shape (elevations, azimuths, F), with NaN where none was taken."""

    azimuths_deg: Floats = field(repr=False)  # rising
    elevations_deg: Floats = field(repr=False)  # rising
    frequency_hz: Floats = field(repr=False)
    power: Floats = field(repr=False)
    noise: float = 0.0  # the power of the noise in one reading

    @classmethod
    def of_cut(cls, angles_deg: ArrayLike, frequency_hz: ArrayLike, power: ArrayLike) -> Self:
        """Return the pattern of a scan in azimuth alone. `power` has shape (angles, F)."""
        angles, tones = np.asarray(angles_deg, float), np.asarray(frequency_hz, float)
        rising = np.argsort(angles)
        return cls(angles[rising], np.zeros(1), tones, np.asarray(power, float)[None, rising])

    @classmethod
    def of_run(cls, run: Run) -> Self:
        """Return the pattern of a run with one beam. Sweeps of one direction are averaged."""
        rows, columns = _rows_and_columns(run)
        azimuths_deg = np.bincount(columns, run.angles_deg) / np.bincount(columns)
        elevations_deg = np.bincount(rows, run.elevations_deg) / np.bincount(rows)
        if np.abs(azimuths_deg).max() >= 180:
            azimuths_deg = _in_one_turn(azimuths_deg)
        azimuths_deg, column_of = np.unique(azimuths_deg.round(6), return_inverse=True)
        elevations_deg, row_of = np.unique(elevations_deg.round(6), return_inverse=True)
        place, power = (row_of[rows], column_of[columns]), sweep_power(run)
        total = np.zeros((len(elevations_deg), len(azimuths_deg), power.shape[1]))
        count = np.zeros((*total.shape[:2], 1))
        np.add.at(total, place, power)
        np.add.at(count, place, 1)
        with np.errstate(invalid="ignore"):
            return cls(azimuths_deg, elevations_deg, tones_of(run), total / count)

    @property
    def has_data(self) -> Bools:
        """Shape (elevations, azimuths)."""
        return np.isfinite(self.power[..., 0])

    @property
    def directions(self) -> Floats:
        """The azimuth and elevation of every place, shape (elevations, azimuths, 2)."""
        return np.stack(np.meshgrid(self.azimuths_deg, self.elevations_deg), axis=-1)

    @property
    def has_two_axes(self) -> bool:
        return min(len(self.azimuths_deg), len(self.elevations_deg)) > 1

    @property
    def is_scan(self) -> bool:
        """Whether there are enough directions along an axis to show a lobe."""
        return max(len(self.azimuths_deg), len(self.elevations_deg)) >= 3

    @property
    def is_full_circle(self) -> bool:
        return is_full_circle(self.azimuths_deg)

    def row_near(self, elevation_deg: float) -> int:
        return int(np.abs(self.elevations_deg - elevation_deg).argmin())

    def column_near(self, azimuth_deg: float) -> int:
        return int(np.abs(wrapped_deg(self.azimuths_deg - azimuth_deg)).argmin())

    def with_noise(self, at_most: float = np.inf) -> Self:
        """Return the pattern with its noise estimated from its own roughness.

        The signal is smooth, so high-order differences of the amplitude hold mostly noise. What
        signal remains makes the estimate too high, which errs toward "not measured".
        """
        amplitude = np.sqrt(self.power)
        axis = 2 if amplitude.shape[2] >= _FEWEST_FOR_NOISE else int(np.argmax(amplitude.shape[:2]))
        count = amplitude.shape[axis]
        lines = np.moveaxis(amplitude, axis, -1).reshape(-1, count)
        lines = lines[np.isfinite(lines).all(axis=1)]
        if count < _FEWEST_FOR_NOISE or not len(lines):
            return replace(self, noise=at_most if np.isfinite(at_most) else 0.0)
        spread = math.comb(2 * _DIFFERENCE_ORDER, _DIFFERENCE_ORDER) * _MEDIAN_OF_SQUARED_GAUSSIAN
        variance = np.median(np.diff(lines, _DIFFERENCE_ORDER) ** 2, axis=1) / spread
        # Noise of power σ² gives amplitude a variance of σ²/2 on a signal, and σ²/4.7 alone.
        at_most = min(at_most, _noise_across_lobes(self.power))
        return replace(self, noise=min(3.5 * float(np.quantile(variance, 0.25)), at_most))


def _noise_across_lobes(power: Floats) -> float:
    """Bound the noise by the roughness of a pattern's power against angle.

    An echo's ripple across the band looks like noise, and so does the amplitude's corner at each
    null. Power against angle has neither, so a sharp high-pass filter leaves only the noise, whose
    variance on a power P is 2 σ² P.
    """
    axis = int(np.argmax(power.shape[:2]))
    power = np.moveaxis(power[..., thinned(power.shape[2], _FILTERED_TONES)], axis, -1)
    power = power[np.isfinite(power).all(axis=-1)]
    if power.shape[1] < _FEWEST_FOR_NOISE or not len(power):
        return np.inf
    size = min(_FILTER_TAPS, power.shape[1] - _DIFFERENCE_ORDER)
    taps = np.kaiser(size, size / 2) * (-1.0) ** np.arange(size)
    windows = np.lib.stride_tricks.sliding_window_view(power, size, axis=1)
    scale = 2 * windows @ taps**2
    ratios = np.divide((windows @ taps) ** 2, scale, out=np.zeros_like(scale), where=scale > 0)
    return _FEW_SAMPLES_MARGIN * float(ratios.mean())


def is_one_pattern(run: Run) -> bool:
    """Say whether a run that is not from `measure` holds one state, seen from a grid."""
    if len(run.sweeps) < 3 or any(sweep.codes != run.sweeps[0].codes for sweep in run.sweeps):
        return False
    rows, columns = _rows_and_columns(run)
    places = len(set(zip(rows.tolist(), columns.tolist(), strict=True)))
    return places == len(rows) and bool((rows.max() + 1) * (columns.max() + 1) <= 4 * places)


def _rows_and_columns(run: Run) -> tuple[Ints, Ints]:
    """Number each sweep's elevation and azimuth from 0, with no gaps."""
    if run.scan is not None and run.scan.scan_elevation_deg is not None:
        _, rows, columns = run.scan.places(len(run.sweeps))
        return rows, columns
    rows = _stop_numbers(run.elevations_deg, _SAME_STOP_DEG)
    return rows, _stop_numbers(run.angles_deg, _SAME_STOP_DEG if rows.any() else 0.0)


def _stop_numbers(angles_deg: Floats, within_deg: float) -> Ints:
    rising_deg, place = np.unique(angles_deg, return_inverse=True)
    is_new = np.diff(rising_deg, prepend=rising_deg[0]) > within_deg
    return is_new.astype(np.intp).cumsum()[place]


def _in_one_turn(azimuths_deg: Floats) -> Floats:
    """Name azimuths within ±180°, unless that would tear a part of a circle in two."""
    wrapped = wrapped_deg(azimuths_deg)
    if is_full_circle(np.sort(azimuths_deg)) or np.ptp(wrapped) <= np.ptp(azimuths_deg):
        return wrapped
    return azimuths_deg


def is_full_circle(angles_deg: Floats) -> bool:
    """Say whether rising angles come back to their start, within about a step."""
    return len(angles_deg) > 3 and bool(360 - np.ptp(angles_deg) <= 1.5 * np.diff(angles_deg).max())


def wrapped_deg(angles_deg: ArrayLike, about_deg: float = 0.0) -> Floats:
    """Return the same directions, as angles within half a turn of `about_deg`."""
    turns = np.floor((np.asarray(angles_deg, float) - about_deg + 180) / 360)
    wrapped: Floats = np.asarray(angles_deg, float) - 360 * turns
    return wrapped


def apart_deg(directions: Floats, others: Floats) -> Floats:
    """Return about how far each of (D, 2) directions is from each of (K, 2), shape (D, K)."""
    off_deg = directions[:, None] - others
    return np.hypot(wrapped_deg(off_deg[..., 0]), off_deg[..., 1])
