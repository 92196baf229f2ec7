"""The fitted terms of each element, and the table that they make for each stage."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ttdctl.hal.calibration_terms import Terms
from ttdctl.model.tables import Effect
from ttdctl.numeric import Bools, Complexes, Floats
from ttdctl.ota.calibration.frequency_axis import FrequencyAxis
from ttdctl.ota.calibration.origin import Origin
from ttdctl.ota.calibration.priors import interpolate
from ttdctl.ota.calibration.states import COLUMN, States, StateSpace

DEAD_POWER = 10 ** (-15 / 10)  # in power, relative to a typical element
_RIPPLE_POINTS_PER_ORDER = 5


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
