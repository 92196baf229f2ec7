"""From gains to checks. A figure that noise could have made is not measured, and never passes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ttdctl.analysis.link import is_focused_at, short_range_note
from ttdctl.analysis.prediction import band_of, model_of
from ttdctl.analysis.reference import TOO_NOISY
from ttdctl.beams.array import beamwidth_in_sines, sines_of
from ttdctl.direction import Direction
from ttdctl.ota.verify.gains import TrialGains
from ttdctl.ota.verify.request import PassLimits, SubbandTrial, VerifyRequest
from ttdctl.ota.verify.result import (
    PATTERN_FIGURES,
    LimitCheck,
    Quantity,
    Verification,
)
from ttdctl.runs import Run

MAX_PHASE_STEP_ERROR_DEG = 45.0

_LOST_DB = 3.0  # a peak so far below the expected gain may be a side lobe
_NO_SCAN = "The positioner has too little travel to scan the field."
_ORDER_UNCHECKED = (
    "A reversed {} order would not have shown, since every beam was measured near {}. {}"
)


def verification_of(run: Run) -> Verification | None:
    """Judge a stored run again. One that is unfinished, or from 0.1.0, holds too little."""
    request = VerifyRequest.of(run) if run.is_complete else None
    if request is None:
        return None
    gains = TrialGains(model_of(run, request.dead), band_of(run), run.sweeps, request)
    return judge(run, request, gains)


def judge(run: Run, request: VerifyRequest, gains: TrialGains) -> Verification:
    trials, limits = request.trials, request.limits
    checks, said = [], list(request.notes)
    for trial in trials:
        checks += [_gain(trial, gains, limits), _pointing(trial, gains, limits)]
        if trial.elevation_flanks:
            checks.append(_elevation(trial, gains, limits))
        checks += _pattern_checks(trial, gains, limits)
        if limits.max_side_lobe_db is not None and (beam := gains.pattern(trial)):
            said += [
                f"Subband {trial.subband + 1} of {trial.label} has a grating lobe at "
                f"{lobe.angle_deg:z.0f}°, which the side-lobe limit does not judge."
                for lobe in beam.figures.subbands[trial.subband].grating_lobes or ()
            ]
    if gains.has_phase_step:
        first = trials[0]
        why, error_deg = _too_noisy(gains, [first.direction]), gains.phase_step_error_deg(first)
        checks.append(
            limit_check(first, "phase step", error_deg, 0.0, MAX_PHASE_STEP_ERROR_DEG, why)
        )
    is_calibrated = gains.model.measured is not None
    is_order_checked = _shows_order(trials, gains, axis=0)
    if not is_order_checked:
        mirror_deg = (gains.model.calibrated_at or Direction(0.0)).azimuth_deg
        cure = "Verify a beam 20° or more aside, with a positioner or with the probe moved there."
        said.append(_ORDER_UNCHECKED.format("element", f"{mirror_deg:zg}°", cure))
    if not _shows_order(trials, gains, axis=1):
        said.append(_ORDER_UNCHECKED.format("row", "0° of elevation", "Verify a raised beam."))
    array = gains.model.array
    too_near = short_range_note(array.positions_m, gains.band.high_hz, gains.model.distance_m)
    if is_focused_at(request.focus_m, gains.model.distance_m):
        too_near = None
    return Verification(
        tuple(checks),
        run.simulated,
        is_calibrated,
        len(run.sweeps),
        (*said, *filter(None, [too_near])),
        gains.elements,
        is_order_checked,
        is_near_field=bool(too_near),
    )


def _shows_order(trials: Sequence[SubbandTrial], gains: TrialGains, axis: int) -> bool:
    """A reversed order mirrors each beam about the calibration's direction, or about boresight."""
    width = beamwidth_in_sines(gains.model.array, gains.band.center_hz, axis)
    mirror = sines_of(gains.model.calibrated_at or Direction(0.0))[axis]
    apart = np.abs(sines_of([trial.direction for trial in trials])[axis] - mirror)
    return bool(np.isinf(width) or apart.max() >= width / 2)


def is_lost(trial: SubbandTrial, gains: TrialGains) -> bool:
    """Say whether the whole field must be searched to find where this subband points."""
    if not trial.flanks_deg or _too_noisy(gains, trial.azimuth_stops):
        return False
    loss_db = gains.expected_gain_db(trial) - gains.gain_db(trial, trial.direction)
    return loss_db > _LOST_DB or bool(np.isnan(gains.near_peak_deg(trial)))


def _gain(trial: SubbandTrial, gains: TrialGains, limits: PassLimits) -> LimitCheck:
    gain_db, expected_db = gains.gain_db(trial, trial.direction), gains.expected_gain_db(trial)
    why = _too_noisy(gains, [trial.direction])
    return replace(
        limit_check(trial, "gain", gain_db, expected_db, limits.gain_db(expected_db), why),
        net_gain_db=np.nan if why else gains.net_gain_db(trial),
        predicted_net_gain_db=gains.predicted_net_gain_db(trial),
    )


def _pointing(trial: SubbandTrial, gains: TrialGains, limits: PassLimits) -> LimitCheck:
    expected_deg = trial.expected_error_deg
    width = beamwidth_in_sines(gains.expected.array, gains.band.center_hz)
    width_deg = in_degrees(width / np.cos(np.radians(trial.elevation_deg)), trial.angle_deg)
    check = partial(
        limit_check,
        trial,
        "pointing",
        expected=expected_deg,
        limit=limits.pointing_deg(expected_deg, width_deg),
    )
    if not trial.flanks_deg:
        return check(np.nan, why=trial.why_no_flanks, is_required=False)
    peak_deg = gains.far_peak_deg(trial) if is_lost(trial, gains) else gains.near_peak_deg(trial)
    why = _too_noisy(gains, trial.azimuth_stops)
    if np.isnan(peak_deg) and not why:
        why = "It does not peak near its angle, and the positioner has too little travel to search."
    return check(peak_deg - trial.angle_deg, why=why)


def _elevation(trial: SubbandTrial, gains: TrialGains, limits: PassLimits) -> LimitCheck:
    expected_deg, peak_deg = trial.expected_elevation_error_deg, gains.near_peak_deg(trial, axis=1)
    width = beamwidth_in_sines(gains.model.array, gains.band.center_hz, axis=1)
    limit_deg = limits.pointing_deg(expected_deg, in_degrees(width, trial.elevation_deg))
    why = _too_noisy(gains, trial.elevation_stops)
    if np.isnan(peak_deg) and not why:
        why = "It does not peak near its elevation. `measure --scan-elevation` shows where it does."
    return limit_check(
        trial, "elevation", peak_deg - trial.elevation_deg, expected_deg, limit_deg, why
    )


def in_degrees(width_in_sines: float, at_deg: float) -> float:
    return min(float(np.degrees(width_in_sines / np.cos(np.radians(at_deg)))), 180.0)


def _pattern_checks(
    trial: SubbandTrial, gains: TrialGains, limits: PassLimits
) -> Iterator[LimitCheck]:
    for quantity, limit in limits.on_pattern.items():
        beam, name = gains.pattern(trial), PATTERN_FIGURES[quantity]
        if beam is None or beam.predicted is None:
            yield limit_check(trial, quantity, np.nan, np.nan, limit, _NO_SCAN)
            continue
        found = beam.figures.subbands[trial.subband]
        value, why = getattr(found, name), found.reasons.get(name, "")
        if quantity == "null" and found.null_bound_db <= limit:
            value, why = found.null_bound_db, ""  # noise can only make a null read shallower
        yield limit_check(
            trial, quantity, value, beam.predicted.of(name)[trial.subband], limit, why
        )


def limit_check(
    trial: SubbandTrial,
    quantity: Quantity,
    value: float,
    expected: float,
    limit: float,
    why: str,
    is_required: bool = True,
) -> LimitCheck:
    beam_deg = tuple(trial.target.angles_deg.round(6).tolist())
    place = (quantity, beam_deg, trial.subband, trial.angle_deg)
    value = np.nan if why else value
    user = None if trial.target.order is None else int(trial.target.order[trial.subband])
    return LimitCheck(*place, value, expected, limit, why, is_required, trial.elevation_deg, user)


def _too_noisy(gains: TrialGains, stops: list[Direction]) -> str:
    return "" if all(gains.reference(stop).is_usable for stop in stops) else TOO_NOISY
