"""The field of an array: E(f) = Σ_n w_n(codes, f) · p_n(f, direction).

w_n is element n's weight, from the code tables and any measured ripple. p_n is its path to the
probe, times its own pattern where patterns are given; otherwise elements are isotropic. The link is
left out.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ttdctl.beams import Array
from ttdctl.beams.array import probe_paths, sines_of
from ttdctl.beams.patterns import array_factor
from ttdctl.direction import Direction
from ttdctl.model.codes import Codes
from ttdctl.model.element_patterns import ElementPatterns
from ttdctl.model.tables import CodeTables
from ttdctl.numeric import Complexes, Floats, Ints, power_of

Directions = Direction | Sequence[Direction]

_LEAST_POWER = 1e-12


class _Provenance(Protocol):
    @property
    def probe_angle_deg(self) -> float: ...


class _MeasuredStage(Protocol):
    @property
    def ripple(self) -> Complexes | None: ...
    def log_response(
        self, elements: ArrayLike, codes: ArrayLike, offset_hz: Floats, width_hz: float
    ) -> Complexes: ...


class MeasuredResponse(Protocol):
    """Weights that include ripple, known between two frequencies. A `Calibration` is one."""

    @property
    def low_hz(self) -> float: ...
    @property
    def high_hz(self) -> float: ...
    @property
    def provenance(self) -> _Provenance: ...
    @property
    def stages(self) -> Mapping[str, _MeasuredStage]: ...
    def response(self, codes: Codes, frequency_hz: ArrayLike) -> Complexes: ...


@dataclass(frozen=True, eq=False)
class ArrayModel:
    """Predicts what an array radiates for given codes. Get one from `Board.model`.

    Results have shape (F,) for one direction, and (directions, F) for a list of them.
    """

    array: Array
    tables: CodeTables
    measured: MeasuredResponse | None = None
    distance_m: float | None = None  # of the probe; None is the far field
    patterns: ElementPatterns | None = None

    @property
    def calibrated_at(self) -> Direction | None:
        """Where the probe stood during the calibration, if there was one."""
        return Direction(self.measured.provenance.probe_angle_deg) if self.measured else None

    @property
    def _patterns(self) -> ElementPatterns | None:
        band_hz = (self.measured.low_hz, self.measured.high_hz) if self.measured else ()
        return self.patterns and _normalised(self.patterns, self.calibrated_at, band_hz)

    def weights(self, codes: Codes, frequency_hz: ArrayLike) -> Complexes:
        """Return w_n, shape (N, F); zero for an element that is off or dead."""
        weights = self._own_weights(codes, _tones(frequency_hz))
        weights[~self.array.alive] = 0
        return weights

    def stage_factors(self, stage: str, codes: Ints, frequency_hz: Floats) -> Complexes:
        """Return the factor (N, C, F) that each of these codes (N, C) puts in its element's w_n."""
        rows = np.arange(len(codes))[:, None]
        measured = self.measured
        if measured and stage in measured.stages and measured.stages[stage].ripple is not None:
            exponent = measured.stages[stage].log_response(
                rows.repeat(codes.shape[1]),
                codes.ravel(),
                frequency_hz - (measured.low_hz + measured.high_hz) / 2,
                measured.high_hz - measured.low_hz,
            )
            return np.exp(exponent).reshape(*codes.shape, -1)
        delay_s, phase_rad, gain_db = (t[rows, codes, None] for t in getattr(self.tables, stage))
        turn_rad = phase_rad - 2 * np.pi * delay_s * (frequency_hz - self.tables.reference_hz)
        factors: Complexes = 10 ** (gain_db / 20) * np.exp(1j * turn_rad)
        return factors

    def paths(self, frequency_hz: ArrayLike, direction: Direction) -> Complexes:
        """Return p_n, shape (N, F). Times `weights`, it gives each element's term of the field."""
        delay_s, spreading = probe_paths(self.array.positions_m, direction, self.distance_m)
        turn_rad = -2 * np.pi * np.outer(delay_s, _tones(frequency_hz))
        paths: Complexes = spreading[:, None] * np.exp(1j * turn_rad)
        if self._patterns is not None:
            paths *= self._patterns.at(frequency_hz, direction)
        return paths

    def element_power(self, frequency_hz: ArrayLike, direction: Directions) -> Floats:
        """Return the mean power of the live elements' patterns; 1 where none are given."""
        tones_hz, angles_deg = _tones(frequency_hz), np.reshape(direction, (-1, 2))
        power = np.ones((len(angles_deg), len(tones_hz)))
        if self._patterns is not None:
            for row, angles in zip(power, angles_deg, strict=True):
                field = self._patterns.at(tones_hz, Direction(*angles))
                row[:] = power_of(field[self.array.alive]).mean(axis=0)
        return np.maximum(power, _LEAST_POWER).reshape(*np.shape(direction)[:-1], len(tones_hz))

    def field(self, codes: Codes, frequency_hz: ArrayLike, direction: Directions) -> Complexes:
        """Return E, in units of one element with no loss, so that states can be compared."""
        return self.field_of_weights(self.weights(codes, frequency_hz), frequency_hz, direction)

    def field_of_weights(
        self, weights: Complexes, frequency_hz: ArrayLike, direction: Directions
    ) -> Complexes:
        """Return E for weights that need not come from codes, such as a design's own."""
        tones_hz, angles_deg = _tones(frequency_hz), np.reshape(direction, (-1, 2))
        if self.distance_m is None and self.patterns is None:  # this allows a much quicker sum
            centred_m = self.array.positions_m - self.array.positions_m.mean(axis=0)
            field = array_factor(centred_m, tones_hz, weights, *sines_of(angles_deg)).T
        else:
            each_path = (self.paths(tones_hz, Direction(*angles)) for angles in angles_deg)
            field = np.array([(weights * paths).sum(axis=0) for paths in each_path])
        return field.reshape(*np.shape(direction)[:-1], len(tones_hz))

    def fed_power(self, codes: Codes) -> float:
        """Return Σ_n |w_n|², averaged over the band: what gain is relative to.

        Loss that the elements share, and a taper's, is thus left to the link budget.
        """
        is_radiating = codes.on & self.array.alive & self.tables.alive
        return float(np.sum(10 ** (self.tables.total(codes).gain_db[is_radiating] / 10)))

    def gain(self, codes: Codes, frequency_hz: ArrayLike, direction: Directions) -> Floats:
        """Return the power gain over one element fed with the same power. N elements give N."""
        weights = self.weights(codes, frequency_hz) / np.sqrt(self.fed_power(codes))
        return self.gain_of_weights(weights, frequency_hz, direction)

    def gain_of_weights(
        self, weights: Complexes, frequency_hz: ArrayLike, direction: Directions
    ) -> Floats:
        """Return `gain` for weights with a fed power of 1. The mean element's pattern cancels."""
        field = self.field_of_weights(weights, frequency_hz, direction)
        return power_of(field) / self.element_power(frequency_hz, direction)

    def net_gain(self, codes: Codes, frequency_hz: ArrayLike, direction: Directions) -> Floats:
        """Return |E|² / (N · `reference_power`), as a ratio of powers. A perfect board gives N.

        N counts dead elements too, and the scale is the same for all codes. So dead elements, a
        taper, levelling and the loss of the bits in use all lower it.
        """
        power = power_of(self.field(codes, frequency_hz, direction))
        return power / (self.array.size * self.reference_power(frequency_hz, direction))

    def reference_power(self, frequency_hz: ArrayLike, direction: Directions) -> Floats:
        """Return |E|² of the median live element, alone and at code 0."""
        tones_hz, angles_deg = _tones(frequency_hz), np.reshape(direction, (-1, 2))
        at_zero = Codes.zeros(self.array.size)
        # A calibration says which elements work, whichever of them one beam leaves out.
        if self.measured is None:
            live, power = self.array.alive, 10 ** (self.tables.total(at_zero).gain_db[:, None] / 10)
        else:
            live, power = self.tables.alive, power_of(self._own_weights(at_zero, tones_hz))
        median = np.empty((len(angles_deg), len(tones_hz)))
        if self.distance_m is None and self.patterns is None:
            median[:] = np.median(power[live], axis=0)
        else:
            for row, angles in zip(median, angles_deg, strict=True):
                received = power * power_of(self.paths(tones_hz, Direction(*angles)))
                row[:] = np.median(received[live], axis=0)
        return np.maximum(median, _LEAST_POWER).reshape(*np.shape(direction)[:-1], len(tones_hz))

    def _own_weights(self, codes: Codes, tones_hz: Floats) -> Complexes:
        weights = self.tables.weights(codes, tones_hz)
        if self.measured is not None:
            is_known = (self.measured.low_hz <= tones_hz) & (tones_hz <= self.measured.high_hz)
            if is_known.any():
                weights[:, is_known] = self.measured.response(codes, tones_hz[is_known])
        return weights


def designed_weights(
    delay_s: Floats, phase_rad: Floats, amplitude: Floats, frequency_hz: Floats
) -> Complexes:
    """Return the weights of a beam with unlimited range and no steps, with a fed power of 1."""
    turn_rad = phase_rad[:, None] - 2 * np.pi * np.outer(delay_s, frequency_hz)
    weights: Complexes = (amplitude / np.linalg.norm(amplitude))[:, None] * np.exp(1j * turn_rad)
    return weights


@lru_cache(maxsize=1)  # every beam of a board has its own model, and patterns are large
def _normalised(
    patterns: ElementPatterns, calibrated_at: Direction | None, band_hz: tuple[float, ...]
) -> ElementPatterns:
    return patterns.normalised(calibrated_at, band_hz)


def _tones(frequency_hz: ArrayLike) -> Floats:
    return np.asarray(frequency_hz, dtype=np.float64).ravel()
