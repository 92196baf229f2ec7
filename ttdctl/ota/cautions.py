"""Warnings about beams whose sweeps will not match the figures that they were designed to."""

import math
from collections.abc import Iterable

from ttdctl.errors import warn
from ttdctl.hal.steering import Steering
from ttdctl.ota.acquire import Probe

_SAME_DISTANCE = 0.02  # relative


def warn_of_focus(probe: Probe, steerings: Iterable[Steering | None]) -> None:
    for focus_m in {steering.beam.target.focus_m for steering in steerings if steering}:
        distance_m = probe.distance_m
        if focus_m and not math.isclose(focus_m, distance_m or math.inf, rel_tol=_SAME_DISTANCE):
            where = f"is {distance_m:g} m away" if distance_m else "has no stated distance"
            warn(
                f"The beam is focused at {focus_m:g} m, and the probe {where}. Its gain and nulls "
                "hold only at the focus. Put the probe there, and give `probe.distance` in the "
                "bench file."
            )


def warn_of_tuning(steering: Steering) -> None:
    if steering.tuned and steering.tuned.is_improved and steering.calibration is None:
        warn(
            "The beam's tuned codes make up for errors of the board that no calibration describes, "
            "so its predicted figures do not hold. Go by the measured ones."
        )
