"""A few tones in each subband that stand for all the subcarriers, for `refined`.

They are in single precision, where sines are many times faster. Phases are wrapped before they
are rounded to it, so the carrier's many turns cost no accuracy.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ttdctl.beams.band import Band
from ttdctl.beams.delay_lines import SharedLines
from ttdctl.beams.methods.problem import Problem
from ttdctl.beams.phasors import TAU
from ttdctl.beams.target import Target
from ttdctl.numeric import Floats, Ints, power_of

Singles = NDArray[np.float32]
Phasors = NDArray[np.complex64]

TONES_PER_SUBBAND = 8  # twice as many give no better beams
Reals = NDArray[np.floating[Any]]


class Objective(NamedTuple):
    """What `refined` minimises on each tone, as a function of 1 + the SNR that its user gets."""

    loss: Callable[[Reals], Reals]
    descent: Callable[[Reals], Reals]  # minus the derivative of the loss


OBJECTIVES = {
    "fair": Objective(lambda x: 1 / (x * x), lambda x: 2 / (x * x * x)),  # weak tones count most
    "mean": Objective(lambda x: -np.log(x), lambda x: 1 / x),  # mean spectral efficiency
}


@dataclass(frozen=True)
class Tones:
    basis: Singles  # (2, F): 1 and ν, so that lines @ basis gives phases
    user: Ints  # (F,)
    weight: Singles  # (F,), adding up to 1
    wanted_rad: Singles  # (K, N, F), seen from the middle of the array
    squint_rad: Floats  # (K, N): the slope that each element needs for its users' mean direction
    snr: float  # what |Σ phasors|² must be multiplied by to give a user's SNR
    shared_lines: SharedLines | None

    @property
    def users(self) -> int:
        return int(self.user[-1]) + 1

    def loss(self, objective: Objective, band: Band, delay_s: Floats, phase_rad: Floats) -> Floats:
        """Return the objective (K,) of these settings, each (K, N)."""
        center_rad = (phase_rad - TAU * band.center_hz * delay_s) % TAU
        lines = np.stack([center_rad, -TAU * band.width_hz * delay_s], axis=-1, dtype=np.float32)
        field = phasors(lines @ self.basis - self.wanted_rad).sum(axis=1)
        loss: Floats = np.vecdot(objective.loss(1 + self.snr * power_of(field)), self.weight)
        return loss

    @classmethod
    def of(cls, problem: Problem) -> "Tones":
        band, target = problem.band, problem.target
        basis, user, weight, tone_hz = spread_tones(band, target)
        paths_s = problem.paths_s().swapaxes(1, 2)
        paths_s -= paths_s.mean(axis=1, keepdims=True)
        turns = paths_s.take(user, axis=2) * tone_hz
        turns -= np.rint(turns)
        lines, squint_rad = problem.shared_lines, TAU * band.width_hz * (paths_s @ target.shares)
        return cls(
            basis,
            user,
            weight,
            (TAU * turns).astype(np.float32),
            squint_rad if lines is None else lines.pooled(squint_rad, axis=1),
            problem.snr / problem.elements,
            lines,
        )


def spread_tones(band: Band, target: Target) -> tuple[Singles, Ints, Singles, Floats]:
    """Place the tones, whatever the directions: their basis, user, weight and frequency."""
    division = target.subcarrier_bounds(band), target.shares, target.weights
    return _spread(band, *(tuple(each.tolist()) for each in division))


@lru_cache(maxsize=8)
def _spread(
    band: Band, bounds: tuple[int, ...], shares: tuple[float, ...], weights: tuple[float, ...]
) -> tuple[Singles, Ints, Singles, Floats]:
    widths = np.diff(bounds)
    counts = TONES_PER_SUBBAND * np.maximum(len(shares) * np.array(shares), 0.5)
    counts = np.minimum(counts.round().astype(np.intp), widths)
    user = np.arange(len(shares)).repeat(counts)
    place = np.arange(len(user)) - (counts.cumsum() - counts)[user]
    stands_for = (widths / counts)[user]
    offset = (np.take(bounds, user) + (place + 0.5) * stands_for + 0.5) / band.subcarriers - 0.5
    weight = stands_for * np.take(weights, user)
    return (
        np.array([np.ones_like(offset), offset], dtype=np.float32),
        user,
        (weight / weight.sum()).astype(np.float32),
        band.center_hz + band.width_hz * offset,
    )


def phasors(phase_rad: Singles) -> Phasors:
    """Return exp(j phase). NumPy's own complex exponential is not vectorised."""
    result = np.empty(phase_rad.shape, dtype=np.complex64)
    result.real, result.imag = np.cos(phase_rad), np.sin(phase_rad)
    return result
