"""The tables of a calibration: each stage's terms, and each element's gain, phase and skew."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ttdctl.analysis.median_element import DEAD_DB
from ttdctl.errors import LimitError
from ttdctl.hal.calibration_terms import DB_PER_NEPER, Terms
from ttdctl.model.tables import Effect
from ttdctl.numeric import Bools, Complexes, Floats
from ttdctl.ota.calibration.frequency_axis import FrequencyAxis
from ttdctl.ota.calibration.origin import Origin
from ttdctl.ota.calibration.priors import interpolate
from ttdctl.ota.calibration.states import COLUMN, States, StateSpace
from ttdctl.units import format_s

DEAD_POWER = 10 ** (-DEAD_DB / 10)  # in power, relative to a typical element
_RIPPLE_POINTS_PER_ORDER = 5
_MAX_SKEW_CYCLES = 64  # the largest skew searched for, times the bandwidth
_SLOW_ORDERS = 4  # of the basis: under two cycles across the band, which no time gate removes


@dataclass(frozen=True)
class ElementFit:
    """Errors from the profile, for every term of the state space, relative to code 0."""

    errors: Complexes  # (terms, order); zero for a term that no state exercised
    variance: Floats  # likewise
    measured: Bools  # (terms,)
    channel: Complexes  # (F,)
    channel_noise: float  # the variance at each point
    channel_variance: Floats  # (2,), of its level and slope, caused by errors in the terms
    weight_variance: float  # of the log response in a random state
    off_level: float  # magnitude, relative to the pivot state
    residual_rad: float  # rms, noise included
    misfit_rad: float  # the smooth residual in excess of the noise, per degree of freedom
    misfit_energy: tuple[float, float] = (0.0, 0.0)  # in units of the noise: flat, and in all
    origin: Origin = dataclasses.field(default_factory=Origin)


@dataclass(frozen=True)
class StageModel:
    """The response to the codes alone, without each element's own gain, phase and skew."""

    stages: Mapping[str, Terms]
    axis: FrequencyAxis

    def response(self, elements: int | NDArray[np.int64], states: States) -> Complexes:
        """Return a row for each state. `elements` is one element, or one for each state."""
        rows = np.broadcast_to(elements, len(states))
        logs = (
            terms.log_response(
                rows, states[:, COLUMN[name]], self.axis.offset_hz, self.axis.width_hz
            )
            for name, terms in self.stages.items()
        )
        return np.asarray(np.exp(sum(logs)))


def tabulate(fits: Mapping[int, ElementFit], space: StateSpace, axis: FrequencyAxis) -> StageModel:
    """Return each stage's terms. Elements with no fit keep the values of the profile."""
    order = max((fit.errors.shape[1] for fit in fits.values()), default=2)
    shape = (space.profile.n_elements, len(space.nominal.delay_s))
    errors, variance = np.zeros((*shape, order), np.complex128), np.zeros((*shape, 2))
    for element, fit in fits.items():
        errors[element, :, : fit.errors.shape[1]] = fit.errors
        variance[element] = fit.variance[:, :2]
        for name in space.samples.keys() & space.models.keys():
            own = element, space.columns[name]
            if len(codes := np.union1d(np.flatnonzero(fit.measured[own[1]]), [0])) > 1:
                errors[own], variance[own] = interpolate(
                    name,
                    getattr(space.profile, name),
                    codes,
                    errors[own][codes],
                    variance[own][codes],
                )
    stages = {}
    for name, columns in space.columns.items():
        nominal = Effect(*(table[None, columns] for table in space.nominal))
        delay_s, phase_rad, gain_db = axis.effect(errors[:, columns])
        error = (delay_s, np.angle(np.exp(1j * phase_rad)), gain_db)
        stages[name] = Terms(
            space.models[name],
            space.n_codes(name),
            value=Effect(*(a + b for a, b in zip(nominal, error, strict=True))),
            uncertainty=axis.uncertainty(variance[:, columns]),
            nominal=nominal,
            ripple=_ripple(errors[:, columns], variance[:, columns, 1], axis),
        )
    return StageModel(stages, axis)


def _ripple(errors: Complexes, slope_variance: Floats, axis: FrequencyAxis) -> Complexes | None:
    """Return the gain slope and the ripple of each term, sampled on an even frequency grid."""
    order, known = errors.shape[-1], slope_variance > 0
    if order == 2 and (errors[known, 1].real ** 2 / slope_variance[known]).sum() <= known.sum():
        return None  # the gain slopes hold less than twice the energy of noise alone
    rest = errors[..., 1:].copy()
    rest[..., 0] = rest[..., 0].real
    points = min(len(axis.offset_hz), 2 + _RIPPLE_POINTS_PER_ORDER * (order - 2))
    grid_hz = axis.width_hz * np.linspace(-0.5, 0.5, points)
    shapes = [np.interp(grid_hz, axis.offset_hz, shape) for shape in axis.basis.T[1:order]]
    return np.asarray(rest @ shapes)


@dataclass(frozen=True)
class Channels:
    """What the probe receives from each element at code 0; zero for a dead one."""

    values: Complexes  # (N, F)
    noise: Floats  # (N,), the variance at each point
    variance: Floats  # (N, 2), of its log's level and slope, caused by errors in the terms

    @property
    def alive(self) -> Bools:
        return np.asarray(self.values.any(axis=1))


@dataclass(frozen=True)
class Base:
    terms: Terms
    noise_variance: float  # that this fit adds to the log of a weight
    echo_level: float  # residual power in excess of the noise, relative to the direct path
    # (N,), of the log of each weight: the slow bends in its channel, which a skew cannot describe.
    bend_variance: Floats | float = 0.0


def fit_base(channels: Channels, axis: FrequencyAxis, paths: tuple[Floats, Floats]) -> Base:
    """Fit channel(n, f) = shared(f) · path(n, f) · level(n) · exp(-2πj (f - f₀) skew(n)).

    The paths are known. The fit alternates between `shared`, which holds the cable and is free at
    every frequency, and each element's complex level and skew. So the cable may be of any length.
    """
    alive = channels.alive
    path_s, spreading = (part[alive] for part in paths)
    own = channels.values[alive] * np.exp(2j * np.pi * np.outer(path_s, axis.frequency_hz))
    own /= spreading[:, None]
    # The delay search acts as a time gate. A window lowers its side lobes, which pass echoes.
    taper = np.cos(np.pi * axis.offset_hz / (axis.width_hz + 2 / axis.unambiguous_s))
    shared = own[np.abs(own).sum(axis=1).argmax()]
    for _ in range(3):
        weight = taper * np.abs(shared) ** 2
        skew_s, level = axis.find_delays(
            own * shared.conj() * taper / weight.mean(), _MAX_SKEW_CYCLES / axis.width_hz
        )
        lines = level[:, None] * axis.delayed(skew_s)
        shared = (own * lines.conj()).sum(axis=0) / np.sum(np.abs(level) ** 2)
    _refuse_aliased_skew(skew_s, axis)

    power = np.abs(level) ** 2 * np.mean(np.abs(shared) ** 2)
    noise = channels.noise[alive] / spreading**2 / power
    scatter = np.mean(np.abs(own - lines * shared) ** 2, axis=1) / power
    # The variance of a tapered fit's level and slope, for unit noise at each point.
    shapes = axis.basis[:, :2] ** 2
    spread = (taper * weight) @ shapes / (weight @ shapes) ** 2 * np.mean(np.abs(shared) ** 2)
    variance = np.outer(np.maximum(noise, scatter), spread)

    gain_db = DB_PER_NEPER * np.log(np.abs(level))
    phase_rad = np.angle(level * np.sign(level).sum().conj())
    value, uncertainty = np.zeros((2, 3, len(alive), 1))
    value[:, alive, 0] = skew_s - skew_s.mean(), phase_rad, gain_db - np.median(gain_db)
    uncertainty[:, alive, 0] = axis.uncertainty(variance + channels.variance[alive])
    terms = Terms("codes", 1, Effect(*value), Effect(*uncertainty), Effect(*np.zeros((3, 1, 1))))
    misses = (own - lines * shared) * np.sign(lines * shared).conj() / np.sqrt(power)[:, None]
    bend_variance = np.zeros(len(alive))
    bend_variance[alive] = _slow_power(misses, noise, axis)
    echo_level = float(np.mean(scatter - 1.5 * noise))
    return Base(terms, float(noise.mean() * spread.sum()), echo_level, bend_variance)


def _slow_power(rows: Complexes, noise: Floats, axis: FrequencyAxis) -> Floats:
    """Return the power in each row that changes slowly with frequency, beyond the noise."""
    slow = axis.basis[:, :_SLOW_ORDERS] / len(axis.basis)
    of_noise = noise * np.sum(slow**2)
    return np.asarray(np.maximum(np.sum(np.abs(rows @ slow) ** 2, axis=1) - 2 * of_noise, 0))


def _refuse_aliased_skew(skew_s: Floats, axis: FrequencyAxis) -> None:
    # Skews that span more than half the unambiguous range may be aliases.
    if np.ptp(skew_s) > axis.unambiguous_s / 2:
        raise LimitError(
            f"The elements' delays are ambiguous: they differ by {format_s(np.ptp(skew_s))}, and "
            f"with {len(axis.offset_hz)} points delays repeat every {format_s(axis.unambiguous_s)}."
            " Raise `points` in the recipe or the bench file; if that fails, raise the SNR."
        )
