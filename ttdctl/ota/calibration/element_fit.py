"""One element's solution, restated relative to code 0, with its uncertainties."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ttdctl.numeric import Bools, Complexes, Floats
from ttdctl.ota.calibration.element_model import ElementModel, Evaluation
from ttdctl.ota.calibration.origin import Origin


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


def summarise(
    element: ElementModel, best: Evaluation, information: Complexes, typical: Floats
) -> ElementFit:
    """Propagate the covariance, information⁻¹. `typical` holds the terms of random states."""
    space, basis = element.space, element.axis.basis
    size, order = best.coefficients.shape
    covariance = np.linalg.inv(information).reshape(size, order, size, order)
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
    log_zero += unknowns(to_zero) @ best.coefficients @ basis[:, :order].T
    power = np.mean(np.abs(best.channel * best.responses[element.is_on]) ** 2)
    freedom = len(element.design) - 1 - size
    spectrum = element.residual_spectrum(best)
    excess = max(spectrum[:2].sum() - 6 * (freedom + 2), 0) if freedom > 1 else 0
    misfit = excess * np.median(element.readings.variance) / len(norm) / max(freedom, 1)
    in_use = unknowns(typical - element.pivot_terms) - coupling
    return ElementFit(
        errors=unknowns(to_terms) @ best.coefficients,
        variance=variance(unknowns(to_terms), order),
        measured=element.measured,
        channel=best.channel * np.exp(log_zero[0]),
        channel_noise=float(np.mean(np.exp(2 * log_zero.real) / norm)),
        channel_variance=variance(unknowns(to_zero) - coupling, 2)[0],
        weight_variance=float(variance(in_use, order).sum(axis=1).mean()),
        off_level=float(abs(best.coefficients[-1, 0])),
        misfit_rad=float(np.sqrt(misfit / power)),
        misfit_energy=(float(spectrum[0] - freedom), float((spectrum - freedom).sum())),
        residual_rad=float(np.sqrt(np.mean(np.abs(best.residuals) ** 2) / power)),
    )
