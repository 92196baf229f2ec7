"""Decide how far to search a board's codes after rounding, and warn of nulls that cost too much."""

import math
from dataclasses import replace

from ttdctl.beams import BeamRequest
from ttdctl.hal.beam_warnings import null_warnings
from ttdctl.hal.code_search import Effort, search_codes
from ttdctl.hal.steering import Steering
from ttdctl.model.codes import Codes

_NEAR_CODES = 7
_WIDE_CODES = 21
_ALL_CODES = 256
_STARTS = 12


def searched_codes(
    rounded: Steering,
    plain: Codes | None,
    request: BeamRequest,
    *,
    is_coarse: bool,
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
        attenuates=plain is not None and rounded.levelling,
        span_s=math.inf if request.max_delay_s is None else request.max_delay_s,
    )
    snr_db = request.snr_db
    objective = request.objective or ("fair" if method == "refined" else "mean")
    if plain is None:
        return aim.improve(rounded.codes, effort, objective, snr_db), []
    start = rounded.codes
    if rounded.patterns is not None and rounded.calibration is None:
        # The patterns then hold each element's own phase, which rounding knows nothing of. Put
        # that right first, or the nulls would keep the gain of a beam that is out of phase.
        start = plain = aim.without_nulls.improve(
            plain, replace(effort, attenuates=False), objective, snr_db
        )
    goal = aim.goal(start, objective, snr_db)
    paths = aim.goal_paths(goal)
    goal = goal.keeping_gain_of(aim.goal_field(goal, paths, plain))
    codes = search_codes(aim.model, goal, paths, start, effort)[0]
    return codes, null_warnings(aim, codes, plain)
