"""Fit the terms of each element: straight lines over frequency first, and then any ripple.

*Ripple* is the part of a term's log response that is not a straight line.
"""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ttdctl.numeric import Complexes, Floats
from ttdctl.ota.calibration.bit_by_bit.element_model import ElementModel, Evaluation, first_guess
from ttdctl.ota.calibration.frequency_axis import FrequencyAxis
from ttdctl.ota.calibration.origin import find_origins
from ttdctl.ota.calibration.stage_model import (
    ElementFit,
)
from ttdctl.ota.calibration.states import StateSpace
from ttdctl.ota.calibration.sweeps import ElementFields

_MAX_RIPPLE_UNKNOWNS = 400  # of one element: a stage with many terms gets less ripple
_MIN_ELEMENTS = 4  # for their mean ripple to be trusted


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
        best, covariance = element.solve(first_guess(element))
        fits[n], lines[n] = _summarise(element, best, covariance, typical), best.unknowns
        benefit += _ripple_benefit(element, best)
    shapes = min(len(benefit) - 2, _MAX_RIPPLE_UNKNOWNS // max(map(len, lines.values())))
    if np.cumsum(benefit[2 : 2 + shapes]).max(initial=0) <= 0:
        return fits

    # The first pass finds the ripple that the elements share; the second uses it as the prior.
    ripple, variance = np.zeros((typical.shape[1], shapes), np.complex128), None
    for _ in range(2):
        for n, element in elements():
            best, covariance = element.solve(_with_ripple(element, lines[n], ripple), variance)
            fits[n], lines[n] = _summarise(element, best, covariance, typical), best.unknowns
        ripple, variance = _shared_ripple(list(fits.values()))
    return fits


def with_line(own: ElementFit, line: ElementFit) -> ElementFit:
    """Put the terms of a shared delay line, which were fitted apart, before the element's own."""
    order = max(own.errors.shape[1], line.errors.shape[1])

    def stacked(*tables: np.ndarray) -> np.ndarray:
        return np.vstack([np.pad(t, [(0, 0), (0, order - t.shape[1])]) for t in tables])

    return dataclasses.replace(
        own,
        errors=stacked(line.errors, own.errors),
        variance=stacked(line.variance, own.variance),
        measured=np.append(line.measured, own.measured),
        weight_variance=own.weight_variance + line.weight_variance,
        misfit_rad=float(np.hypot(own.misfit_rad, line.misfit_rad)),
        misfit_energy=tuple(np.add(own.misfit_energy, line.misfit_energy)),
    )


def _summarise(
    element: ElementModel, best: Evaluation, covariance: Complexes, typical: Floats
) -> ElementFit:
    """Restate a solution relative to code 0, with its uncertainties.

    `typical` holds the terms of random states.
    """
    space, basis = element.space, element.axis.basis
    size, order = best.unknowns.shape
    covariance = covariance.reshape(size, order, size, order)
    zero_terms = space.terms_of(np.zeros((1, 4), np.int16))[0]
    to_terms = np.eye(len(element.measured))
    for name, model in space.models.items():
        if model == "codes":
            to_terms[space.columns[name], space.columns[name].start] -= 1
    to_terms *= element.measured[:, None]

    def unknowns(rows: Floats) -> Floats:
        return np.column_stack([rows[:, element.is_unknown], np.zeros(len(rows))])

    def variance(rows: np.ndarray, columns: int) -> Floats:
        each = [((rows @ covariance[:, i, :, i]) * rows.conj()).sum(1) for i in range(columns)]
        return np.array(each).real.T

    shapes = element.centre(best.responses)
    norm = element.energy(shapes)
    # Errors in the channel and in the terms are anticorrelated, and partly cancel in a weight.
    per_state = (shapes.conj() * element.derivatives(best) / norm).mean(axis=1)
    coupling = element.design.T @ (element.weights * per_state)
    to_zero = (zero_terms - element.pivot_terms)[None]
    log_zero = to_zero @ element.nominal @ basis[:, :2].T
    log_zero += unknowns(to_zero) @ best.unknowns @ basis[:, :order].T
    power = np.mean(np.abs(best.channel * best.responses[element.is_on]) ** 2)
    freedom = len(element.design) - 1 - size
    spectrum = element.residual_spectrum(best)
    excess = max(spectrum[:2].sum() - 6 * (freedom + 2), 0) if freedom > 1 else 0
    misfit = excess * np.median(element.readings.variance) / len(norm) / max(freedom, 1)
    in_use = unknowns(typical - element.pivot_terms) - coupling
    return ElementFit(
        errors=unknowns(to_terms) @ best.unknowns,
        variance=variance(unknowns(to_terms), order),
        measured=element.measured,
        channel=best.channel * np.exp(log_zero[0]),
        channel_noise=float(np.mean(np.exp(2 * log_zero.real) / norm)),
        channel_variance=variance(unknowns(to_zero) - coupling, 2)[0],
        weight_variance=float(variance(in_use, order).sum(axis=1).mean()),
        off_level=float(abs(best.unknowns[-1, 0])),
        misfit_rad=float(np.sqrt(misfit / power)),
        misfit_energy=(float(spectrum[0] - freedom), float((spectrum - freedom).sum())),
        residual_rad=float(np.sqrt(np.mean(np.abs(best.residuals) ** 2) / power)),
    )


def _ripple_benefit(element: ElementModel, best: Evaluation) -> Floats:
    """Return by how much fitting each basis function would lower the error of the terms.

    This is Mallows' Cp: with energies in units of the noise, a function is worth fitting if

        residual energy along it > residual degrees of freedom + number of unknowns
    """
    energy, freedom = element.residual_spectrum(best), max(len(element.design) - 2, 1)
    penalty = freedom + element.design.shape[1]
    # Bits that do not add leave a residual that is flat over frequency, and that is not ripple.
    return np.asarray(energy - max(penalty, energy[0], float(np.median(energy)) / 2))


def _with_ripple(element: ElementModel, lines: Complexes, ripple: Complexes) -> Complexes:
    """Return coefficients with the level and slope of `lines`, and each term's `ripple`."""
    own = ripple.copy()
    for name, columns in element.space.columns.items():
        if element.space.models[name] == "codes":
            own[columns] -= element.pivot_terms[columns] @ ripple[columns]
    return np.hstack([lines[:, :2], np.pad(own[element.is_unknown], [(0, 1), (0, 0)])])


def _shared_ripple(fits: Sequence[ElementFit]) -> tuple[Complexes, Floats]:
    """Return each term's mean ripple over the elements, and its variance in excess of noise.

    Delay lines of one design have similar ripple, so the mean is a good prior for each of them.
    """
    ripples = np.array([fit.errors[:, 2:] for fit in fits])
    measured = np.array([fit.variance[:, 2:] > 0 for fit in fits])
    count = np.maximum(measured.sum(axis=0), 1)
    noise = np.sum([fit.variance[:, 2:] for fit in fits], axis=0) / count
    is_shared = count >= _MIN_ELEMENTS
    mean = ripples.sum(axis=0) / count * is_shared
    scatter = (np.abs(ripples - mean) ** 2 * measured).sum(axis=0) / (count - is_shared)
    return mean, np.maximum(scatter - noise, noise / np.maximum(count, _MIN_ELEMENTS)) + 1e-14
