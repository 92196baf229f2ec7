"""Decide how far to search a board's codes after rounding, and warn of nulls that cost too much."""

import math

from ttdctl.hal.code_search import Effort
from ttdctl.hal.steering import Steering
from ttdctl.model.codes import Codes
from ttdctl.numeric import decibels

_NEAR_CODES = 7
_WIDE_CODES = 21
_ALL_CODES = 256
_STARTS = 12
_SHALLOW_DB = -25.0
_COSTLY_DB = 1.0


def searched_codes(
    rounded: Steering,
    *,
    is_coarse: bool,
    objective: str | None,
    snr_db: float,
    span_s: float | None,
) -> Codes:
    """Return better codes for `refined`, for nulls and by element patterns; else the same ones."""
    method, aim = rounded.fitted.method, rounded.aim
    needs_model = bool(aim.nulls) or rounded.patterns is not None
    if method == "rainbow" or not (needs_model or method == "refined"):
        return rounded.codes
    if method == "phase-only":
        delay_codes = 1
    elif rounded.tables.phase.phase_rad.shape[1] == 1:  # the delays must set the phases too
        delay_codes = _ALL_CODES
    else:
        delay_codes = _WIDE_CODES if needs_model or is_coarse else _NEAR_CODES
    effort = Effort(
        delay_codes,
        starts=_STARTS if is_coarse and len(aim.users) > 1 else 1,
        attenuates=bool(aim.nulls),
        span_s=math.inf if span_s is None else span_s,
    )
    objective = objective or ("fair" if method == "refined" else "mean")
    return aim.improve(rounded.codes, effort, objective, snr_db)


def null_warnings(steering: Steering, plain: Codes) -> list[str]:
    """`plain` is the same beam with no nulls."""
    aim = steering.aim
    warnings = [
        f"The null at {null.azimuth_deg:g}° is only {-level_db:.0f} dB deep. Ask for fewer nulls "
        "or users, or for a narrower band."
        for null, level_db in zip(aim.nulls, steering.null_db, strict=True)
        if level_db > _SHALLOW_DB
    ]
    with_db, without_db = (decibels(aim.user_power(c).mean()) for c in (steering.codes, plain))
    if (cost_db := float(without_db - with_db)) > _COSTLY_DB:
        warnings.append(f"The nulls cost the users {cost_db:.1f} dB of gain.")
    return warnings
