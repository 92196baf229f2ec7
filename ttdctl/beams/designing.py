"""`design`: check a request, and hand it to the method that it names."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ttdctl.beams.array import Array
from ttdctl.beams.assignment import best_assignment
from ttdctl.beams.band import Band
from ttdctl.beams.beam import Beam, designed_beam
from ttdctl.beams.checks import check_size, check_type, number, whole_number
from ttdctl.beams.delay_lines import SharedLines
from ttdctl.beams.methods.closed_form import (
    mmflexible,
    phase_only,
    rainbow,
    rainbow_target,
    true_time_delay,
)
from ttdctl.beams.methods.hdb import hdb
from ttdctl.beams.methods.hdb_paper import hdb_paper
from ttdctl.beams.methods.jpta import fsda, jpta, jpta_search
from ttdctl.beams.methods.problem import Problem, Settings
from ttdctl.beams.methods.refined import refined
from ttdctl.beams.methods.subarrays import by_subarrays
from ttdctl.beams.reachable import check_reachable
from ttdctl.beams.scoring import DEFAULT_SNR_DB, linear_snr
from ttdctl.beams.target import Target
from ttdctl.errors import RequestError, suggest
from ttdctl.numeric import Floats

_MAX_ROUNDS = 1000
_MAX_DELAY_S = 1.0


class _Method(NamedTuple):
    solve: Callable[..., Settings]
    options: tuple[str, ...] = ()
    knows_shared_lines: bool = False
    is_closed_form: bool = False


_METHODS = {
    "hdb": _Method(hdb, is_closed_form=True),
    "refined": _Method(refined, ("objective", "max_delay_s", "weights"), knows_shared_lines=True),
    "hdb-paper": _Method(hdb_paper, is_closed_form=True),
    "mmflexible": _Method(mmflexible, is_closed_form=True),
    "fsda": _Method(fsda),
    "jpta": _Method(jpta, ("rounds", "max_delay_s")),
    "jpta-search": _Method(jpta_search, ("rounds", "max_delay_s")),
    "phase-only": _Method(phase_only, knows_shared_lines=True),
    "rainbow": _Method(rainbow),
}
METHODS = tuple(_METHODS)
ASSIGNMENTS = ("given", "best")


def design(
    array: Array,
    band: Band,
    *,
    sines: ArrayLike | None = None,
    angles_deg: ArrayLike | None = None,
    elevations_deg: ArrayLike | None = None,
    shares: ArrayLike | None = None,
    edges_hz: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    target: Target | None = None,
    method: str = "hdb",
    max_delay_s: float | None = None,
    objective: str | None = None,
    rounds: int | None = None,
    snr_db: float = DEFAULT_SNR_DB,
    assign: str = "given",
    nulls_deg: ArrayLike | None = None,
    null_elevations_deg: ArrayLike | None = None,
    focus_m: float | None = None,
) -> Beam:
    """Design the delays and phases that send each subband to its own direction.

    Args:
        sines, angles_deg: One direction for each subband, lowest first; K rows give a batch.
        elevations_deg: For a planar array: one for each direction, or one for all.
        shares, edges_hz: Unequal subbands, as fractions or as the frequencies between them.
        weights: How much each user counts (`refined`).
        target: A request that is already checked, in place of all of the above.
        method: One of `METHODS`. An option that it cannot honour is refused.
        max_delay_s: The longest span of delays (`refined`, `jpta`, `jpta-search`).
        objective: "fair", the default, or "mean" (`refined`).
        rounds: How many iterations (`jpta`, `jpta-search`).
        snr_db: One element's signal-to-noise ratio. Only `refined` and `assign` depend on it.
        assign: "best" chooses who gets which subband; `beam.target.users` says who did. Shares
            and weights follow their users, and `edges_hz` stay where they are.
        nulls_deg, null_elevations_deg: Directions toward which the whole band is to be weak.
        focus_m: The distance of the users and the nulls, if they are not in the far field.
    """
    check_type(array, Array, "array")
    check_type(band, Band, "band")
    request: dict[str, Any] = {
        "sines": sines,
        "angles_deg": angles_deg,
        "elevations_deg": elevations_deg,
        "shares": shares,
        "edges_hz": edges_hz,
        "weights": weights,
        "nulls_deg": nulls_deg,
        "null_elevations_deg": null_elevations_deg,
        "focus_m": focus_m,
    }
    target = Target.of(band, **request) if target is None else _given(target, band, request)
    options = _options(method, target, max_delay_s, objective, rounds)
    batch = target.as_batch()
    check_size("The batch", len(batch.sines), array.size)
    if target.is_shaped:
        if method == "rainbow":
            raise RequestError("A rainbow can have no nulls and no focus. Leave them out.")
        check_reachable(array, band, target)

    positions_m = array.positions_m[array.alive]
    lines = None if array.delay_groups is None else SharedLines(array.delay_line[array.alive])
    problem = Problem(positions_m - positions_m[0], band, batch, linear_snr(snr_db), lines)
    solve: Callable[..., Settings] = partial(_METHODS[method].solve, **options)
    if band.is_one_tone:
        solve = _for_one_tone(method, target, has_delay_limit=max_delay_s is not None)
    elif not _METHODS[method].knows_shared_lines:
        solve = partial(by_subarrays, solve=solve)
    if _chooses_order(assign, method):
        settings, batch = best_assignment(
            problem,
            solve,
            is_closed_form=_METHODS[method].is_closed_form,
            keeps_edges=edges_hz is not None,
        )
        target = batch if target.sines.ndim > 1 else batch[0]
    else:
        settings = solve(problem)
    if target.is_shaped:
        from ttdctl.beams.shaping import shaped  # late, so that a plain beam starts fast

        centred_m = positions_m - array.positions_m.mean(axis=0)
        span_s = 0.0 if method == "phase-only" else max_delay_s
        settings = shaped(
            replace(problem, positions_m=centred_m, target=batch),
            settings,
            objective or ("fair" if method == "refined" else "mean"),
            math.inf if span_s is None else span_s,
        )
    shape = (*target.sines.shape[:-1], array.size)
    delay_s, phase_rad = (_with_dead(values, array).reshape(shape) for values in settings)
    if method == "rainbow":
        target = rainbow_target(band, target, problem.elements)
    return designed_beam(delay_s, phase_rad, target, method, array.alive)


def _chooses_order(assign: str, method: str) -> bool:
    if not isinstance(assign, str) or assign not in ASSIGNMENTS:
        raise RequestError(f"assign cannot be {assign!r}. {suggest(str(assign), ASSIGNMENTS)}")
    if assign == "best" and method == "rainbow":
        raise RequestError("A rainbow has no users to give subbands to. Leave out assign.")
    return assign == "best"


def _for_one_tone(method: str, target: Target, has_delay_limit: bool) -> Callable[..., Settings]:
    """On one tone every method gives the same, exact beam."""
    if method == "rainbow" or (len(target.shares) > 1 and method != "phase-only"):
        raise RequestError(
            "One tone cannot be split among directions. Give one direction or a wider band, or "
            "use the method phase-only, which shares the tone's power among them."
        )
    if method == "phase-only" or has_delay_limit:
        return phase_only
    return partial(by_subarrays, solve=true_time_delay)


def _given(target: Target, band: Band, request: dict[str, ArrayLike | None]) -> Target:
    check_type(target, Target, "target")
    for name, value in request.items():
        if value is not None:
            raise RequestError(f"A target already holds the whole request. Leave out {name}.")
    target.subcarrier_bounds(band)
    return target


def _options(
    method: str,
    target: Target,
    max_delay_s: float | None,
    objective: str | None,
    rounds: int | None,
) -> dict[str, object]:
    """Return the options that were given, once the method is known to honour them."""
    if not isinstance(method, str) or method not in METHODS:
        raise RequestError(f"There is no method {method!r}. {suggest(str(method), METHODS)}")
    options: dict[str, object] = {}
    if max_delay_s is not None:
        options["max_delay_s"] = number(max_delay_s, "max_delay_s", 0, _MAX_DELAY_S)
    if objective is not None:
        options["objective"] = objective
    if rounds is not None:
        options["rounds"] = whole_number(rounds, "rounds", 1, _MAX_ROUNDS)
    is_weighted = (target.weights != target.weights[0]).any()
    for name in [*options, *(["weights"] if is_weighted else [])]:
        if name not in _METHODS[method].options:
            able = " or ".join(other for other in METHODS if name in _METHODS[other].options)
            raise RequestError(
                f"The method {method} cannot honour {name}. Leave it out, or use {able}."
            )
    return options


def _with_dead(values: Floats, array: Array) -> Floats:
    """Give dead elements a live one's settings, so that they never widen the span of delays."""
    alive, line = array.alive, array.delay_line
    if alive.all():
        return values
    live_before = np.maximum(alive.cumsum() - 1, 0)
    # Where a line has a live element, its dead ones must take that one's delay.
    live_on_line = np.empty(array.size, dtype=np.intp)
    live_on_line[line] = live_before
    live_on_line[line[alive]] = live_before[alive]
    return values[:, np.where(alive, live_before, live_on_line[line])]
