"""Design each method's beam, and sweep them all toward each user."""

import math
from dataclasses import replace
from typing import Unpack

import numpy as np

from ttdctl.analysis.link import SAME_STOP_DEG
from ttdctl.beams import Target
from ttdctl.beams.target import TargetOptions, asks_for_fair_shares
from ttdctl.direction import Direction
from ttdctl.errors import RequestError, argument, check_keywords, warn
from ttdctl.files.text import StrPath
from ttdctl.hal.board import BeamOptions, Board, RoundingOptions
from ttdctl.hal.steering import Steering
from ttdctl.ota.acquire import Reading, Rig, RunOptions, keywords_for, plan_of
from ttdctl.ota.link.estimate import estimated_link, predicted_figures
from ttdctl.ota.link.request import LinkOptions, LinkRequest, Stop, Subband, User, snrs_db_of
from ttdctl.ota.link.result import LinkResult
from ttdctl.ota.reference import ReferencePlan
from ttdctl.ota.scan import points_for_subbands, warn_of_range
from ttdctl.ota.storing import ends_of, kept_or_temporary, resumed_run

MAX_USERS = 64
_ANGLE_DECIMALS = 9  # an angle that came back from its sine has lost its last digits
_KEPT_FOR_TIME_SHARING = set(RoundingOptions.__annotations__) - {"strict"}


def link(
    rig: Rig, board: Board, out: StrPath | None = None, **options: Unpack[LinkOptions]
) -> LinkResult:
    """Estimate what each user gets from each method. The sweeps are kept if `out` names a run."""
    check_keywords(link, options, LinkOptions)
    if options.get("snr_db") is None:
        raise RequestError(
            "Sweeps give gain, but not a user's noise. Give {}: the SNR in dB with one element, "
            "as one value or one for each user.",
            argument="snr_db",
        )
    request, running = link_request(rig, board, options), keywords_for(RunOptions, options)
    begun = resumed_run(out if running.get("resume") else None)
    array = board.array.without(request.methods[0].dead)
    reference = ReferencePlan(board, array, rig, is_vector=begun.is_complex if begun else None)
    with kept_or_temporary(out, running) as path:
        is_vector = begun.is_complex if begun else rig.is_vector
        by_stop = [sweeps_at(request, stop, reference) for stop in request.stops]
        readings = [reading for each in by_stop for reading in each]
        references = sum(reading.is_reference for reading in readings)

        run = rig.acquire(
            plan_of(readings),
            out=path,
            kind="link",
            request=request.to_dict(),
            total=len(readings) - references,
            references=references,
            points=points_for(request, rig, is_vector),
            directions=[stop.direction for stop in request.stops],
            all_probes=any(user.probe for user in request.users),
            resume_at=ends_of(by_stop),
            **running,
        )
    return estimated_link(run)


def link_request(rig: Rig, board: Board, options: LinkOptions) -> LinkRequest:
    """Check a request and design its beams. No link opens."""
    if board.band.is_one_tone:
        raise RequestError(
            "One tone carries no data, so it has no throughput. Give the band a width."
        )
    asked = keywords_for(BeamOptions, options)
    if isinstance(target := asked.get("target"), Target):
        # Its users count as it lists them, whatever order `assign="best"` once took them from.
        asked["target"] = replace(target, order=None)
    if all(asked.get(name) is None for name in ("angles_deg", "sines", "target")):
        asked["angles_deg"] = _probe_angles_deg(rig)
    directions = _directions(board, asked)
    given_db, count = asked.get("snr_db"), len(directions)
    if given_db is None and asks_for_fair_shares(asked.get("shares")):
        raise RequestError("Fair shares depend on the users' SNRs. Give {}.", argument="snr_db")
    snrs_db = [None] * count if given_db is None else snrs_db_of(given_db, count)
    probes, stops = _stops(rig, directions)
    users = [
        User(angle_deg=angle_deg, elevation_deg=elevation_deg, snr_db=snr_db, probe=probe)
        for (angle_deg, elevation_deg), snr_db, probe in zip(
            directions, snrs_db, probes, strict=True
        )
    ]
    steerings = [board.plan(**asked | each) for each in _methods(options)]
    own_beams = [_own_beam(board, direction, asked) for direction in directions]
    for steering in steerings:
        for message in steering.warnings:
            warn(f"{steering.beam.method}: {message}")
    warn_of_range(rig, steerings, [rig.probes[index] for index in probes])
    return LinkRequest(
        users=users,
        stops=stops,
        methods=[steering.to_record() for steering in steerings],
        own_beams=[steering.to_record() for steering in own_beams],
        time_shares=_time_shares(board, asked, own_beams, users),
    )


def _probe_angles_deg(rig: Rig) -> list[float]:
    if len(rig.probes) == 1:
        raise RequestError(
            "No direction was given. Give {}, with one for each user, or list the users under "
            "`probes` in the bench file.",
            argument="angles_deg",
        )
    return [probe.angle_deg for probe in rig.probes]


def _target(board: Board, asked: BeamOptions) -> Target:
    """Return the users in the order given. Fair shares are not known yet, and stand as equal."""
    wanted = keywords_for(TargetOptions, asked)
    if asks_for_fair_shares(asked.get("shares")):
        del wanted["shares"]
    return asked.get("target") or Target.of(board.band, **wanted)


def _directions(board: Board, asked: BeamOptions) -> list[Direction]:
    target = _target(board, asked)
    if target.sines.ndim > 1:
        raise RequestError("A link has one set of users, and this is a batch. Give one row.")
    if len(target.sines) > MAX_USERS:
        raise RequestError(f"There are {len(target.sines)} users. Give at most {MAX_USERS}.")
    angles_deg = np.column_stack([target.angles_deg, target.elevations_deg])
    return [Direction(*each) for each in (angles_deg.round(_ANGLE_DECIMALS) + 0.0).tolist()]


def _methods(options: LinkOptions) -> list[BeamOptions]:
    """Return what to add to the request for each beam. With no method, the board chooses."""
    given = options.get("methods")
    if given is not None and "method" in options:
        raise RequestError(f"Give {argument('method')} or {argument('methods')}, and not both.")
    if given is None and "method" not in options:
        return [{}]
    methods = [options["method"]] if given is None else given
    if not isinstance(methods, list | tuple) or not methods:
        raise RequestError(
            "{} must be a list of names, such as hdb and refined.", argument="methods"
        )
    for method in methods:
        if methods.count(method) > 1:
            raise RequestError(f"The method {method} is named twice. Give each once.")
    if "rainbow" in methods:
        raise RequestError("The method rainbow gives no user a subband of its own. Leave it out.")
    return [{"method": method} for method in methods]


def _stops(rig: Rig, directions: list[Direction]) -> tuple[list[int], list[Stop]]:
    """Return each user's probe, and the stops. The table turns only if a user has no probe."""
    apart_deg = np.array(
        [[math.dist(user, (probe.angle_deg, 0)) for probe in rig.probes] for user in directions]
    )
    has_probe = apart_deg.min(axis=1) <= SAME_STOP_DEG
    # A table can put a lone probe exactly where its user is.
    if has_probe.all() and (len(rig.probes) > 1 or not rig.has_positioner):
        at_zero = Stop(Direction(rig.probe.angle_deg), list(range(len(directions))))
        return apart_deg.argmin(axis=1).tolist(), [at_zero]
    if not rig.has_positioner:
        heard = ", ".join(f"{probe.angle_deg:zg}°" for probe in rig.probes)
        raise RequestError(
            f"No probe stands at {directions[has_probe.argmin()].text}: this bench hears only "
            f"{heard}. Add a positioner to the bench file, or list a probe for each user under "
            "`probes`."
        )
    stops = [
        Stop(stop, [user for user, direction in enumerate(directions) if direction == stop])
        for stop in sorted(set(directions))
    ]
    for stop in stops:
        rig.check_angle(*stop.direction)
    return [0] * len(directions), stops


def _own_beam(board: Board, direction: Direction, asked: BeamOptions) -> Steering:
    kept = {name: value for name, value in asked.items() if name in _KEPT_FOR_TIME_SHARING}
    request = keywords_for(BeamOptions, kept | {"advise": False})
    angle_deg, elevation_deg = direction
    alone = Target.of(board.band, angles_deg=[angle_deg], elevations_deg=[elevation_deg])
    shared = _target(board, asked)
    request["target"] = replace(alone, null_sines=shared.null_sines, focus_m=shared.focus_m)
    return board.plan(**request)


def _time_shares(
    board: Board, asked: BeamOptions, own_beams: list[Steering], users: list[User]
) -> list[float]:
    """Divide the time as the band was asked to be divided, so that like is compared with like.

    Fair turns give equal throughput, as a scheduler would. Equal spectral efficiency would leave
    the weakest user short of that, and a split beam with less gain would seem to do better.
    """
    shares = _target(board, asked).shares
    if asks_for_fair_shares(asked.get("shares")):
        whole, alone = Subband(1.0, board.band.low_hz, board.band.high_hz), []
        for beam, user in zip(own_beams, users, strict=True):
            model = replace(beam.model, distance_m=beam.beam.target.focus_m)
            alone.append(predicted_figures(model, beam.codes, user, whole, board.band))
        rates = np.array([each.throughput_mbps for each in alone])
        if not rates.all():  # no length of turn helps a user who is below the lowest MCS
            rates = np.array([each.bits_per_s_hz for each in alone])
        shares = 1 / rates
    # Rounded, since a resumed run must repeat them on any machine.
    return [round(float(share), 9) for share in shares / shares.sum()]


def sweeps_at(request: LinkRequest, stop: Stop, reference: ReferencePlan) -> list[Reading]:
    """The beams follow their reference at once, so that little can drift between them."""
    scale = [replace(each, is_reference=True) for each in reference.readings(stop.direction)]
    beams = request.beams_at(stop).items()
    return scale + [Reading.toward(stop.direction, beam.to_codes(), name) for name, beam in beams]


def points_for(request: LinkRequest, rig: Rig, is_vector: bool) -> int:
    narrowest = min(min(beam.shares) for beam in request.methods)
    return points_for_subbands(rig, narrowest, is_vector=is_vector)
