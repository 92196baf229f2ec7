"""Fit the terms of every element, and collect them in a table for each stage."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ttdctl.errors import LimitError
from ttdctl.hal.calibration_terms import Terms
from ttdctl.model.tables import Effect
from ttdctl.numeric import Bools, Complexes, Floats
from ttdctl.ota.calibration.element_fit import ElementFit, summarise
from ttdctl.ota.calibration.element_model import ElementModel
from ttdctl.ota.calibration.element_start import first_guess
from ttdctl.ota.calibration.frequency_axis import FrequencyAxis
from ttdctl.ota.calibration.origin import find_origins
from ttdctl.ota.calibration.ripple import ripple_benefit, shared_ripple, with_ripple
from ttdctl.ota.calibration.sampling import interpolate
from ttdctl.ota.calibration.states import COLUMN, States, StateSpace
from ttdctl.ota.calibration.sweeps import MORE_SIGNAL, ElementFields

DEAD_POWER = 10 ** (-15 / 10)  # in power, relative to a typical element
_MAX_RIPPLE_UNKNOWNS = 400  # of one element: a stage with many terms gets less ripple
_RIPPLE_POINTS_PER_ORDER = 5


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


def find_alive(readings: Sequence[ElementFields]) -> Bools:
    """Return which elements change the field when their state changes."""
    signal, floor = np.zeros((2, len(readings)))
    for element, (states, values, variance) in enumerate(readings):
        strongest = states[:, COLUMN["gain"]] == states[:, COLUMN["gain"]].min()
        strongest |= strongest.sum() < 2
        noise = variance[strongest].mean()
        signal[element] = np.var(values[strongest], axis=0, ddof=1).mean() - noise
        # Five standard errors of the signal's estimate, plus one of the noise's.
        floor[element] = noise * (
            5 / np.sqrt(values[strongest][1:].size) + 1 / np.sqrt(values.shape[1])
        )
    strong = signal[signal >= DEAD_POWER * signal.max()]
    if not strong.size or (typical := np.median(strong)) <= 2 * np.median(floor):
        raise LimitError(
            f"The SNR is too low to calibrate: no element stands clear of the noise. {MORE_SIGNAL}"
        )
    return np.asarray(signal > np.maximum(DEAD_POWER * typical, floor))


def fit_elements(
    readings: Mapping[int, ElementFields],
    space: StateSpace,
    axis: FrequencyAxis,
    total: Complexes | None = None,
) -> dict[int, ElementFit]:
    """`total` is the whole array's field in the baseline state, if that is known."""
    found = find_origins(readings, space, axis, total)
    fits = _fit_terms({n: own for n, (own, _) in found.items()}, space, axis)
    return {n: dataclasses.replace(fit, origin=found[n][1]) for n, fit in fits.items()}


def _fit_terms(
    readings: Mapping[int, ElementFields], space: StateSpace, axis: FrequencyAxis
) -> dict[int, ElementFit]:
    """Fit straight lines, and then ripple if the residuals hold any."""
    typical = space.typical_terms
    fits: dict[int, ElementFit] = {}
    lines: dict[int, Complexes] = {}

    def elements() -> Iterator[tuple[int, ElementModel]]:
        return ((n, ElementModel(own, space, axis)) for n, own in readings.items())

    benefit = np.zeros(axis.basis.shape[1])
    for n, element in elements():
        best, information = element.solve(first_guess(element))
        fits[n], lines[n] = summarise(element, best, information, typical), best.coefficients
        benefit += ripple_benefit(element, best)
    shapes = min(len(benefit) - 2, _MAX_RIPPLE_UNKNOWNS // max(map(len, lines.values())))
    if np.cumsum(benefit[2 : 2 + shapes]).max(initial=0) <= 0:
        return fits

    # The first pass finds the ripple that the elements share; the second uses it as the prior.
    ripple, variance = np.zeros((typical.shape[1], shapes), np.complex128), None
    for _ in range(2):
        for n, element in elements():
            best, information = element.solve(with_ripple(element, lines[n], ripple), variance)
            fits[n], lines[n] = summarise(element, best, information, typical), best.coefficients
        ripple, variance = shared_ripple(list(fits.values()))
    return fits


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
