"""Choose a verification's trials, take their sweeps and judge them."""

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from ttdctl.beams.checks import check_type, number, whole_number
from ttdctl.errors import RequestError
from ttdctl.files.text import StrPath
from ttdctl.hal.board import Board
from ttdctl.hal.steering import Steering
from ttdctl.ota.acquire import OnProgress, Plan, Rig
from ttdctl.ota.cautions import warn_of_focus, warn_of_range
from ttdctl.ota.storing import acquire_anywhere, resumed_request
from ttdctl.ota.verify.gains import TrialGains
from ttdctl.ota.verify.judge import is_lost, judge
from ttdctl.ota.verify.result import PassLimits, Verification
from ttdctl.ota.verify.survey import Survey
from ttdctl.ota.verify.trials import NO_POSITIONER, choose_trials, steered_trial, turned_trial
from ttdctl.runs import Sweep

_NO_ELEVATION_FLANKS_NOTE = (
    "A raised subband's pointing was not measured in elevation. Its beam is too wide that way for "
    "the positioner's travel."
)
_SAME_ANGLE_DEG = 1e-6


def verify(
    rig: Rig,
    board: Board,
    out: StrPath | None = None,
    *,
    max_loss_db: float | None = None,
    min_gain_db: float | None = None,
    max_pointing_deg: float | None = None,
    max_beamwidth_deg: float | None = None,
    max_side_lobe_db: float | None = None,
    max_null_db: float | None = None,
    max_squint_deg: float | None = None,
    max_dead: int | None = None,
    fixed_probe: bool = False,
    resume: bool = False,
    overwrite: bool = False,
    progress: OnProgress | None = None,
    stop: threading.Event | None = None,
    **request: Any,
) -> Verification:
    """Measure the gain of each subband, and with a positioner where it points.

    Args:
        out: A run in which to keep the sweeps.
        max_loss_db: How far a gain may be below what the codes should give; 1 dB by default.
        min_gain_db: Or the least gain, in dB over one element.
        max_pointing_deg: How far a peak may be from its angle. By default, the design's own error
            and 15 % of the beam's width.
        max_beamwidth_deg, max_side_lobe_db, max_null_db, max_squint_deg: Any of these adds a scan
            of the whole field. Levels are relative to the peak, and so negative.
        max_dead: How many elements may be dead, beyond those that the bench file lists.
        fixed_probe: Leave the positioner at zero, and send each subband to the probe in turn.
        request: What `Board.plan` takes. Rows of angles are several beams; none, the default ones.
    """
    limits = PassLimits(
        max_loss_db,
        min_gain_db,
        max_pointing_deg,
        max_beamwidth_deg,
        max_side_lobe_db,
        max_null_db,
        max_squint_deg,
        max_dead,
    )
    trials = choose_trials(rig, board, request, turns=rig.has_positioner and not fixed_probe)
    begun = resumed_request(out if resume else None)
    is_released = begun is not None and "listed_dead" not in begun.get("design", {})
    survey = Survey(rig, board, trials, flips_only=is_released or rig.replays_release)
    return _run(survey, limits, out, progress, resume=resume, overwrite=overwrite, stop=stop)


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
    return _run(Survey(rig, board, [trial], rig.replays_release), limits, None, None)


def _run(
    survey: Survey,
    limits: PassLimits,
    out: StrPath | None,
    progress: OnProgress | None,
    **options: Any,
) -> Verification:
    _check_possible(survey, limits)
    warn_of_focus(survey.rig.probe, (each.steering for each in survey.steered))
    warn_of_range(survey.rig, (each.steering for each in survey.steered))
    readings = [*survey.readings, survey.parting]

    def gains_of(sweeps: Sequence[Sweep]) -> TrialGains:
        model, band = survey.model, survey.board.band
        return TrialGains(model, band, sweeps, survey.listed_dead, limits.max_dead or 0)

    def plan() -> Plan:
        sweeps: list[Sweep] = []
        for reading in survey.readings:
            sweeps.append((yield reading))
        gains = gains_of(sweeps)
        if limits.on_pattern:
            readings[-1:-1] = survey.scan(survey.trials, is_fine=True)
        elif lost := [trial for trial in survey.trials if is_lost(trial, gains)]:
            readings[-1:-1] = survey.scan(lost, is_fine=False)
        for reading in readings[len(sweeps) :]:
            yield reading

    trials = [
        {"label": trial.label, "subband": trial.subband, "angle_deg": trial.angle_deg}
        for trial in survey.trials
    ]
    notes = list(dict.fromkeys(text for each in survey.steered for text in each.steering.warnings))
    if any(trial.elevation_deg and not trial.elevation_flanks for trial in survey.trials):
        notes.append(_NO_ELEVATION_FLANKS_NOTE)
    design = {  # with which a report judges the run again
        "trials": [trial.to_dict() for trial in survey.trials],
        "dead": np.flatnonzero(~survey.model.array.alive).tolist(),
        "listed_dead": survey.listed_dead,
        "focus_m": survey.trials[0].target.focus_m,
        "notes": notes,
    }
    run = acquire_anywhere(
        survey.rig,
        plan(),
        out,
        kind="verify",
        request={"limits": limits.to_dict(), "trials": trials, "design": design},
        total=lambda: len(readings),  # a search adds to them
        points=survey.points,
        progress=progress,
        **options,
    )
    return judge(run, survey.trials, gains_of(run.sweeps), limits, notes)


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
            raise RequestError("A limit on nulls needs --nulls, at the elevation of the beam.")
        for null_deg in target.nulls_deg.tolist():
            survey.rig.check_angle(null_deg, survey.trials[0].elevation_deg)
