"""Where the probe sees the array from: a scan's limits, its reference stops, and the range."""

from collections.abc import Iterable, Iterator, Sequence
from math import prod

import numpy as np

from ttdctl.analysis.levels import thinned
from ttdctl.analysis.link import MIN_COSINE_SPAN_DB, cosine_db, is_focused_at, short_range_note
from ttdctl.beams.array import sines_of
from ttdctl.errors import RequestError, warn
from ttdctl.hal.steering import Steering
from ttdctl.numeric import Floats
from ttdctl.ota.acquire import Probe, Rig
from ttdctl.runs import ScanInfo
from ttdctl.units import SPEED_OF_LIGHT_M_PER_S

MAX_SCAN_ANGLES = 20_000  # along one axis
MAX_DIRECTIONS = 200_000
_MAX_REFERENCE_STOPS = 8  # a limit is needed, since a rainbow has a target at every angle
_MAX_PATTERN_ANGLE_DEG = 70.0  # further out, elements are weak and depart from cos^q θ
MAX_BEAMS = 4096
MAX_SWEEPS = 1_000_000
MAX_TONES = 2001  # that a job chooses by itself
_TONES_PER_SUBBAND = 16
_FEWEST_TONES = 32  # with fewer, the noise cannot be estimated

Angles = Sequence[float]
Stop = tuple[float, float | None]  # a reading's angle and, in a two-axis scan, its elevation


def checked_scan(
    rig: Rig, scan_deg: Angles | None, scan_elevation_deg: Angles | None, states: int
) -> ScanInfo:
    """Return the grid, if the bench can sweep `states` states of the board at each of its stops."""
    angles_deg, elevations_deg = [rig.probe.angle_deg], None
    if scan_deg is not None:
        angles_deg = checked_angles(scan_deg, "scan", 360)
    if scan_elevation_deg is not None:
        elevations_deg = checked_angles(scan_elevation_deg, "elevation scan", 90)
    scan = ScanInfo(scan_deg=angles_deg, scan_elevation_deg=elevations_deg)
    _, rows, columns = scan.shape
    if rows * columns > MAX_DIRECTIONS:
        raise RequestError(
            f"A grid of {columns} angles by {rows} elevations passes the limit of "
            f"{MAX_DIRECTIONS:,} directions. Use larger steps, or scan it in parts."
        )
    if not 1 <= states <= MAX_BEAMS:
        raise RequestError(
            f"A run holds from 1 to a limit of {MAX_BEAMS} beams, and this one has {states}. "
            "Change the list, or measure it in parts."
        )
    if (sweeps := states * prod(scan.shape)) > MAX_SWEEPS:
        raise RequestError(
            f"{states} sweeps at each of {rows * columns:,} stops make {sweeps:,}, and the limit "
            f"is {MAX_SWEEPS:,}. Use larger steps, or scan it in parts."
        )
    for direction in scan.directions():
        rig.check_angle(*direction)
    return scan


def checked_angles(angles_deg: Angles, what: str, limit_deg: float) -> list[float]:
    is_short = hasattr(angles_deg, "__len__") and len(angles_deg) <= MAX_SCAN_ANGLES
    given = np.asarray(angles_deg if is_short else [])
    if given.ndim != 1 or given.dtype.kind not in "iuf" or not given.size:
        raise RequestError(
            f"The {what} must be a list of 1 to {MAX_SCAN_ANGLES} angles in degrees, which is the "
            "limit, such as range(-60, 61, 2), or -60:60:2 on the command line."
        )
    if (outside := given[~(np.abs(given) <= limit_deg)]).size:
        raise RequestError(
            f"The {what} holds {outside[0]:g}°. Keep its angles within ±{limit_deg:g}°."
        )
    if len(np.unique(given)) < len(given):
        raise RequestError(f"The {what} holds an angle twice. Give each once.")
    return [float(angle_deg) for angle_deg in given]


def warn_of_range(
    rig: Rig, steerings: Iterable[Steering | None] = (), probes: Sequence[Probe] = ()
) -> None:
    """Warn of beams focused away from a probe, and of a near probe that they do not focus on.

    `probes` are those that the job listens to; by default, only the first.
    """
    focuses_m = {each.beam.target.focus_m if each else None for each in steerings} or {None}
    for distance_m in dict.fromkeys(probe.distance_m for probe in probes or [rig.probe]):
        _warn_of_distance(rig, focuses_m, distance_m)


def _warn_of_distance(rig: Rig, focuses_m: set[float | None], distance_m: float | None) -> None:
    elsewhere_m = [focus_m for focus_m in focuses_m if not is_focused_at(focus_m, distance_m)]
    where = f"is {distance_m:g} m away" if distance_m else "has no stated distance"
    for focus_m in filter(None, elsewhere_m):
        warn(
            f"The beam is focused at {focus_m:g} m, and the probe {where}. Its gain and nulls "
            "hold only at the focus. Put the probe there, and give `probe.distance` in the "
            "bench file."
        )
    note = short_range_note(rig.profile.positions_m, rig.band.high_hz, distance_m)
    if note and elsewhere_m:
        warn(note)


def stops_of(scan: ScanInfo) -> Iterator[Stop]:
    has_elevation = scan.scan_elevation_deg is not None
    for angle_deg, elevation_deg in scan.directions():
        yield angle_deg, elevation_deg if has_elevation else None


def reference_stops(scan: ScanInfo, steerings: Sequence[Steering | None]) -> dict[int, bool]:
    """Choose the stops of a scan at which to take the reference sweeps.

    Return each stop's index in the order of measuring, with whether net gain is read there. In
    `steerings`, None stands for a beam of raw codes.

    Gain is read at the stop nearest each target, so the element's pattern must be known there.
    One more at the start gives an unfinished scan its level, and the pattern a second point.
    """
    directions = np.array(list(scan.directions()))
    toward = _unit_vectors(directions)
    off_axis_deg = np.degrees(np.arccos(toward[:, 2])).round(9)
    inner = np.flatnonzero(off_axis_deg <= max(_MAX_PATTERN_ANGLE_DEG, off_axis_deg.min()))
    read = {stop for each in steerings if each for stop in _on_targets(each, toward)}
    if any(each is None for each in steerings):  # raw codes may point anywhere
        read |= set(inner[thinned(len(inner), _MAX_REFERENCE_STOPS)].tolist())
    rising = np.array(sorted(read, key=lambda stop: tuple(directions[stop])), dtype=int)
    stops = [inner[0], *rising[thinned(len(rising), max(_MAX_REFERENCE_STOPS, len(steerings)))]]
    level_db = cosine_db(off_axis_deg)
    if np.ptp(level_db[stops]) <= MIN_COSINE_SPAN_DB:
        change_db = np.abs(level_db[inner] - level_db[inner[0]])
        if change_db.max() > MIN_COSINE_SPAN_DB:
            stops.append(inner[change_db.argmax()])
    # A scan that misses every target still names the dead elements.
    return {int(stop): stop in read or not read for stop in sorted(stops)}


def stops_on_targets(scan: ScanInfo, steering: Steering) -> list[int]:
    """Return the stops at which a beam's users are, by their index in the order of measuring."""
    return sorted(set(_on_targets(steering, _unit_vectors(np.array(list(scan.directions()))))))


def _unit_vectors(directions: Floats) -> Floats:
    return np.array([*sines_of(directions), np.cos(np.radians(directions)).prod(axis=1)]).T


def _on_targets(steering: Steering, toward: Floats) -> list[int]:
    """Return the stop nearest each target, where that is within the beam's half-power width."""
    target, stops = steering.beam.target, []
    for sines in np.array([target.sines, target.sines_y]).T:
        cosines = toward @ [*sines, np.sqrt(max(1 - sines @ sines, 0))]
        # Of two stops that are equally near, both: rounding decides which of them is read.
        for nearest in np.flatnonzero(cosines >= cosines.max() - 1e-12)[:2]:
            path_m = steering.array.positions_m @ (toward[nearest, :2] - sines)
            cycles = path_m * steering.band.center_hz / SPEED_OF_LIGHT_M_PER_S
            if abs(np.exp(2j * np.pi * cycles).mean()) ** 2 >= 0.5:
                stops.append(int(nearest))
    return stops


def points_for_subbands(
    rig: Rig, narrowest_share: float, *, is_vector: bool, tones_each: int = _TONES_PER_SUBBAND
) -> int:
    """A power-only bench steps its tones one by one, so it gets as few as will do."""
    needed = int(np.clip(np.ceil(tones_each / narrowest_share), _FEWEST_TONES, MAX_TONES))
    return max(rig.points, needed) if is_vector else needed
