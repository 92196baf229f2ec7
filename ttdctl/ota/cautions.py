"""Warnings about beams whose sweeps will not match the figures that they were designed to."""

from collections.abc import Iterable

from ttdctl.analysis.link import is_focused_at, short_range_note
from ttdctl.analysis.pattern_result import TUNED_WITHOUT_CALIBRATION
from ttdctl.errors import warn
from ttdctl.hal.steering import Steering
from ttdctl.ota.acquire import Probe, Rig


def warn_of_range(rig: Rig, steerings: Iterable[Steering | None] = ()) -> None:
    """Warn of a probe in the near field, unless every beam is focused on it."""
    distance_m = rig.probe.distance_m
    focuses_m = {each.beam.target.focus_m if each else None for each in steerings} or {None}
    note = short_range_note(rig.profile.positions_m, rig.band.high_hz, distance_m)
    if note and not all(is_focused_at(focus_m, distance_m) for focus_m in focuses_m):
        warn(note)


def warn_of_focus(probe: Probe, steerings: Iterable[Steering | None]) -> None:
    for focus_m in {steering.beam.target.focus_m for steering in steerings if steering}:
        distance_m = probe.distance_m
        if focus_m and not is_focused_at(focus_m, distance_m):
            where = f"is {distance_m:g} m away" if distance_m else "has no stated distance"
            warn(
                f"The beam is focused at {focus_m:g} m, and the probe {where}. Its gain and nulls "
                "hold only at the focus. Put the probe there, and give `probe.distance` in the "
                "bench file."
            )


def warn_of_tuning(steering: Steering) -> None:
    if steering.tuned and steering.tuned.is_improved and steering.calibration is None:
        warn(TUNED_WITHOUT_CALIBRATION)
