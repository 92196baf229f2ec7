"""From gains to checks. A figure that noise could have made is not measured, and never passes."""

from functools import partial

import numpy as np

from ttdctl.analysis.reference import TOO_NOISY
from ttdctl.model.paths import beamwidth_in_sines
from ttdctl.ota.verify.checks import Check, Limits, Quantity
from ttdctl.ota.verify.gains import Gains
from ttdctl.ota.verify.plan import Survey
from ttdctl.ota.verify.trials import Trial

MAX_PHASE_STEP_ERROR_DEG = 45.0

_LOST_DB = 3.0  # a peak so far below the expected gain may be a side lobe


def judge(survey: Survey, gains: Gains, limits: Limits) -> list[Check]:
    checks = []
    for trial in survey.trials:
        checks += [_gain(trial, gains, limits), _pointing(trial, gains, limits)]
    if survey.stepped is not None:
        first = survey.trials[0]
        why = _too_noisy(gains, [first.angle_deg])
        error_deg = gains.phase_step_error_deg(first, survey.stepped)
        checks.append(_check(first, "phase step", error_deg, 0.0, MAX_PHASE_STEP_ERROR_DEG, why))
    return checks


def is_lost(trial: Trial, gains: Gains) -> bool:
    """Say whether the whole field must be searched to find where this subband points."""
    if not trial.flanks_deg or _too_noisy(gains, trial.stops_deg):
        return False
    loss_db = gains.expected_gain_db(trial) - gains.gain_db(trial, trial.angle_deg)
    return loss_db > _LOST_DB or bool(np.isnan(gains.near_peak_deg(trial)))


def _gain(trial: Trial, gains: Gains, limits: Limits) -> Check:
    gain_db, expected_db = gains.gain_db(trial, trial.angle_deg), gains.expected_gain_db(trial)
    why = _too_noisy(gains, [trial.angle_deg])
    return _check(trial, "gain", gain_db, expected_db, limits.gain_db(expected_db), why)


def _pointing(trial: Trial, gains: Gains, limits: Limits) -> Check:
    steering = trial.steering
    expected_deg = float(steering.figures.pointing_error_deg[trial.subband])
    width = beamwidth_in_sines(steering.array, steering.band.center_hz)
    width_deg = min(float(np.degrees(width / np.cos(np.radians(trial.angle_deg)))), 180.0)
    check = partial(
        _check,
        trial,
        "pointing",
        expected=expected_deg,
        limit=limits.pointing_deg(expected_deg, width_deg),
    )
    if not trial.flanks_deg:
        return check(np.nan, why=trial.why_no_flanks, is_required=False)
    peak_deg = gains.far_peak_deg(trial) if is_lost(trial, gains) else gains.near_peak_deg(trial)
    why = _too_noisy(gains, trial.stops_deg)
    if np.isnan(peak_deg) and not why:
        why = "It does not peak near its angle, and the positioner has too little travel to search."
    return check(peak_deg - trial.angle_deg, why=why)


def _check(
    trial: Trial,
    quantity: Quantity,
    value: float,
    expected: float,
    limit: float,
    why: str,
    is_required: bool = True,
) -> Check:
    beam_deg = tuple(trial.steering.beam.target.angles_deg.round(6).tolist())
    place = (quantity, beam_deg, trial.subband, trial.angle_deg)
    return Check(*place, np.nan if why else value, expected, limit, why, is_required)


def _too_noisy(gains: Gains, stops_deg: list[float]) -> str:
    return "" if all(gains.references[stop].is_usable for stop in stops_deg) else TOO_NOISY
