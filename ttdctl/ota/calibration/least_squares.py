"""Least squares: Gauss-Newton with priors, and fits of a point in the complex plane."""

from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from ttdctl.numeric import Complexes, Floats

_HALVINGS = 6  # of a step that does not lower the cost
_CONVERGED = 0.5  # a fall in chi-square too small to be worth another step


@dataclass(frozen=True)
class Trial:
    """A model, evaluated at one value of its unknowns."""

    unknowns: NDArray[Any]
    residuals: NDArray[Any]
    cost: float  # the weighted sum of the squared residuals


_T = TypeVar("_T", bound=Trial)


class Problem(Protocol[_T]):
    def evaluate(self, unknowns: NDArray[Any]) -> _T: ...

    def linearise(self, trial: _T) -> tuple[NDArray[Any], NDArray[Any]]:
        """Return the normal equations: JᴴWJ, and JᴴWr in the shape of the unknowns."""


@dataclass(frozen=True)
class Prior:
    """Independent priors on the unknowns: Gaussian, or Student's t with `freedom` degrees."""

    centre: NDArray[Any]
    sigma: Floats
    freedom: int | None = None

    def precision(self, unknowns: NDArray[Any]) -> Floats:
        """Return 1/variance of the Gaussian that stands in for the prior near these unknowns."""
        if self.freedom is None:
            return self.sigma**-2
        squares = np.abs(unknowns - self.centre) ** 2
        return np.asarray((self.freedom + 1) / (self.freedom * self.sigma**2 + squares))


def gauss_newton(
    problem: Problem[_T],
    start: NDArray[Any],
    prior: Prior,
    *,
    max_steps: int,
    least_variance: float | None = None,
) -> tuple[_T, NDArray[Any], float]:
    """Return the likeliest trial near `start`, its covariance, and the variance of a residual.

    That variance is 1, unless `least_variance` is given. It is then estimated along the way, by
    MacKay's rule, and the search goes on while the estimate falls.
    """
    best, variance = problem.evaluate(start), 1.0
    if least_variance is not None:
        variance = max(best.cost / best.residuals.size, least_variance)

    def cost(trial: _T) -> float:
        of_prior = (precision * np.abs(trial.unknowns - prior.centre) ** 2).sum()
        return trial.cost / variance + float(of_prior)

    for _ in range(max_steps):
        precision = prior.precision(best.unknowns)
        information, gradient = problem.linearise(best)
        information = information / variance + np.diag(precision.ravel())
        gradient = gradient / variance - precision * (best.unknowns - prior.centre)
        step = np.linalg.solve(information, gradient.ravel()).reshape(start.shape)
        fall = np.vdot(step, gradient).real
        if least_variance is None and fall < _CONVERGED * max(1, best.cost / best.residuals.size):
            break
        trials = (problem.evaluate(best.unknowns + step / 2**n) for n in range(_HALVINGS))
        former, best = best, next((trial for trial in trials if cost(trial) < cost(best)), best)
        if least_variance is not None:
            covariance = np.linalg.inv(information)
            fitted = start.size - float(precision.ravel() @ covariance.diagonal())
            before, freedom = variance, max(best.residuals.size - fitted, 1)
            variance = max(best.cost / freedom, least_variance)
            if fall < _CONVERGED and variance > 0.9 * before:
                return best, covariance, variance
        elif best is former:
            break
    return best, np.linalg.inv(information), variance


def circle_centre(points: Complexes) -> Complexes:
    """Fit |point - centre| = radius to (M, F) points, by Kåsa's linear method."""
    middle = points.mean(axis=0)
    centred = points - middle
    # Points on a line have no centre; the damping, far below the data, then keeps it finite.
    damping = 1e-9 * (np.abs(centred) ** 2).sum(axis=0).max()
    return np.asarray(middle + _from_projections(centred, np.abs(centred) ** 2 / 2, damping)[0])


def trilaterate(anchors: Complexes, distances: Floats) -> tuple[Complexes, Floats]:
    """Fit |anchor + field| = distance, given (J, F) anchors and (M, J, F) distances.

    Return the fields (M, F), and their variances (M,) relative to that of a complex reading.
    """
    middle = anchors.mean(axis=0)
    centred = anchors - middle
    # Differences of squared distances are linear in the field. Gauss-Newton refines that start.
    squares = (distances**2 - np.abs(centred) ** 2) / 2
    fields, _ = _from_projections(centred, squares - squares.mean(axis=1, keepdims=True), 1e-9)
    for _ in range(4):
        sums = centred + fields[:, None]
        step, variance = _from_projections(np.sign(sums), distances - np.abs(sums), 1e-3)
        fields = fields + step
    return fields - middle, variance.mean(axis=-1) / 2


def _from_projections(axes: Complexes, lengths: Floats, damping: float) -> tuple[Complexes, Floats]:
    """Fit Re(conj(axis) · point) = length along axis -2. Return the point and its variance."""
    total = (np.abs(axes) ** 2).sum(axis=-2) + damping
    squares, moment = (axes**2).sum(axis=-2), (axes * lengths).sum(axis=-2)
    determinant = total**2 - np.abs(squares) ** 2
    return 2 * (total * moment - squares * moment.conj()) / determinant, 4 * total / determinant
