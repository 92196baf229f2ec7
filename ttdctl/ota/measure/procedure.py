"""Measure one beam or many: at the probe's angle, or over a scan in one axis or two."""

from collections.abc import Iterator, Sequence
from itertools import chain
from math import prod
from typing import Unpack

import numpy as np

from ttdctl.analysis.pattern_result import TUNED_WITHOUT_CALIBRATION
from ttdctl.direction import Direction
from ttdctl.errors import (
    RequestError,
    SignalLostError,
    StoppedError,
    TtdError,
    argument,
    check_keywords,
    warn,
)
from ttdctl.files.text import StrPath
from ttdctl.hal.board import BeamOptions, Board
from ttdctl.hal.steering import Steering
from ttdctl.ota.acquire import AS_IS, Plan, Reading, Rig, RunOptions
from ttdctl.ota.cross_polar import check_cross_polar, cross_polar_readings
from ttdctl.ota.measure.beam_list import (
    AnyCodebook,
    NamedBeam,
    beams_as_begun,
    resolve_beams,
    steered_to,
    wanted_in,
)
from ttdctl.ota.reference import ReferencePlan
from ttdctl.ota.scan import (
    Angles,
    checked_angles,
    checked_scan,
    reference_stops,
    stops_of,
    warn_of_range,
)
from ttdctl.ota.storing import ends_of
from ttdctl.runs import Run, ScanInfo
from ttdctl.runs.replacement import check_run_output
from ttdctl.runs.writer import check_size


def measure(
    rig: Rig,
    steering: Steering,
    out: StrPath,
    *,
    scan_deg: Angles | None = None,
    scan_elevation_deg: Angles | None = None,
    reference: bool = True,
    cross_polar: bool = False,
    **options: Unpack[RunOptions],
) -> Run:
    """Take one sweep in each direction. The beam is on the board at the end."""
    check_keywords(measure, options, RunOptions)
    if cross_polar:
        check_cross_polar(rig)
    scan = checked_scan(rig, scan_deg, scan_elevation_deg, 1)
    asked = NamedBeam("", steering.codes, steering)
    beams = beams_as_begun([asked], out, resume=options.get("resume", False))
    steering = beams[0].steering or steering
    steering.codes.check(rig.profile)
    if steering.tuned and steering.tuned.is_improved and steering.calibration is None:
        warn(TUNED_WITHOUT_CALIBRATION)
    board = Board(rig.profile, rig.band, steering.calibration)
    references = _references(rig, board, beams, out, reference, options)
    scan = scan.model_copy(update={"steering": steering.to_dict()})
    return take_scan(
        rig, "measure", scan, beams, out, references, cross_polar=cross_polar, **options
    )


def measure_as_is(
    rig: Rig,
    out: StrPath,
    *,
    scan_deg: Angles | None = None,
    scan_elevation_deg: Angles | None = None,
    cross_polar: bool = False,
    **options: Unpack[RunOptions],
) -> Run:
    """Take one sweep in each direction of whatever the board holds. The array is sent nothing."""
    check_keywords(measure_as_is, options, RunOptions)
    scan = checked_scan(rig, scan_deg, scan_elevation_deg, 1)
    beams = [NamedBeam("", AS_IS)]
    return take_scan(rig, "measure", scan, beams, out, cross_polar=cross_polar, **options)


def measure_many(
    rig: Rig,
    board: Board,
    out: StrPath,
    request: BeamOptions,
    *,
    codebook: AnyCodebook | None = None,
    sweep_beam_deg: Angles | None = None,
    scan_deg: Angles | None = None,
    scan_elevation_deg: Angles | None = None,
    reference: bool = True,
    cross_polar: bool = False,
    **options: Unpack[RunOptions],
) -> Run:
    """Sweep every beam in each direction. `request` holds the design options that they share."""
    check_keywords(measure_many, options, RunOptions)
    if cross_polar:
        check_cross_polar(rig)
    if codebook is not None and sweep_beam_deg is None:
        wanted = wanted_in(codebook, board)
    elif codebook is None and sweep_beam_deg is not None:
        sweep_beam_deg = checked_angles(sweep_beam_deg, "beam's sweep", 90)
        wanted = steered_to(sweep_beam_deg)
    else:
        raise RequestError(
            f"{argument('codebook')} and {argument('sweep_beam_deg')} each choose the beams. "
            "Give one of them."
        )
    scan = checked_scan(rig, scan_deg, scan_elevation_deg, len(wanted))
    beams = resolve_beams(board, wanted, request)
    beams = beams_as_begun(beams, out, resume=options.get("resume", False))
    references = _references(rig, board, beams, out, reference, options)
    scan = scan.model_copy(
        update={"beams": [beam.to_info() for beam in beams], "sweep_beam_deg": sweep_beam_deg}
    )
    return take_scan(
        rig, "measure", scan, beams, out, references, cross_polar=cross_polar, **options
    )


def take_scan(
    rig: Rig,
    kind: str,
    scan: ScanInfo,
    beams: Sequence[NamedBeam],
    out: StrPath,
    references: ReferencePlan | None = None,
    *,
    cross_polar: bool = False,
    **options: Unpack[RunOptions],
) -> Run:
    """Sweep the beams at each stop, and at a few of the stops the reference states before them."""
    steerings = [beam.steering for beam in beams]
    warn_of_range(rig, steerings)
    check_size(prod(scan.shape), rig.points, rig.profile.n_elements)  # before the analyzer is asked
    states = [(beam.codes, beam.steering) for beam in beams]
    crossed = cross_polar_readings(rig, scan, states) if cross_polar else {}
    at_stop = _reference_readings(scan, steerings, references) if references else {}
    tuned = [s.codes.to_dict() for s in steerings if s and s.tuned and s.tuned.is_improved]
    is_beam_displaced = False

    def by_stop() -> Iterator[list[Reading]]:
        for index, (angle_deg, elevation_deg) in enumerate(stops_of(scan)):
            scale = at_stop.get(index, ())
            yield [
                *(Reading(r.codes, r.label, r.angle_deg, True, elevation_deg) for r in scale),
                *crossed.get(index, ()),
                *(Reading(b.codes, b.name, angle_deg, elevation_deg=elevation_deg) for b in beams),
            ]

    def plan() -> Plan:
        nonlocal is_beam_displaced
        for reading in chain.from_iterable(by_stop()):
            is_beam_displaced |= reading.is_reference
            yield reading
            is_beam_displaced = reading.is_reference

    # Net gain and the cross-polar level each compare the sweeps of one stop. A run that gives
    # neither, such as one from before single elements were swept, goes on where it stopped.
    compares_sweeps = cross_polar or (references and references.has_single_elements)
    is_rewound = options.get("resume") and compares_sweeps
    try:
        return rig.acquire(
            plan(),
            kind=kind,
            request=scan.to_request()
            | ({"tuned_codes": tuned} if tuned else {})
            | ({"cross_polar": True} if cross_polar else {}),
            total=prod(scan.shape),
            references=sum(map(len, [*at_stop.values(), *crossed.values()])),
            out=out,
            directions=scan.directions(),
            resume_at=ends_of(by_stop()) if is_rewound else (),
            **options,
        )
    except (StoppedError, SignalLostError, KeyboardInterrupt) as interruption:
        if is_beam_displaced:
            try:
                rig.apply(beams[0].codes)
            except TtdError as error:
                interruption.add_note(f"The beam could not be put back on the board. {error}")
        raise


def _reference_readings(
    scan: ScanInfo, steerings: Sequence[Steering | None], references: ReferencePlan
) -> dict[int, list[Reading]]:
    """Return the reference readings, by the place of their stop in the scan."""
    stops, is_read = list(stops_of(scan)), reference_stops(scan, steerings)
    where = [(Direction(stops[n][0], stops[n][1] or 0.0), is_read[n]) for n in is_read]
    return dict(zip(is_read, references.for_scan(where), strict=True))


def _references(
    rig: Rig,
    board: Board,
    beams: Sequence[NamedBeam],
    out: StrPath,
    is_wanted: bool,
    options: RunOptions,
) -> ReferencePlan | None:
    steerings = [beam.steering for beam in beams if beam.steering]
    if any(np.isnan(steering.beam.target.angles_deg).any() for steering in steerings):
        raise RequestError("This sum of beams points past ±90°. Add beams with smaller angles.")
    if not (is_wanted and (board.profile.phase or board.profile.delay)):
        return None
    # An element that every beam leaves out stays out of the reference too.
    is_used = np.any([(b.steering.array.alive if b.steering else b.codes.on) for b in beams], 0)
    is_used &= board.array.alive
    array = board.array.without(np.flatnonzero(~is_used)) if is_used.any() else board.array
    resume = options.get("resume", False)
    # Counting the references asks the analyzer what it is, so a refusal must come before that.
    check_run_output(out, resume=resume, overwrite=options.get("overwrite", False))
    return ReferencePlan.for_run(board, array, rig, out, resume=resume)
