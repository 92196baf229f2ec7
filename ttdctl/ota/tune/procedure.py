"""Check a request to tune, run it, leave the better beam on the board, and save it."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Unpack

import numpy as np

from ttdctl.checks import whole_number
from ttdctl.direction import Direction
from ttdctl.errors import RequestError, TtdError, argument, check_keywords
from ttdctl.files.text import StrPath
from ttdctl.hal.beam_file import TunedFigures, save_beam
from ttdctl.hal.board import BeamOptions, Board
from ttdctl.hal.steering import Steering
from ttdctl.hal.target_model import TargetModel
from ttdctl.numeric import Floats
from ttdctl.ota.acquire import Plan, Reading, Rig, RunOptions, plan_of
from ttdctl.ota.reference import MAX_SWEEPS, ReferencePlan
from ttdctl.ota.scan import warn_of_range
from ttdctl.ota.storing import check_result_and_run, resumed_request
from ttdctl.ota.tune.result import TuneRequest, TuningSummary
from ttdctl.ota.tune.tuner import Stops, Tuner, survey_states
from ttdctl.runs import Run

DEFAULT_SWEEPS = 30
_MAX_SWEEPS = 100_000
_FEWEST_DEFAULT_ROUNDS = 8
_MAX_POINTS = 401


class TuneOptions(BeamOptions, RunOptions, total=False):
    """The keywords of `Bench.tune`."""

    sweeps: int | None  # the most to take
    fixed_probe: bool  # leave the positioner at zero


@dataclass(frozen=True)
class Tuning:
    """The beam that is now on the board. It is the start, if nothing measured better."""

    steering: Steering
    figures: TunedFigures
    path: Path  # for `steer --beam`
    run: Run


def tune(
    rig: Rig,
    board: Board,
    start: Steering,
    out: StrPath,
    *,
    sweeps: int | None = None,
    fixed_probe: bool = False,
    **options: Unpack[RunOptions],
) -> Tuning:
    """Take at most `sweeps` sweeps. They are kept beside `out`, under the suffix .ttd."""
    check_keywords(tune, options, RunOptions)
    resume, overwrite = options.get("resume", False), options.get("overwrite", False)
    path, run_path = check_result_and_run(
        out, "tune", "beam.json", resume=resume, overwrite=overwrite
    )
    target_model = _model_in_the_chamber(rig, start)
    stops = _stops(
        rig, board, start, target_model, fixed_probe=fixed_probe or not rig.has_positioner
    )
    # The first releases took no reference sweeps, and their rounds only replay without them.
    begun = resumed_request(run_path if resume else None)
    has_references = not rig.replays_release and (begun is None or "design" in begun)
    if not has_references:
        stops = replace(stops, null_beams=None)
    rounds = _rounds(stops, sweeps)
    if not rig.is_vector:
        raise RequestError(
            "Tuning needs the phase of the field, and this receiver gives only its power. "
            f"Use a network analyzer; or calibrate, and steer with {argument('nulls_deg')}."
        )
    points = min(rig.points, _MAX_POINTS)
    frequency_hz = np.linspace(rig.band.low_hz, rig.band.high_hz, points)
    # Uncalibrated delay bits turn the phase by unknown amounts, so they stay as they were surveyed.
    moves_delays = board.calibration is not None or board.profile.phase is None
    tuner = Tuner(
        target_model,
        start.codes,
        stops,
        frequency_hz,
        moves_delays=moves_delays,
        attenuates=start.levelling,
    )
    references = _element_readings(rig, board, start, stops) if has_references else []

    def plan() -> Plan:
        yield from tuner.readings(rounds)
        if has_references:
            yield from tuner.noise_readings()
        yield from plan_of(references)

    request = TuneRequest(start.to_record(), rounds, stops.users + stops.nulls)
    total = stops.fixed_sweeps + rounds * len(stops.nulls)
    noise_sweeps = tuner.noise_sweeps if has_references else 0
    try:
        run = rig.acquire(
            plan(),
            kind="tune",
            request=request.to_dict(),
            total=total,
            references=len(stops.null_beams or ()) + noise_sweeps + len(references),
            out=run_path,
            points=points,
            **options,
        )
    except BaseException:
        if tuner.start.sweeps:  # the board may hold a trial
            with suppress(TtdError):
                rig.apply(start.codes)
        raise
    rig.apply(tuner.best.codes)
    summary = TuningSummary.of(run)
    assert summary is not None  # the run is complete
    is_improved = tuner.best is not tuner.start
    figures = TunedFigures(
        simulated=run.simulated,
        sweeps=len(run.sweeps),
        is_improved=is_improved,
        null_db=_measured(tuner.null_db(tuner.best)),
        start_null_db=_measured(tuner.null_db(tuner.start)),
        gain_change_db=tuner.gain_change_db(tuner.best),
        is_gain_swept=set(stops.users) == set(target_model.users),
        null_below_noise=tuner.below_noise(tuner.best).tolist(),
        start_null_below_noise=tuner.below_noise(tuner.start).tolist(),
        noise_db=_measured(np.array([tuner.noise_db(tuner.best)]))[0],
        why_unchanged=tuner.why_unchanged,
        reference_sweeps=len(run.reference_sweeps),
        net_gain_db=_measured(summary.net_gain_db if is_improved else summary.start_net_gain_db),
        start_net_gain_db=_measured(summary.start_net_gain_db),
        predicted_net_gain_db=_measured(summary.predicted_net_gain_db),
        dead_elements=summary.dead,
    )
    steering = board.with_codes(
        start.array, start.beam, start.fitted, start.amplitude, tuner.best.codes
    )
    save_beam(path, board, steering, figures, overwrite=True)
    return Tuning(replace(steering, tuned=figures), figures, path, run)


def _model_in_the_chamber(rig: Rig, start: Steering) -> TargetModel:
    target, distance_m = start.beam.target, rig.probe.distance_m
    warn_of_range(rig, [start])
    model = replace(start.model, distance_m=distance_m or target.focus_m)
    return TargetModel(model, rig.band, target)


def _stops(
    rig: Rig, board: Board, start: Steering, target_model: TargetModel, *, fixed_probe: bool
) -> Stops:
    probe = Direction(rig.probe.angle_deg)
    users, nulls = (list(dict.fromkeys(each)) for each in (target_model.users, target_model.nulls))
    if fixed_probe:
        users, nulls = ([d for d in each if d == probe] for each in (users, nulls))
        if not users + nulls:
            raise RequestError(
                f"The probe stands at {probe.azimuth_deg:g}°, where the beam has no user and no "
                "null. Put one of them there, or use a bench with a positioner."
            )
    for direction in users + nulls:
        rig.check_angle(*direction)
    survey = []
    if board.calibration is None or not nulls:
        survey = survey_states(
            target_model.model, start.codes, can_switch_off=board.profile.can_switch_off
        )
    if not (survey or nulls):
        raise RequestError(
            f"{board.profile.name} can neither turn its elements' phases nor switch them off, so "
            "only its nulls can be tuned. Ask for a null that the probe can reach."
        )
    link_beam = None if users else board.plan(angles_deg=[probe.azimuth_deg]).codes
    dead = np.flatnonzero(~start.array.alive)
    null_beams = [
        board.plan(angles_deg=[azimuth_deg], elevations_deg=[elevation_deg], dead=dead).codes
        for azimuth_deg, elevation_deg in (nulls if users else ())
    ]
    return Stops(users, nulls, survey, link_beam, null_beams)


def _element_readings(rig: Rig, board: Board, start: Steering, stops: Stops) -> list[Reading]:
    """Net gain needs the single elements toward each user, and leaves no room for other states."""
    most = min(2 * int(start.array.alive.sum()) + 5, MAX_SWEEPS)
    plan = ReferencePlan(board, start.array, rig, max_sweeps=most)
    readings = (reading for user in stops.users for reading in plan.readings(user))
    return [replace(reading, is_reference=True) for reading in readings]


def _rounds(stops: Stops, sweeps: int | None) -> int:
    """Each round sweeps every null once. With no nulls there is one round, which sweeps nothing."""
    each, least = len(stops.nulls), stops.fixed_sweeps + len(stops.nulls)
    if sweeps is None:
        sweeps = max(DEFAULT_SWEEPS, stops.fixed_sweeps + _FEWEST_DEFAULT_ROUNDS * each)
    if whole_number(sweeps, "sweeps", 1, _MAX_SWEEPS) < least:
        raise RequestError(f"Tuning this beam takes at least {least} sweeps. Allow that many.")
    return (sweeps - stops.fixed_sweeps) // each if each else 1


def _measured(levels_db: Floats) -> list[float | None]:
    return [float(level_db) if np.isfinite(level_db) else None for level_db in levels_db]
