"""Ripple: the part of a term's log response that is not a straight line over frequency."""

from collections.abc import Sequence

import numpy as np

from ttdctl.numeric import Complexes, Floats
from ttdctl.ota.calibration.element_fit import ElementFit
from ttdctl.ota.calibration.element_model import ElementModel, Evaluation

_MIN_ELEMENTS = 4  # for their mean ripple to be trusted


def ripple_benefit(element: ElementModel, best: Evaluation) -> Floats:
    """Return by how much fitting each basis function would lower the error of the terms.

    This is Mallows' Cp: with energies in units of the noise, a function is worth fitting if

        residual energy along it > residual degrees of freedom + number of unknowns
    """
    energy, freedom = element.residual_spectrum(best), max(len(element.design) - 2, 1)
    penalty = freedom + element.design.shape[1]
    # Bits that do not add leave a residual that is flat over frequency, and that is not ripple.
    return np.asarray(energy - max(penalty, energy[0], float(np.median(energy)) / 2))


def with_ripple(element: ElementModel, lines: Complexes, ripple: Complexes) -> Complexes:
    """Return coefficients with the level and slope of `lines`, and each term's `ripple`."""
    own = ripple.copy()
    for name, columns in element.space.columns.items():
        if element.space.models[name] == "codes":
            own[columns] -= element.pivot_terms[columns] @ ripple[columns]
    return np.hstack([lines[:, :2], np.pad(own[element.is_unknown], [(0, 1), (0, 0)])])


def shared_ripple(fits: Sequence[ElementFit]) -> tuple[Complexes, Floats]:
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
