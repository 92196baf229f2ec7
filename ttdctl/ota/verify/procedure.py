"""Choose a verification's trials, take their sweeps and judge them."""

from typing import Unpack

import numpy as np

from ttdctl.checks import check_type, number, whole_number
from ttdctl.errors import RequestError, argument, check_keywords
from ttdctl.files.text import StrPath
from ttdctl.hal.board import BeamOptions, Board
from ttdctl.hal.steering import Steering
from ttdctl.ota.acquire import Plan, Rig, RunOptions, keywords_for
from ttdctl.ota.scan import warn_of_range
from ttdctl.ota.storing import ends_of, kept_or_temporary, resumed_request
from ttdctl.ota.verify.as_is import verify_as_is
from ttdctl.ota.verify.gains import TrialGains
from ttdctl.ota.verify.judge import is_lost, judge
from ttdctl.ota.verify.request import LimitOptions, PassLimits, VerifyOptions, VerifyRequest
from ttdctl.ota.verify.result import Verification
from ttdctl.ota.verify.survey import Survey
from ttdctl.ota.verify.trials import NO_POSITIONER, choose_trials, steered_trial, turned_trial
from ttdctl.runs import Sweep

_NO_ELEVATION_FLANKS_NOTE = (
    "A raised subband's pointing was not measured in elevation. Its beam is too wide that way for "
    "the positioner's travel."
)
_SAME_ANGLE_DEG = 1e-6


def verify(
    rig: Rig, board: Board, out: StrPath | None = None, **options: Unpack[VerifyOptions]
) -> Verification:
    """Measure the gain of each subband, and with a positioner where it points.

    The sweeps are kept if `out` names a run. Rows of angles are several beams. With no angles,
    beams are chosen that suit the board.
    """
    check_keywords(verify, options, VerifyOptions)
    if options.get("as_is"):
        return verify_as_is(rig, board, out, options)
    limits = PassLimits(**keywords_for(LimitOptions, options))
    turns = rig.has_positioner and not options.get("fixed_probe")
    trials = choose_trials(rig, board, keywords_for(BeamOptions, options), turns=turns)
    begun = resumed_request(out if options.get("resume") else None)
    is_released = begun is not None and "listed_dead" not in begun.get("design", {})
    survey = Survey(rig, board, trials, flips_only=is_released or rig.replays_release)
    return _run(survey, limits, out, keywords_for(RunOptions, options))


def verify_subband(
    rig: Rig,
    board: Board,
    steering: Steering,
    subband: int,
    angle_deg: float | None = None,
    *,
    max_loss_db: float | None = None,
    max_pointing_deg: float | None = None,
    max_dead: int | None = None,
) -> Verification:
    """Check that one subband of a beam points at an angle, by default its own."""
    check_type(steering, Steering, "The beam")
    target = steering.beam.target
    subband = whole_number(subband, "subband", 0, len(target.shares) - 1)
    if target.sines_y[subband] and not rig.has_positioner:
        raise RequestError("The probe cannot be raised. Give the subband an elevation of 0°.")
    if angle_deg is None:
        angle_deg = target.angles_deg[subband]
    angle_deg = number(angle_deg, "angle_deg", -90, 90)
    if rig.has_positioner:
        trial = turned_trial(rig, steering, subband, angle_deg)
    elif abs(angle_deg - rig.probe.angle_deg) <= _SAME_ANGLE_DEG:
        trial = steered_trial(steering, subband, rig.probe.angle_deg, why_no_flanks=NO_POSITIONER)
    else:
        raise RequestError(
            f"With no positioner only the probe's own {rig.probe.angle_deg:g}° can be measured, "
            f"not {angle_deg:g}°. Send the subband there, or add a positioner."
        )
    limits = PassLimits(max_loss_db, None, max_pointing_deg, max_dead=max_dead)
    return _run(Survey(rig, board, [trial], rig.replays_release), limits, None, {})


def _run(
    survey: Survey, limits: PassLimits, out: StrPath | None, options: RunOptions
) -> Verification:
    _check_possible(survey, limits)
    warn_of_range(survey.rig, (each.steering for each in survey.steered))
    readings = [*survey.readings, survey.parting]
    request, model, band = _request(survey, limits), survey.model, survey.board.band

    def plan() -> Plan:
        sweeps: list[Sweep] = []
        for reading in survey.readings:
            sweeps.append((yield reading))
        gains = TrialGains(model, band, sweeps, request)
        if limits.on_pattern:
            readings[-1:-1] = survey.scan(survey.trials, is_fine=True)
        elif lost := [trial for trial in survey.trials if is_lost(trial, gains)]:
            readings[-1:-1] = survey.scan(lost, is_fine=False)
        for reading in readings[len(sweeps) :]:
            yield reading

    with kept_or_temporary(out, options) as path:
        run = survey.rig.acquire(
            plan(),
            out=path,
            kind="verify",
            request=request.to_dict(),
            total=lambda: len(readings),  # a search adds to them
            points=survey.points,
            # A scan that follows the stops is compared within itself, so it too is taken whole.
            resume_at=() if survey.flips_only else ends_of(survey.by_stop),
            **options,
        )
    return judge(run, request, TrialGains(model, band, run.sweeps, request))


def _request(survey: Survey, limits: PassLimits) -> VerifyRequest:
    notes = list(dict.fromkeys(text for each in survey.steered for text in each.steering.warnings))
    if any(trial.elevation_deg and not trial.elevation_flanks for trial in survey.trials):
        notes.append(_NO_ELEVATION_FLANKS_NOTE)
    dead = np.flatnonzero(~survey.model.array.alive).tolist()
    focus_m = survey.trials[0].target.focus_m
    return VerifyRequest(limits, survey.trials, dead, survey.listed_dead, focus_m, notes)


def _check_possible(survey: Survey, limits: PassLimits) -> None:
    profile = survey.board.profile
    if profile.delay is None and profile.phase is None:
        raise RequestError(f"{profile.name} has no delay or phase stage, so it forms no beam.")
    for trial in survey.trials:
        if limits.max_pointing_deg is not None and not trial.flanks_deg:
            raise RequestError(
                f"The pointing at {trial.angle_deg:zg}° cannot be measured, so its limit cannot "
                f"be checked. {trial.why_no_flanks} Leave the limit out, or mend that."
            )
        if limits.on_pattern and not trial.flanks_deg:
            raise RequestError(
                f"The {next(iter(limits.on_pattern))} at {trial.angle_deg:zg}° cannot be measured, "
                f"since it takes a scan across the beam. {trial.why_no_flanks} Leave the limit "
                "out, or mend that."
            )
    if limits.max_squint_deg is not None and survey.board.band.is_one_tone:
        raise RequestError("One tone has no squint. Leave that limit out, or widen the band.")
    if limits.max_null_db is not None:
        target = survey.trials[0].target
        rows_deg = [*target.null_elevations_deg, *(trial.elevation_deg for trial in survey.trials)]
        if not target.nulls_deg.size or np.ptp(rows_deg) > _SAME_ANGLE_DEG:
            raise RequestError(
                f"A limit on nulls needs {argument('nulls_deg')}, at the elevation of the beam."
            )
        for null_deg in target.nulls_deg.tolist():
            survey.rig.check_angle(null_deg, survey.trials[0].elevation_deg)
