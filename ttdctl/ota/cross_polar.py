"""The readings of a cross-polar level. `analysis/cross_polar.py` turns them into a figure."""

from collections.abc import Iterable
from math import ceil

from ttdctl.analysis.cross_polar import CROSSED
from ttdctl.direction import CROSS_POLAR, POLARISATION
from ttdctl.errors import RequestError
from ttdctl.hal.steering import Steering
from ttdctl.model.codes import Codes
from ttdctl.ota.acquire import Reading, Rig
from ttdctl.ota.scan import stops_of, stops_on_targets
from ttdctl.runs import ScanInfo

_NOISE_READINGS = 8  # the fewest differences between repeats from which noise is told


def check_cross_polar(rig: Rig) -> None:
    """Raise `RequestError` unless the bench can cross its probe. No link opens."""
    rig.check_coordinates({POLARISATION: CROSS_POLAR})


def cross_polar_readings(
    rig: Rig, scan: ScanInfo, beams: Iterable[tuple[Codes, Steering | None]]
) -> dict[int, list[Reading]]:
    """Return the readings by the place of their stop in the scan.

    A designed beam is read toward its users, and any other at every stop. Each reading is repeated,
    which shows the noise. Take them before the stop's own sweeps: those then prove that the signal
    was still there.
    """
    check_cross_polar(rig)
    stops, repeats = list(stops_of(scan)), 1 + ceil(_NOISE_READINGS / rig.points)
    at_stop: dict[int, list[Reading]] = {}
    for codes, steering in beams:
        for index in stops_on_targets(scan, steering) if steering else range(len(stops)):
            angle_deg, elevation_deg = stops[index]
            reading = Reading(
                codes,
                CROSSED,
                angle_deg,
                is_reference=True,
                elevation_deg=elevation_deg,
                coordinates={POLARISATION: CROSS_POLAR},
            )
            at_stop.setdefault(index, []).extend([reading] * repeats)
    if not at_stop:
        raise RequestError(
            "The cross-polar level is read toward a beam's users, and no sweep is taken there. "
            "Scan across them, or steer the beam to the probe."
        )
    return at_stop
