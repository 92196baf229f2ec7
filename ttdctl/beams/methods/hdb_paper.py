"""Homomorphic directional beamforming as Pehlivan and Cabric published it (arXiv:2605.06930).

A dictionary holds two-subband beams [0, step], designed by JPTA. A beam for G users is one
squint-free beam plus G - 1 of those, each moved to its subband edge and stretched over the band.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ttdctl.beams.band import Band
from ttdctl.beams.methods.jpta import jpta
from ttdctl.beams.methods.problem import Problem, Settings
from ttdctl.beams.patterns import beam_gains
from ttdctl.beams.phasors import TAU
from ttdctl.beams.target import Target
from ttdctl.errors import RequestError
from ttdctl.numeric import Floats, Ints

GRID_POINTS = 499  # over sines from -1 to 1
ENTRIES = 2 * GRID_POINTS - 1  # steps from -2 to 2; with squint they cannot be wrapped
_GRID_STEP = 2 / (GRID_POINTS - 1)


def hdb_paper(problem: Problem) -> Settings:
    """Look up, shift, stretch and add. Later users fall on the grid as seen from the first."""
    band, target, users = problem.band, problem.target, problem.users
    if np.ptp(target.shares) > 1e-9:
        raise RequestError("The method hdb-paper needs equal subbands. Use hdb or refined.")
    if problem.positions_m[:, 1].any():
        raise RequestError("The method hdb-paper needs a line of elements. Use hdb or refined.")
    dictionary = _dictionary(problem.positions_m.tobytes(), band)
    stretch = 2 * (users - 1) / users

    def solve(part: Problem) -> Settings:
        sines = part.target.sines
        steps = np.diff(np.rint((sines - sines[:, :1]) / _GRID_STEP).astype(np.intp))
        if np.abs(steps).max(initial=0) > ENTRIES // 2:  # only a sum of beams can ask for this
            raise RequestError("A step between users is past hdb-paper's dictionary. Use hdb.")
        delay_s = -part.paths_s()[:, 0]
        phase_rad = np.zeros_like(delay_s)
        for step, edge_hz in zip(steps.T, target.edges_hz(band)[1:-1], strict=True):
            entry_s, center_rad = dictionary.look_up(step, problem)
            delay_s += entry_s / stretch
            phase_rad += center_rad + TAU * edge_hz * entry_s / stretch
        return delay_s, phase_rad

    return problem.in_blocks(solve, users * problem.elements)


class _Dictionary:
    """Each generator's delays and its phases at the band's centre, designed when first needed."""

    def __init__(self, elements: int) -> None:
        self._entries = np.zeros((2, ENTRIES, elements))
        self._is_built = np.arange(ENTRIES) == ENTRIES // 2  # a step of zero needs no generator

    def look_up(self, steps: Ints, problem: Problem) -> Floats:
        rows = steps + ENTRIES // 2
        missing = np.unique(rows[~self._is_built[rows]])
        if missing.size:
            self._entries[:, missing] = _generators((missing - ENTRIES // 2) * _GRID_STEP, problem)
            self._is_built[missing] = True
        return self._entries[:, rows]


@lru_cache(maxsize=16)
def _dictionary(positions: bytes, band: Band) -> _Dictionary:
    return _Dictionary(len(np.frombuffer(positions)) // 2)


def _generators(steps: Floats, problem: Problem) -> tuple[Floats, Floats]:
    """Design [0, step] beams, and scale each so that its gains peak half the band apart."""
    band = problem.band
    sines = np.column_stack([np.zeros_like(steps), steps])
    halves = Target(sines, np.zeros_like(sines), np.full(2, 0.5), np.ones(2))
    delay_s, phase_rad = jpta(replace(problem, target=halves))
    center_rad = phase_rad - TAU * band.center_hz * delay_s
    middle = band.subcarriers // 2
    for rows, gain in beam_gains(problem.positions_m, band, halves, delay_s, phase_rad):
        apart = middle + gain[:, middle:].argmax(axis=1) - gain[:, :middle].argmax(axis=1)
        delay_s[rows] *= apart[:, None] / middle
    return delay_s, center_rad
