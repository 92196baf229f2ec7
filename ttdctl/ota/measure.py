"""Measure one beam: at the probe's angle, or over a scan."""

import threading
from collections.abc import Sequence

import numpy as np

from ttdctl.errors import RequestError
from ttdctl.files.text import StrPath
from ttdctl.hal.steering import Steering
from ttdctl.ota.acquire import OnProgress, Plan, Reading, Rig
from ttdctl.runs import Run

MAX_SCAN_ANGLES = 20_000


def measure(
    rig: Rig,
    steering: Steering,
    out: StrPath,
    *,
    scan_deg: Sequence[float] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: OnProgress | None = None,
    stop: threading.Event | None = None,
) -> Run:
    """Take one sweep at each angle. Every angle is checked before the first byte is sent."""
    angles_deg = [rig.probe.angle_deg] if scan_deg is None else _checked_scan(scan_deg)
    for angle_deg in angles_deg:
        rig.check_angle(angle_deg)
    if np.isnan(steering.beam.target.angles_deg).any():
        raise RequestError("This sum of beams points past ±90°. Add beams with smaller angles.")

    def plan() -> Plan:
        for angle_deg in angles_deg:
            yield Reading(steering.codes, angle_deg=angle_deg)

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
