"""What a scan may ask for. All of it is checked before a beam is designed or a byte is sent."""

from collections.abc import Iterator, Sequence
from math import prod

import numpy as np

from ttdctl.errors import RequestError
from ttdctl.ota.acquire import Rig
from ttdctl.runs import ScanInfo

MAX_SCAN_ANGLES = 20_000  # along one axis
MAX_DIRECTIONS = 200_000
MAX_BEAMS = 4096
MAX_SWEEPS = 1_000_000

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


def stops_of(scan: ScanInfo) -> Iterator[Stop]:
    has_elevation = scan.scan_elevation_deg is not None
    for angle_deg, elevation_deg in scan.directions():
        yield angle_deg, elevation_deg if has_elevation else None
