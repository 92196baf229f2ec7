"""Figures of merit for each subband: gain, spectral efficiency and pointing."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ttdctl.beams.array import Array
from ttdctl.beams.band import Band
from ttdctl.beams.beam import Beam, radiating
from ttdctl.beams.patterns import beam_gains, checked_weights, weights_gain
from ttdctl.beams.phasors import TAU
from ttdctl.beams.pointing import pointing_error_deg, sample_tones
from ttdctl.beams.target import Target
from ttdctl.checks import check_size, check_type, number
from ttdctl.errors import RequestError, checks_keywords
from ttdctl.numeric import Bools, Complexes, Floats, Ints, decibels

DEFAULT_SNR_DB = 10.0

# The live elements' weights (N, F), from a beam's index in its batch and subcarrier numbers.
_WeightsAt = Callable[[tuple[int, ...], Ints], Complexes]


@dataclass(frozen=True, eq=False)
class Figures:
    """How well a beam serves its target. A batch adds a first axis K to every figure."""

    gain_db: Floats  # (G,): mean power over one element's; at best 10 log10(N)
    efficiency_pct: Floats  # (G,): mean spectral efficiency, in % of the most for N elements
    mean_efficiency_pct: float | Floats  # over all subcarriers
    delay_span_s: float | Floats  # longest delay less shortest, of the live elements
    _pointing: Callable[[int], Floats] = field(repr=False)  # a search, so done only on demand

    @cached_property
    def pointing_error_deg(self) -> Floats:
        """(G,): the azimuth at which each subband's mean power peaks, less the wanted one."""
        return self._pointing(0)

    @cached_property
    def elevation_error_deg(self) -> Floats:
        """(G,): the same in elevation; zero for a line along x."""
        return self._pointing(1)


@checks_keywords
def figures(array: Array, band: Band, beam: Beam, *, snr_db: float = DEFAULT_SNR_DB) -> Figures:
    """Score a beam, or a batch, against its own target. `snr_db` is that of one element."""
    alive, snr = radiating(array, band, beam), linear_snr(snr_db)
    positions_m, target = array.positions_m[alive], beam.target
    delay_s, phase_rad = beam.delay_s[..., alive], beam.phase_rad[..., alive]
    bounds = target.subcarrier_bounds(band)
    means = np.empty((2, *np.atleast_2d(target.sines).shape))
    for rows, gain in beam_gains(positions_m, band, target, *np.atleast_2d(delay_s, phase_rad)):
        means[:, rows] = _subband_means(gain, bounds, snr, len(positions_m))
    weights_at = partial(_beam_weights, band, delay_s, phase_rad)
    means = means.reshape(2, *target.sines.shape)
    return _figures(positions_m, band, target, means, np.ptp(delay_s, axis=-1), weights_at)


def figures_of_weights(
    array: Array, band: Band, target: Target, weights: ArrayLike, *, snr_db: float = DEFAULT_SNR_DB
) -> Figures:
    """Score any weights (N, M) on the band's subcarriers, such as quantised or true ones.

    Full amplitude is 1. The delay span is that of the elements' mean group delays.
    """
    _check_single(target, band)
    whole = checked_weights(array, band.frequency_hz, weights)[1]
    return _figures_of_live(array, band, target, whole, partial(_given_weights, whole), snr_db)


def figures_of_response(
    array: Array, band: Band, target: Target, response: Callable[[Floats], Complexes]
) -> Figures:
    """Score the weights (N, F) that `response` gives at any frequencies, and keep none of them."""
    _check_single(target, band)
    live = response(band.frequency_hz)[array.alive]
    weights_at = partial(_response_weights, response, band, array.alive)
    return _figures_of_live(array, band, target, live, weights_at, DEFAULT_SNR_DB)


def _figures_of_live(
    array: Array, band: Band, target: Target, live: Complexes, weights_at: _WeightsAt, snr_db: float
) -> Figures:
    positions_m = array.positions_m[array.alive]
    gain = weights_gain(positions_m, band, target, band.frequency_hz, live)
    means = _subband_means(gain, target.subcarrier_bounds(band), linear_snr(snr_db), len(live))
    turn = (live[:, 1:] * live[:, :-1].conj()).sum(axis=1)
    step_rad = np.angle(turn[turn != 0] * turn.sum().conj())
    has_slope = step_rad.size and not band.is_one_tone
    span_s = float(np.ptp(step_rad)) / (TAU * band.spacing_hz) if has_slope else 0.0
    return _figures(positions_m, band, target, means, span_s, weights_at)


def subband_efficiency_pct(
    array: Array,
    target: Target,
    band: Band,
    frequency_hz: ArrayLike,
    weights: ArrayLike,
    *,
    snr_db: float = DEFAULT_SNR_DB,
) -> Floats:
    """Each subband's efficiency (G,), from weights (N, F) at a few frequencies in each."""
    _check_single(target, band)
    tones_hz, live = checked_weights(array, frequency_hz, weights)
    subband = target.subband_of(band, tones_hz)
    counts = np.bincount(subband, minlength=len(target.shares))
    if not counts.all():
        raise RequestError(
            f"No frequency falls in subband {counts.argmin() + 1}. Give at least one in each."
        )
    gain = weights_gain(array.positions_m[array.alive], band, target, tones_hz, live)
    totals = np.bincount(subband, efficiency_of_gain_pct(gain, linear_snr(snr_db), len(live)))
    return np.divide(totals, counts, dtype=np.float64)


def subcarrier_efficiency_pct(
    array: Array, band: Band, beam: Beam, *, snr_db: float = DEFAULT_SNR_DB
) -> Floats:
    """Each subcarrier's efficiency toward its own user: shape (M,), or (K, M) for a batch."""
    alive, snr = radiating(array, band, beam), linear_snr(snr_db)
    delay_s, phase_rad = np.atleast_2d(beam.delay_s[..., alive], beam.phase_rad[..., alive])
    check_size("The efficiencies", len(delay_s), band.subcarriers)
    result = np.empty((len(delay_s), band.subcarriers))
    for rows, gain in beam_gains(array.positions_m[alive], band, beam.target, delay_s, phase_rad):
        result[rows] = efficiency_of_gain_pct(gain, snr, delay_s.shape[1])
    return result.reshape(*beam.delay_s.shape[:-1], -1)


def linear_snr(snr_db: float) -> float:
    """Check a signal-to-noise ratio in dB, and return it as a ratio of powers."""
    return math.pow(10, number(snr_db, "snr_db", -60, 100) / 10)


def _check_single(target: Target, band: Band) -> None:
    check_type(target, Target, "target")
    check_type(band, Band, "band")
    if target.sines.ndim > 1:
        raise RequestError("Weights belong to one beam, but the target is a batch. Give target[k].")


def efficiency_of_gain_pct(gain: Floats, snr: float, elements: int) -> Floats:
    """log2(1 + SNR·gain), in percent of what all the elements give when they add in phase."""
    return np.log1p(snr * gain) * (100 / math.log1p(snr * elements))


def _subband_means(gain: Floats, bounds: Ints, snr: float, elements: int) -> Floats:
    """Mean gain and mean efficiency, stacked: (..., M) gives (2, ..., G)."""
    both = np.stack([gain, efficiency_of_gain_pct(gain, snr, elements)])
    means: Floats = np.add.reduceat(both, bounds[:-1], axis=-1) / np.diff(bounds)
    return means


def _figures(
    positions_m: Floats,
    band: Band,
    target: Target,
    means: Floats,
    span_s: float | Floats,
    weights_at: _WeightsAt,
) -> Figures:
    gain, efficiency_pct = means
    return Figures(
        decibels(gain),
        efficiency_pct,
        efficiency_pct @ np.diff(target.subcarrier_bounds(band)) / band.subcarriers,
        span_s,
        partial(_pointing_errors_deg, positions_m, band, target, weights_at),
    )


def _beam_weights(
    band: Band, delay_s: Floats, phase_rad: Floats, k: tuple[int, ...], tones: Ints
) -> Complexes:
    turns = np.outer(delay_s[k], band.low_hz + (tones + 1) * band.spacing_hz)
    weights: Complexes = np.exp(1j * (phase_rad[k][:, None] - TAU * turns))
    return weights


def _given_weights(weights: Complexes, _: tuple[int, ...], tones: Ints) -> Complexes:
    return weights[:, tones]


def _response_weights(
    response: Callable[[Floats], Complexes],
    band: Band,
    alive: Bools,
    _: tuple[int, ...],
    tones: Ints,
) -> Complexes:
    return response(band.frequency_hz[tones])[alive]


def _pointing_errors_deg(
    positions_m: Floats, band: Band, target: Target, weights_at: _WeightsAt, axis: int
) -> Floats:
    frequency_hz = band.frequency_hz
    samples = [sample_tones(*ends) for ends in pairwise(target.subcarrier_bounds(band))]
    errors_deg = np.empty(target.sines.shape)
    for index in np.ndindex(errors_deg.shape):
        tones, wanted = samples[index[-1]], np.array([target.sines[index], target.sines_y[index]])
        errors_deg[index] = pointing_error_deg(
            positions_m, frequency_hz[tones], weights_at(index[:-1], tones), wanted, axis
        )
    return errors_deg
