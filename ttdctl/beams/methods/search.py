"""The first stage of `refined`: from several starts, find which slope each element should take."""

import math
from functools import cache

import numpy as np

from ttdctl.beams.methods.problem import Problem
from ttdctl.beams.methods.tones import (
    TONES_PER_SUBBAND,
    Objective,
    Phasors,
    Singles,
    Tones,
    phasors,
)
from ttdctl.beams.phasors import TAU
from ttdctl.numeric import Floats

_SLOPE_STEP_RAD = 0.8
_TINY = np.float32(1e-20)


def search_size(problem: Problem) -> int:
    """About how many values the search holds for one beam."""
    return (
        _starts_and_rounds(problem.users)[0] * problem.elements * problem.users * TONES_PER_SUBBAND
    )


def search(tones: Tones, objective: Objective, start: Floats, reach_rad: float) -> Floats:
    """Return the best lines (K, N, 2) found from `start` and from seeded common phases.

    Given each tone's common phase, every element picks its best slope on a grid, alone. Given the
    slopes, each tone's best common phase is that of its sum. The two steps alternate. Elements
    on one delay line take the slope with the largest sum of correlation magnitudes.
    """
    count, elements, _ = start.shape
    starts, rounds = _starts_and_rounds(tones.users)
    offset = tones.basis[1]
    middle_rad, grid_rad = _slope_grid(tones, reach_rad)
    ramps = phasors(grid_rad[:, None] * offset)
    residual = phasors(middle_rad.astype(np.float32)[..., None] * offset - tones.wanted_rad)

    common = np.empty((count, starts, len(offset)), dtype=np.complex64)
    common[:, 0] = phasors(start.astype(np.float32) @ tones.basis - tones.wanted_rad).sum(axis=1)
    common[:, 1:] = _seeded_phasors(tones.users)[:, tones.user]
    first_of_row = np.arange(count * starts * elements).reshape(count, starts, -1) * len(ramps)
    for _ in range(rounds):
        reference = common.conj() * (tones.weight / (np.abs(common) + _TINY))
        correlation = (reference[:, :, None] * residual[:, None]).reshape(
            count, -1, len(offset)
        ) @ ramps.T
        magnitude = np.abs(correlation).reshape(*first_of_row.shape, -1)
        if (lines := tones.shared_lines) is None:
            best = magnitude.argmax(axis=-1)
        else:
            best = lines.means(magnitude, axis=2).argmax(axis=-1).take(lines.line, axis=2)
        match = correlation.take(first_of_row + best)
        turn = match.conj() / (np.abs(match) + _TINY)
        common = (turn[:, :, None] @ (ramps.take(best, axis=0) * residual[:, None]))[:, :, 0]

    loss = objective.loss(1 + tones.snr * np.abs(common) ** 2) @ tones.weight
    winner = np.arange(count), loss.argmin(axis=1)
    return np.stack([np.angle(turn[winner]), middle_rad + grid_rad[best[winner]]], axis=-1)


def _starts_and_rounds(users: int) -> tuple[int, int]:
    """Starts and rounds. Each further user adds a common phase, and so more local optima."""
    return min(max(4 * (users - 1), 8), 32), min(max(users + 1, 4), 8)


def _slope_grid(tones: Tones, reach_rad: float) -> tuple[Floats, Singles]:
    """Each element's middle slope (K, N), and the offsets from it that all of them try."""
    half_rad = min(math.pi * tones.users, reach_rad)
    squint = tones.squint_rad
    centred = squint - (squint.max(axis=1, keepdims=True) + squint.min(axis=1, keepdims=True)) / 2
    steps = math.ceil(half_rad / _SLOPE_STEP_RAD)
    grid_rad = np.arange(-steps, steps + 1, dtype=np.float32) * (half_rad / max(steps, 1))
    return centred.clip(half_rad - reach_rad, reach_rad - half_rad), grid_rad


@cache
def _seeded_phasors(users: int) -> Phasors:
    """A common phase for each start and subband: well spread, and the same on every machine."""
    ratio = 2.0
    for _ in range(40):  # the generalised golden ratio, whose powers spread best in many dimensions
        ratio = (1 + ratio) ** (1 / max(users, 2))
    turns = np.arange(_starts_and_rounds(users)[0] - 1)[:, None] * ratio ** -np.arange(users) % 1
    return phasors((TAU * turns).astype(np.float32))
