"""Our own designer: a grid search for each element's delay, then gradient descent.

The closed-form methods unwrap each phase jump greedily, which causes most of their loss. Here
each element's phase is a line, center + slope·ν, scored on a few tones in each subband.
"""

import math
from functools import partial

import numpy as np

from ttdctl.beams.methods.hdb import hdb
from ttdctl.beams.methods.polish import polish
from ttdctl.beams.methods.problem import Problem, Settings, by_subarrays, realise
from ttdctl.beams.methods.search import search, search_size
from ttdctl.beams.methods.tones import OBJECTIVES, Objective, Tones
from ttdctl.beams.patterns import beam_gains
from ttdctl.beams.phasors import TAU
from ttdctl.checks import check_size
from ttdctl.errors import RequestError
from ttdctl.numeric import Floats

MAX_USERS = 64
_BLOCK_GROWTH = 16  # here many NumPy calls cost more than cache misses do, so blocks are larger


def refined(
    problem: Problem, *, objective: str = "fair", max_delay_s: float | None = None
) -> Settings:
    """The best beam found whose delays span at most `max_delay_s`; never worse than HDB's."""
    if problem.users > MAX_USERS:
        raise RequestError(
            f"The method refined serves at most {MAX_USERS} users, not {problem.users}. "
            "Ask for fewer, or use hdb or jpta-search."
        )
    span_s = math.inf if max_delay_s is None else max_delay_s
    solve = partial(_refine, objective=OBJECTIVES[objective], span_s=span_s)
    size = search_size(problem)
    check_size("The search for one refined beam", size)
    return problem.in_blocks(solve, size // _BLOCK_GROWTH + 1)


def _refine(problem: Problem, *, objective: Objective, span_s: float) -> Settings:
    reach_rad = TAU * problem.band.width_hz * span_s / 2
    tones, start = Tones.of(problem), _hdb_lines(problem, reach_rad)
    lines = polish(tones, objective, search(tones, objective, start, reach_rad), reach_rad)

    # The search saw a few tones, in single precision. Compare with HDB on all the subcarriers.
    count = len(lines)
    delay_s, phase_rad = _settings(problem, np.concatenate([start, lines]), span_s)
    hdb_loss, our_loss = _loss(problem, objective, delay_s, phase_rad).reshape(2, count)
    chosen = np.arange(count) + count * (our_loss < hdb_loss)
    return delay_s[chosen], phase_rad[chosen]


def _hdb_lines(problem: Problem, reach_rad: float) -> Floats:
    """HDB's beam as lines (K, N, 2), with its slopes centred and cut to the range."""
    delay_s, phase_rad = by_subarrays(problem, hdb)
    slope_rad = -TAU * problem.band.width_hz * delay_s
    slope_rad -= (slope_rad.max(axis=1, keepdims=True) + slope_rad.min(axis=1, keepdims=True)) / 2
    center_rad = (phase_rad - TAU * problem.band.center_hz * delay_s) % TAU
    return np.stack([center_rad, slope_rad.clip(-reach_rad, reach_rad)], axis=-1)


def _settings(problem: Problem, lines: Floats, span_s: float) -> Settings:
    """Delays from 0 to at most `span_s`, exactly, and the phases that go with them."""
    center_rad, slope_rad = lines[..., 0], lines[..., 1]
    delay_s, phase_rad = realise(
        problem.band, center_rad, slope_rad - slope_rad.max(axis=1, keepdims=True)
    )
    fitted_s = np.minimum(delay_s, span_s) + 0.0
    return fitted_s, phase_rad + TAU * problem.band.center_hz * (fitted_s - delay_s)


def _loss(problem: Problem, objective: Objective, delay_s: Floats, phase_rad: Floats) -> Floats:
    """The objective over all subcarriers, for settings that go through the batch more than once."""
    band, target = problem.band, problem.target
    weights = target.weights.repeat(np.diff(target.subcarrier_bounds(band)))
    repeated = target[np.arange(len(delay_s)) % len(target.sines)]
    gains = beam_gains(problem.positions_m, band, repeated, delay_s, phase_rad)
    return np.concatenate([objective.loss(1 + problem.snr * gain) @ weights for _, gain in gains])
