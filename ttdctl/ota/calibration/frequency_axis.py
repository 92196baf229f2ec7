"""A sweep's frequencies: a basis for smooth responses, the search for a delay, and pooling."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from ttdctl.hal.calibration_terms import DB_PER_NEPER
from ttdctl.model.tables import Effect
from ttdctl.numeric import Complexes, Floats

_MAX_ORDER = 48
_POINTS_PER_ORDER = 2
_EVEN_SPACING = 0.01  # the relative change in step that starts a new segment
_POINTS_PER_CYCLE = 32  # of the longest delay, which then loses under 0.2 % to the averaging


@dataclass(frozen=True)
class FrequencyAxis:
    """The frequencies of a sweep, rising."""

    frequency_hz: Floats

    @property
    def width_hz(self) -> float:
        return float(self.frequency_hz[-1] - self.frequency_hz[0])

    @property
    def reference_hz(self) -> float:
        return float(self.frequency_hz[-1] + self.frequency_hz[0]) / 2

    @cached_property
    def offset_hz(self) -> Floats:
        return self.frequency_hz - self.reference_hz

    @cached_property
    def unambiguous_s(self) -> float:
        """Delays that differ by this look alike at every point."""
        return 1 / float(np.median(np.diff(self.frequency_hz)))

    @cached_property
    def basis(self) -> Floats:
        """Orthogonal columns of unit rms: a constant, a slope, then ever finer ripple."""
        order = int(np.clip(len(self.offset_hz) // _POINTS_PER_ORDER, 2, _MAX_ORDER))
        x = self.offset_hz / self.width_hz
        # Cosines all have zero slope at the band's edges; the parabola allows any slope there.
        cosines = np.cos(np.outer(np.arange(1, order), np.pi * (x + 0.5)))
        shapes = [np.ones_like(x), x, x**2, *cosines]
        columns, triangle = np.linalg.qr(np.array(shapes[:order]).T)
        return np.asarray(columns * np.sign(np.diag(triangle)) * np.sqrt(len(x)))

    def segments(self) -> list[slice]:
        """Return the runs of three or more evenly spaced points; failing that, the whole sweep."""
        steps_hz, starts = np.diff(self.frequency_hz), [0]
        for index, step_hz in enumerate(steps_hz):
            if abs(step_hz / steps_hz[starts[-1]] - 1) > _EVEN_SPACING:
                starts.append(index)
        runs = pairwise([*starts, len(steps_hz)])
        return [slice(first, last + 1) for first, last in runs if last > first + 1] or [slice(None)]

    def line(self, effect: Effect) -> Complexes:
        """Return the first two coefficients, on a last axis, of an effect's log response."""
        delay_s, phase_rad, gain_db = effect
        middle_rad = phase_rad - 2 * np.pi * self.offset_hz.mean() * delay_s
        slope_rad = -2 * np.pi * self.offset_hz.std() * delay_s
        return np.stack([gain_db / DB_PER_NEPER + 1j * middle_rad, 1j * slope_rad], axis=-1)

    def effect(self, line: Complexes) -> Effect:
        """Undo `line`. A slope in the gain is left out."""
        delay_s = -line[..., 1].imag / (2 * np.pi * self.offset_hz.std())
        phase_rad = line[..., 0].imag + 2 * np.pi * self.offset_hz.mean() * delay_s
        return Effect(delay_s, phase_rad, line[..., 0].real * DB_PER_NEPER)

    def uncertainty(self, variance: Floats) -> Effect:
        """Convert the variances of complex `line` coefficients to standard deviations."""
        level, slope = np.moveaxis(np.sqrt(np.maximum(variance, 0) / 2), -1, 0)
        return Effect(slope / (2 * np.pi * self.offset_hz.std()), level, level * DB_PER_NEPER)

    def delayed(self, delay_s: Floats) -> Complexes:
        """Return a row for each delay, with no phase at the reference frequency."""
        return np.asarray(np.exp(-2j * np.pi * np.outer(delay_s, self.offset_hz)))

    def find_delays(self, rows: Complexes, reach_s: float) -> tuple[Floats, Complexes]:
        """Fit row(f) = level · exp(-2πj (f - f₀) delay) within ±`reach_s`; return both.

        The search needs no unwrapping, and acts as a time gate against echoes.
        """
        step_s = 1 / (4 * self.width_hz)
        count = int(min(reach_s, self.unambiguous_s / 2) / step_s)
        trials_s = np.arange(-count, count + 1, dtype=np.float64) * step_s
        delay_s = trials_s[np.abs(rows.dot(self.delayed(-trials_s).T)).argmax(axis=1)]
        rate = 2 * np.pi * (self.offset_hz - self.offset_hz.mean())
        for _ in range(3):  # Newton's method on the power of the peak
            flat = np.multiply(rows, self.delayed(-delay_s))
            level, first, second = flat.sum(axis=1), flat @ rate, flat @ rate**2
            curvature = (second * level.conj()).real - np.abs(first) ** 2
            move_s = np.zeros_like(delay_s)
            np.divide(-(first * level.conj()).imag, curvature, out=move_s, where=curvature > 0)
            delay_s = delay_s + np.clip(move_s, -step_s, step_s)
        return delay_s, np.multiply(rows, self.delayed(-delay_s)).mean(axis=1)


@dataclass(frozen=True)
class Pooling:
    """Averages neighbouring points of dense sweeps, so that a fit's memory does not grow with them.

    The blocks are equal, and placed symmetrically so that the band keeps its middle.
    """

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
