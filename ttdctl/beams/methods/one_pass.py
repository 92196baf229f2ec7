"""A split beam in one pass: each element tries a few delays, and keeps the one that fits best.

An element's phase is a line, center + slope·ν, and each subband wants a piece of another line.
The mean of their mismatch over the band is a sum of one phasor for each subband. Its length
scores the slope, and its angle is the best center. No element depends on another.

Paths are taken from the middle of the array, so elements that face each other across it get
opposite settings. The field toward each user is then real: its phase holds while others move.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ttdctl.beams.array import Array, path_s
from ttdctl.beams.band import Band
from ttdctl.beams.methods.problem import Problem, Settings, realise
from ttdctl.beams.phasors import TAU
from ttdctl.beams.target import Target, edge_fractions
from ttdctl.numeric import Floats
from ttdctl.units import SPEED_OF_LIGHT_M_PER_S

_SLOPES_PER_USER = 8
# A subband with a neighbour on each side loses at both of its edges, so it counts for more: by
# this over the number of users, which makes 1.5 for the middle one of three.
_INNER_EXTRA = 1.5
_SAME_PLACE_M = 1e-9
_TIE = 1e-9
_HELD_HALF_TURNS = 0.8  # a fresh choice is within 0.5, and only near 1 does the gain suffer


def one_pass(problem: Problem, *, max_delay_s: float | None = None) -> Settings:
    """The delays lie within half of `max_delay_s`, either side of zero."""
    reach_s = math.inf if max_delay_s is None else max_delay_s / 2
    slopes = _SLOPES_PER_USER * problem.users + 1
    return problem.in_blocks(
        partial(_solve, reach_s=reach_s), slopes * problem.users * problem.elements
    )


def steady_target(array: Array, band: Band, target: Target, before: Target | None) -> Target:
    """Return one beam's target with `half_turns` that stay as `before` while they can.

    Chosen afresh, they would flip a subband's sign whenever its sine and its neighbour's came to
    differ by more than 1, or by less. Two users near ±30° would see that all the time.
    """
    held = None if before is None else before.half_turns
    counts = _alias_counts(_from_middle_m(array.live_offsets_m), band, target.as_batch(), held)
    return replace(target, half_turns=counts[0])


def _from_middle_m(positions_m: Floats) -> Floats:
    centred_m: Floats = positions_m - (positions_m.min(axis=0) + positions_m.max(axis=0)) / 2
    return centred_m


def _solve(problem: Problem, *, reach_s: float) -> Settings:
    band, target, lines = problem.band, problem.target, problem.shared_lines
    positions_m = _from_middle_m(problem.positions_m)
    paths_s = path_s(positions_m, target.sines, target.sines_y)  # (K, G, N)
    edges = edge_fractions(target.shares)
    middles = (edges[:-1] + edges[1:] - 1) / 2  # ν, in the middle of each subband
    middles_hz = band.center_hz + band.width_hz * middles
    wanted_rad = TAU * middles_hz[:, None] * paths_s
    counts = target.half_turns
    if counts is None:
        counts = _alias_counts(positions_m, band, target, None)
    wanted_rad += math.pi * counts[..., None]
    ramps_rad = TAU * band.width_hz * paths_s  # the slope that would serve a user without squint

    start_rad = target.shares @ ramps_rad
    sides = positions_m @ [1, math.pi]  # an oblique axis, on which no element of a grid is at 0
    if lines is not None:
        start_rad = lines.pooled(start_rad, axis=1)
        sides = lines.pooled(sides, axis=0)
    # The two halves try the slopes in opposite orders, so that a tie leaves them opposite too.
    offsets_rad = _slope_offsets_rad(problem.users)[:, None] * np.where(sides < 0, -1, 1)
    reach_rad = TAU * band.width_hz * reach_s
    slopes_rad = (start_rad[:, None] + offsets_rad).clip(-reach_rad, reach_rad)  # (K, S, N)

    weights = target.shares * target.weights / target.weights.max()
    weights[1:-1] *= 1 + _INNER_EXTRA / problem.users
    sums = np.zeros(slopes_rad.shape, dtype=np.complex128)
    for user, (share, middle) in enumerate(zip(target.shares, middles, strict=True)):
        kept = weights[user] * np.sinc((slopes_rad - ramps_rad[:, user, None]) * (share / TAU))
        sums += kept * np.exp(1j * (wanted_rad[:, user, None] - middle * slopes_rad))

    scores = np.abs(sums)
    if lines is not None:
        scores = lines.pooled(scores, axis=2)
    best = (scores >= scores.max(axis=1, keepdims=True) - _TIE).argmax(axis=1, keepdims=True)
    center_rad = np.angle(np.take_along_axis(sums, best, axis=1)[:, 0])
    delay_s, phase_rad = realise(band, center_rad, np.take_along_axis(slopes_rad, best, 1)[:, 0])
    return delay_s.clip(-reach_s, reach_s) + 0.0, phase_rad  # rounding may overstep the reach


def _slope_offsets_rad(users: int) -> Floats:
    """The slopes to try, over ±πG, smallest first. A steeper one only repeats one of these."""
    each_side = _SLOPES_PER_USER * users // 2
    steps = sorted(range(-each_side, each_side + 1), key=abs)
    return np.array([math.pi * users * step / each_side for step in steps])


def _alias_counts(positions_m: Floats, band: Band, target: Target, held: Floats | None) -> Floats:
    """Return how many half turns to add to each subband (K, G), for all elements alike.

    A half turn changes no gain. But with an even number of elements the innermost stand half a
    spacing from the middle, and a step of nearly 2 in sine, which is an alias of no step at all,
    would ask every element for a jump of π. The middle subband is never turned.
    """
    innermost_s = np.array([*map(_innermost_m, positions_m.T)]) / SPEED_OF_LIGHT_M_PER_S
    edges = edge_fractions(target.shares)
    middles_hz = band.center_hz + band.width_hz * ((edges[:-1] + edges[1:] - 1) / 2)
    sines = np.stack([target.sines, target.sines_y], axis=-1)
    half_turns = 2 * sines * innermost_s * middles_hz[:, None]
    exact = np.diff(half_turns, axis=1, prepend=half_turns[:, :1]) * (1 - _TIE)
    steps = np.rint(exact).sum(axis=2)
    if held is not None:
        kept = np.diff(held, prepend=held[0])
        steps = np.where(np.abs(exact.sum(axis=2) - kept) < _HELD_HALF_TURNS, kept, steps)
    counts = steps.cumsum(axis=1)
    from_middle: Floats = counts - counts[:, [(len(target.shares) - 1) // 2]]
    return from_middle


def _innermost_m(places_m: Floats) -> float:
    """How far the nearest place on the grid is from the middle, even if its element is dead."""
    gaps_m = np.diff(np.sort(places_m))
    spacing_m = gaps_m[gaps_m > _SAME_PLACE_M].min(initial=math.inf)
    return abs(math.remainder(np.abs(places_m).min(), spacing_m))
