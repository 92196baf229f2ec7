"""Decide how far to search a board's codes after rounding, and warn of nulls that cost too much."""

import math
from dataclasses import replace

from ttdctl.beams.goal import Goal
from ttdctl.hal.aim import Aim
from ttdctl.hal.code_search import Effort, search_codes
from ttdctl.hal.steering import Steering
from ttdctl.model.codes import Codes
from ttdctl.numeric import decibels

_NEAR_CODES = 7
_WIDE_CODES = 21
_ALL_CODES = 256
_STARTS = 12
_SHALLOW_DB = -25.0
_COSTLY_DB = 0.5


def searched_codes(
    rounded: Steering,
    plain: Codes | None,
    *,
    is_coarse: bool,
    objective: str | None,
    snr_db: float,
    span_s: float | None,
) -> tuple[Codes, list[str]]:
    """Return better codes for `refined`, for nulls and by element patterns, and any warnings.

    `plain` is the same beam with no nulls, if it has any.
    """
    method = rounded.fitted.method
    needs_model = plain is not None or rounded.patterns is not None
    aim = rounded.aim
    aim.check_patterns()
    if method == "phase-only":
        delay_codes = 1
    elif rounded.tables.phase.phase_rad.shape[1] == 1:  # the delays must set the phases too
        delay_codes = _ALL_CODES
    else:
        delay_codes = _WIDE_CODES if needs_model or is_coarse else _NEAR_CODES
    effort = Effort(
        delay_codes,
        starts=_STARTS if is_coarse else 1,
        attenuates=plain is not None,
        span_s=math.inf if span_s is None else span_s,
    )
    objective = objective or ("fair" if method == "refined" else "mean")
    if plain is None:
        return aim.improve(rounded.codes, effort, objective, snr_db), []
    start = rounded.codes
    if rounded.patterns is not None and rounded.calibration is None:
        # The patterns then hold each element's own phase, which rounding knows nothing of. Put
        # that right first, or the nulls would keep the gain of a beam that is out of phase.
        start = plain = aim.without_nulls.improve(
            plain, replace(effort, attenuates=False), objective, snr_db
        )
    return _with_nulls(aim, aim.goal(start, objective, snr_db), start, plain, effort)


def _with_nulls(
    aim: Aim, goal: Goal, rounded: Codes, plain: Codes, effort: Effort
) -> tuple[Codes, list[str]]:
    paths = aim.goal_paths(goal)
    plain_field = aim.goal_field(goal, paths, plain)
    codes = search_codes(aim.model, goal.keeping_gain_of(plain_field), paths, rounded, effort)[0]
    field = aim.goal_field(goal, paths, codes)
    user_db = decibels(goal.user_power(field))
    warnings = [
        f"The null at {null.text} is only {user_db - null_db:.0f} dB deep. Ask for fewer "
        "nulls or users, or for a narrower band."
        for null, null_db in zip(aim.nulls, decibels(goal.null_powers(field)), strict=True)
        if null_db - user_db > _SHALLOW_DB
    ]
    if (cost_db := decibels(goal.user_power(plain_field)) - user_db) > _COSTLY_DB:
        warnings.append(f"The nulls cost the users {cost_db:.1f} dB of gain.")
    return codes, warnings
