"""Measure one beam: at the probe's angle, or over a scan."""

import threading
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ttdctl.analysis.levels import thinned
from ttdctl.analysis.link import MIN_COSINE_SPAN_DB, cosine_db
from ttdctl.analysis.prediction import nearest_to_targets
from ttdctl.errors import RequestError, StoppedError, TtdError
from ttdctl.files.text import StrPath
from ttdctl.hal.board import Board
from ttdctl.hal.steering import Steering
from ttdctl.ota.acquire import OnProgress, Plan, Reading, Rig
from ttdctl.ota.reference import reference_readings, reference_states
from ttdctl.runs import Run

MAX_SCAN_ANGLES = 20_000
_MAX_TARGET_REFERENCES = 8  # a rainbow has a target at every angle
_MAX_PATTERN_ANGLE_DEG = 70.0  # further out, elements are weak and depart from cos^q θ


def measure(
    rig: Rig,
    steering: Steering,
    out: StrPath,
    *,
    scan_deg: Sequence[float] | None = None,
    reference: bool = True,
    resume: bool = False,
    overwrite: bool = False,
    progress: OnProgress | None = None,
    stop: threading.Event | None = None,
) -> Run:
    """Take one sweep at each angle, and at a few of them the reference sweeps before it.

    Every angle is checked before the first byte is sent. The beam is on the board at the end.
    """
    angles_deg = [rig.probe.angle_deg] if scan_deg is None else _checked_scan(scan_deg)
    for angle_deg in angles_deg:
        rig.check_angle(angle_deg)
    if np.isnan(steering.beam.target.angles_deg).any():
        raise RequestError("This sum of beams points past ±90°. Add beams with smaller angles.")
    steering.codes.check(rig.profile)
    states, stops_deg = [], set()
    if reference and (rig.profile.phase or rig.profile.delay):
        board = Board(rig.profile, rig.band, steering.calibration)
        states = reference_states(board, steering.array)
        stops_deg = reference_stops_deg(steering, angles_deg)
    is_beam_displaced = False

    def plan() -> Plan:
        nonlocal is_beam_displaced
        for angle_deg in angles_deg:
            for reading in reference_readings(states, angle_deg) if angle_deg in stops_deg else ():
                is_beam_displaced = True
                yield replace(reading, is_reference=True)
            yield Reading(steering.codes, angle_deg=angle_deg)
            is_beam_displaced = False

    try:
        return rig.acquire(
            plan(),
            kind="measure",
            request={"steering": steering.to_dict(), "scan_deg": angles_deg},
            total=len(angles_deg),
            out=out,
            resume=resume,
            overwrite=overwrite,
            progress=progress,
            stop=stop,
        )
    except (StoppedError, KeyboardInterrupt) as interruption:
        if is_beam_displaced:
            try:
                rig.apply(steering.codes)
            except TtdError as error:
                interruption.add_note(f"The beam could not be put back on the board. {error}")
        raise


def reference_stops_deg(steering: Steering, scan_deg: Sequence[float]) -> set[float]:
    """Choose the scanned angles at which to take the reference.

    Gain is read at the angle nearest each target, so the element's pattern must be known there.
    One more at the start gives an unfinished scan its level, and the pattern a second point.
    """
    angles_deg = np.array(scan_deg)
    target = steering.beam.target
    nearest, is_on_target = nearest_to_targets(steering.array, steering.band, target, angles_deg)
    read_deg = np.unique(angles_deg[nearest[is_on_target]])
    inner_deg = angles_deg[np.abs(angles_deg) <= max(_MAX_PATTERN_ANGLE_DEG, min(abs(angles_deg)))]
    stops_deg = [inner_deg[0], *read_deg[thinned(len(read_deg), _MAX_TARGET_REFERENCES)]]
    if np.ptp(cosine_db(np.array(stops_deg))) <= MIN_COSINE_SPAN_DB:
        change_db = np.abs(cosine_db(inner_deg) - cosine_db(inner_deg[0]))
        if change_db.max() > MIN_COSINE_SPAN_DB:
            stops_deg.append(inner_deg[change_db.argmax()])
    return set(map(float, stops_deg))


def _checked_scan(scan_deg: Sequence[float]) -> list[float]:
    given = np.asarray(scan_deg)
    if given.ndim != 1 or given.dtype.kind not in "iuf" or not 1 <= given.size <= MAX_SCAN_ANGLES:
        raise RequestError(
            f"A scan is a list of 1 to {MAX_SCAN_ANGLES} angles in degrees, such as "
            "range(-60, 61, 2), or -60:60:2 on the command line."
        )
    if (outside := given[~(np.abs(given) <= 90)]).size:
        raise RequestError(f"The scan holds {outside[0]:g}°. Keep its angles within ±90°.")
    if len(np.unique(given)) < len(given):
        raise RequestError("The scan holds an angle twice. Give each once.")
    return [float(angle_deg) for angle_deg in given]
