"""Search with rainbows, then serve the users, and aim again after every sweep."""

import math
from collections.abc import Callable, Generator, Sequence
from typing import Unpack

import numpy as np

from ttdctl.beams import Target
from ttdctl.beams.array import beamwidth_in_sines
from ttdctl.beams.methods.one_pass import steady_target
from ttdctl.beams.target import edge_fractions
from ttdctl.errors import LimitError, RequestError, check_keywords, warn
from ttdctl.files.text import StrPath
from ttdctl.hal.board import Board
from ttdctl.model.codes import Codes
from ttdctl.ota.acquire import Plan, Reading, Rig, RunOptions
from ttdctl.ota.locate.procedure import DEFAULT_FIELD_DEG
from ttdctl.ota.locate.sectors import rainbows, swept_sines, tones_for
from ttdctl.ota.scan import warn_of_range
from ttdctl.ota.storing import kept_or_temporary
from ttdctl.ota.track.request import DEFAULT_SPEED_DEG, DEFAULT_SWEEPS, TrackRequest
from ttdctl.ota.track.result import Tracking
from ttdctl.ota.track.tracker import LAST_SECTOR, SECTOR, SERVING, Tracker, TrackUpdate, User
from ttdctl.runs import Sweep

OnUpdate = Callable[[TrackUpdate], None]

_FEWEST_TONES = 64  # with fewer, the beam's own shape would pass for noise
_MOST_USEFUL_TONES = 201
_FIRST_SEARCHES = 2
_SERVING_PER_SECTOR = 4  # so that searching for a user who stays lost takes a fifth of the time
_FEWEST_BETWEEN_SEARCHES = 10
_DITHER_BEAMWIDTHS = 0.5  # from one edge of the band to the other
_CLOSE_BEAMWIDTHS = 0.5


class TrackOptions(RunOptions, total=False):
    """The keywords of `track`."""

    sweeps: int  # how many to take in all
    field_deg: Sequence[float]  # the two ends of a search
    speed_deg: float  # the most that a user moves from one sweep to the next
    shares: Sequence[float] | None  # of the band, one for each probe
    on_update: OnUpdate | None  # called after each sweep, and for the stored ones of a resumed run


def track(
    rig: Rig,
    board: Board,
    out: StrPath | None = None,
    *,
    sweeps: int = DEFAULT_SWEEPS,
    field_deg: Sequence[float] = DEFAULT_FIELD_DEG,
    speed_deg: float = DEFAULT_SPEED_DEG,
    shares: Sequence[float] | None = None,
    on_update: OnUpdate | None = None,
    **options: Unpack[RunOptions],
) -> Tracking:
    """Keep one subband on each probe. The angles that the bench file gives play no part."""
    check_keywords(track, options, RunOptions)
    if on_update is not None and not callable(on_update):
        raise RequestError("Give {} a function, which takes a TrackUpdate.", argument="on_update")
    request = TrackRequest.of(board, len(rig.probes), sweeps, field_deg, speed_deg, shares)
    sectors = rainbows(board, *swept_sines(board, request.field_deg))
    if request.sweeps <= len(sectors):
        raise RequestError(
            f"The first search alone takes {len(sectors)} sweeps. Raise {{}}, or narrow the field.",
            argument="sweeps",
        )
    points = max(tones_for(board, sectors), _FEWEST_TONES, math.ceil(2 / min(request.shares)))
    if rig.is_vector:  # a power-only bench steps its tones one by one, so it gets no more
        points = max(points, min(rig.points, _MOST_USEFUL_TONES))
    warn_of_range(rig)
    distances_m = [probe.distance_m for probe in rig.probes]
    tracker = Tracker(board.model, board.band, points, distances_m, request)
    with kept_or_temporary(out, options) as path:
        run = rig.acquire(
            _plan(board, request, [sector.codes for sector in sectors], tracker, on_update),
            out=path,
            kind="track",
            request=request.to_dict(),
            total=request.sweeps,
            points=points,
            all_probes=True,
            moving=True,
            **options,
        )
    tracking = Tracking(run, request, tuple(tracker.updates))
    for message in tracking.warnings:
        warn(message)
    return tracking


def _plan(
    board: Board,
    request: TrackRequest,
    sectors: list[Codes],
    tracker: Tracker,
    on_update: OnUpdate | None,
) -> Plan:
    def take(codes: Codes, label: str) -> Generator[Reading, Sweep, None]:
        update = tracker.see((yield Reading(codes, label)))
        if on_update is not None:
            on_update(update)

    def search() -> Plan:
        for number, codes in enumerate(sectors, start=1):
            yield from take(codes, LAST_SECTOR if number == len(sectors) else SECTOR)

    def can_search() -> bool:
        """A run must end on the serving beam, which then stays on the board."""
        return request.sweeps - len(tracker.updates) > len(sectors)

    users = tracker.users
    for _ in range(_FIRST_SEARCHES):
        if can_search() and all(user.is_lost for user in users):
            yield from search()
    if all(user.is_lost for user in users):
        raise _nobody_found(board)

    pause = max(_SERVING_PER_SECTOR * len(sectors), _FEWEST_BETWEEN_SEARCHES)
    searched_at = len(tracker.updates)
    confirmed: set[int] = set()  # the users who have been tracked since the last search
    target: Target | None = None
    while (done := len(tracker.updates)) < request.sweeps:
        lost = {index for index, user in enumerate(users) if user.is_lost}
        is_news = lost & confirmed or any(user.has_returned for user in users)
        is_due = len(lost) == len(users) or done >= searched_at + pause
        if lost and (is_news or is_due) and can_search():
            yield from search()
            searched_at, confirmed = len(tracker.updates), set()
            continue
        wanted = _target(board, users, request.shares, dither=(-1) ** done)
        target = steady_target(board.array, board.band, wanted, target)
        # A one-pass beam's phase toward a user holds while the others move, if the quantiser is
        # free to hold the delay and phase that all elements share.
        beam = board.plan(target=target, method="one-pass", common_offset=True, advise=False)
        yield from take(beam.codes, SERVING)
        fixes = tracker.updates[-1].users
        confirmed |= {index for index, fix in enumerate(fixes) if fix.state == "tracked"}


def _target(board: Board, users: Sequence[User], shares: Sequence[float], dither: int) -> Target:
    """Return where each subband goes. A user who was never found borrows another's direction.

    A beam with one direction is flat across the band, and so hides to which side a user has
    strayed. Some split beams hide nearly as much. Such a beam is leant a little into a rainbow.
    `dither` is ±1 and says which way. It must alternate, or the lean could not be told from the
    tilt of the link.
    """
    aims_deg = [user.aim_deg for user in users]
    known_deg = next(aim_deg for aim_deg in aims_deg if aim_deg is not None)
    sines = np.sin(np.radians([known_deg if aim is None else aim for aim in aims_deg]))
    fractions = np.array(shares)
    beamwidth = beamwidth_in_sines(board.array, board.band.center_hz)
    if np.ptp(sines) < _CLOSE_BEAMWIDTHS * beamwidth or any(user.is_vague for user in users):
        if len(sines) == 1:
            sines, fractions = sines.repeat(2), np.full(2, 0.5)
        middles = edge_fractions(fractions)[1:] - fractions / 2 - 0.5
        sines = (sines + dither * _DITHER_BEAMWIDTHS * beamwidth * middles).clip(-1, 1)
    return Target.of(board.band, sines=sines, shares=fractions)


def _nobody_found(board: Board) -> LimitError:
    advice = "that the calibration still holds" if board.calibration else "calibrate the board"
    return LimitError(
        "No user was found: no direction fits the rainbow's sweeps. Check the RF path and that "
        f"the probes are inside the field, and {advice}."
    )
