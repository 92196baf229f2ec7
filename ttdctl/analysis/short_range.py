"""What it costs to measure with the probe inside the far-field distance, 2D²/λ."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ttdctl.beams.array import far_field_distance_m, paths_to_points
from ttdctl.numeric import decibels

_SAME_DISTANCE = 0.02  # relative


def is_focused_at(focus_m: float | None, distance_m: float | None) -> bool:
    return math.isclose(focus_m or math.inf, distance_m or math.inf, rel_tol=_SAME_DISTANCE)


def short_range_note(
    positions_m: ArrayLike, frequency_hz: float, distance_m: float | None
) -> str | None:
    """Give the cost and the cure, or None if the probe is far enough or has no stated distance."""
    far_m = far_field_distance_m(positions_m, frequency_hz)
    if distance_m is None or distance_m >= far_m:
        return None
    centred_m = np.asarray(positions_m, dtype=float)
    centred_m = centred_m - centred_m.mean(axis=0)
    delay_s, spreading = paths_to_points(centred_m, np.zeros(2), distance_m)
    field = np.mean(spreading * np.exp(-2j * np.pi * frequency_hz * delay_s))
    loss_db = -decibels(abs(field) ** 2 / np.median(spreading**2))
    return (
        f"The probe is {distance_m:g} m away, inside the far-field distance 2D²/λ of "
        f"{far_m:.3g} m. There a beam for a distant user reads about {loss_db:z.1f} dB low, with "
        "higher side lobes and shallower nulls. Move the probe further out, or focus beams on it "
        f"with --focus {distance_m:g}m."
    )
