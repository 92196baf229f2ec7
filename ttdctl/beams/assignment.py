"""Choose which user gets which subband.

A beam is easiest to form when neighbouring subbands point in neighbouring directions. Sines wrap
round, so the orders worth trying are the rotations of the users sorted by direction.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import permutations

import numpy as np

from ttdctl.beams.methods.problem import Problem, Settings
from ttdctl.beams.methods.tones import OBJECTIVES, TONES_PER_SUBBAND, Tones
from ttdctl.beams.phasors import blocks
from ttdctl.beams.target import Target
from ttdctl.errors import RequestError
from ttdctl.numeric import Floats, Ints

_MAX_ROTATIONS = 16
_BLOCK_GROWTH = 16  # here many NumPy calls cost more than cache misses do, so blocks are larger


def best_assignment(
    problem: Problem,
    solve: Callable[[Problem], Settings],
    *,
    is_closed_form: bool,
    keeps_edges: bool,
) -> tuple[Settings, Target]:
    """Design each candidate order, and return the beams and target with the best mean efficiency.

    The given order is always a candidate. Shares follow their users unless `keeps_edges`.
    """
    target, count = problem.target, len(problem.target.sines)
    moves_shares = not keeps_edges and bool(np.ptp(target.shares))
    is_uniform = not (moves_shares or np.ptp(target.weights))
    if count > 1 and not is_uniform:
        raise RequestError(
            "The beams of a batch have the same shares and weights, and assign='best' would "
            "reorder them beam by beam. Design these beams one at a time."
        )

    def designed(rows: Ints, orders: Ints) -> Floats:
        """Return one row for each order: its N delays, its N phases, and then its loss."""
        part = replace(problem, target=_reordered(target, rows, orders, moves_shares))
        settings = solve(part)
        return np.column_stack(
            [*settings, Tones.of(part).loss(OBJECTIVES["mean"], part.band, *settings)]
        )

    best = np.empty((count, 2, problem.elements))
    order = np.empty(target.sines.shape, dtype=np.intp)
    work = problem.users**2 * problem.elements * TONES_PER_SUBBAND
    for block in blocks(count, work // _BLOCK_GROWTH + 1):
        rows = np.arange(block.start, block.stop)
        orders = _candidates(problem, rows, is_closed_form=is_closed_form)
        is_new = (orders != orders[:, :1]).any(axis=2)
        is_new[:, 0] = True
        tried = np.full((*is_new.shape, 2 * problem.elements + 1), np.inf)
        if is_uniform:
            tried[is_new] = designed(rows.repeat(is_new.sum(axis=1)), orders[is_new])
        else:  # each order divides the band in its own way
            tried[is_new] = np.vstack([designed(rows, each[None]) for each in orders[is_new]])
        winner = np.arange(len(rows)), tried[..., -1].argmin(axis=1)
        best[block], order[block] = tried[winner][:, :-1].reshape(len(rows), 2, -1), orders[winner]
    return (best[:, 0], best[:, 1]), _reordered(target, np.arange(count), order, moves_shares)


def _candidates(problem: Problem, rows: Ints, *, is_closed_form: bool) -> Ints:
    """Return the orders (K, C, G) to try, with the given one first.

    A closed-form method costs little more than scoring, so it tries a few more.
    """
    users, given = problem.users, np.arange(problem.users)
    rotations = (given[:_MAX_ROTATIONS, None] + given) % users
    if users < 3 or (users == 3 and is_closed_form):
        every = np.array(list(permutations(given)))
        return np.broadcast_to(every, (len(rows), *every.shape))
    # On a panel, sort along the axis in which the users are more beamwidths apart.
    x_m, y_m = np.ptp(problem.positions_m, axis=0)
    place = x_m * problem.target.sines[rows]
    if y_m:
        up = y_m * problem.target.sines_y[rows]
        place = np.where((np.ptp(up, axis=1) > np.ptp(place, axis=1))[:, None], up, place)
    orders = place.argsort(axis=1, kind="stable")[:, rotations]
    if users == 3:
        # An order and its reverse differ only by squint; the one with the larger step first wins.
        steps = np.abs(np.diff(np.take_along_axis(place[:, None], orders, axis=2)))
        orders = np.where(steps[..., :1] > steps[..., 1:], orders, orders[..., ::-1])
    elif not is_closed_form:
        # To stay within the time of G + 1 designs, drop those that leave out the smallest steps.
        ends = np.take_along_axis(place[:, None], orders[..., [0, -1]], axis=2)
        gap = np.abs(ends[..., 0] - ends[..., 1])
        orders = np.take_along_axis(orders, gap.argsort(axis=1)[:, 1 + users // 6 :, None], axis=1)
    return np.hstack([np.broadcast_to(given, (len(rows), 1, users)), orders])


def _reordered(target: Target, rows: Ints, orders: Ints, moves_shares: bool) -> Target:
    each = rows[:, None], orders
    shares = target.shares[orders[0]] if moves_shares else target.shares
    return replace(
        target,
        sines=target.sines[each],
        sines_y=target.sines_y[each],
        shares=shares,
        weights=target.weights[orders[0]],
        order=target.users[each],
    )
