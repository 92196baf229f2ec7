"""Choose which user gets which subband.

A beam is easiest to form when neighbouring subbands point in neighbouring directions. Sines wrap
round, so the orders worth trying are the rotations of the users sorted by direction.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ttdctl.beams.methods.objectives import OBJECTIVES
from ttdctl.beams.methods.problem import Problem, Settings
from ttdctl.beams.methods.tones import TONES_PER_SUBBAND, Tones
from ttdctl.beams.phasors import blocks
from ttdctl.beams.target import Target
from ttdctl.errors import RequestError
from ttdctl.numeric import Floats, Ints

_MAX_ROTATIONS = 16
_CACHES = 16  # blocks may be this much larger than the cache, since call overhead dominates here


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
    for block in blocks(count, work // _CACHES + 1):
        rows = np.arange(block.start, block.stop)
        orders = _candidates(problem, rows, is_closed_form=is_closed_form)
        if is_uniform:
            tried = designed(rows.repeat(orders.shape[1]), orders.reshape(-1, problem.users))
        else:  # each order divides the band in its own way
            tried = np.vstack([designed(rows, each[None]) for each in orders[0]])
        tried = tried.reshape(*orders.shape[:2], -1)
        winner = np.arange(len(rows)), tried[..., -1].argmin(axis=1)
        best[block], order[block] = tried[winner][:, :-1].reshape(len(rows), 2, -1), orders[winner]
    return (best[:, 0], best[:, 1]), _reordered(target, np.arange(count), order, moves_shares)


def _candidates(problem: Problem, rows: Ints, *, is_closed_form: bool) -> Ints:
    """Return the orders (K, C, G) to try, with the given one first.

    A closed-form method costs little more than scoring, so it tries a few more.
    """
    users, given = problem.users, np.arange(problem.users)
    rotations = (given[:_MAX_ROTATIONS, None] + given) % users
    if users <= 3:
        # Every order of three is one of these or its reverse, which differs only through squint.
        if is_closed_form and users == 3:
            rotations = np.vstack([rotations, rotations[:, ::-1]])
        return np.broadcast_to(rotations, (len(rows), *rotations.shape))
    # On a panel, sort along the axis in which the users are more beamwidths apart.
    x_m, y_m = np.ptp(problem.positions_m, axis=0)
    place = x_m * problem.target.sines[rows]
    if y_m:
        up = y_m * problem.target.sines_y[rows]
        place = np.where((np.ptp(up, axis=1) > np.ptp(place, axis=1))[:, None], up, place)
    orders = place.argsort(axis=1, kind="stable")[:, rotations]
    if not is_closed_form:
        # To stay within G designs, drop the rotation that leaves out the smallest step.
        ends = np.take_along_axis(place[:, None], orders[..., [0, -1]], axis=2)
        gap = np.abs(ends[..., 0] - ends[..., 1])
        orders = np.take_along_axis(orders, gap.argsort(axis=1)[:, 1:, None], axis=1)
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
