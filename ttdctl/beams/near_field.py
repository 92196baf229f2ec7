"""Paths from the elements to points at a finite distance."""

import numpy as np
from numpy.typing import ArrayLike

from ttdctl.numeric import Floats
from ttdctl.units import SPEED_OF_LIGHT_M_PER_S


def paths_to_points(
    positions_m: Floats, sines: Floats, distance_m: float | None
) -> tuple[Floats, Floats]:
    """Return each element's extra delay and its amplitude factor, both (..., N).

    `sines` is u and v, shape (2, ...). Positions and the distance count from the same origin, and
    no distance is the far field.
    """
    along_m = np.moveaxis(sines, 0, -1) @ positions_m.T
    if distance_m is None:
        return along_m / SPEED_OF_LIGHT_M_PER_S, np.ones_like(along_m)
    range_m = np.sqrt(distance_m**2 + 2 * distance_m * along_m + (positions_m**2).sum(axis=1))
    return (range_m - distance_m) / SPEED_OF_LIGHT_M_PER_S, distance_m / range_m


def aperture_m(positions_m: ArrayLike) -> float:
    """Return D, the diagonal of the box that holds the elements."""
    return float(np.hypot(*np.ptp(positions_m, axis=0)))


def far_field_distance_m(positions_m: ArrayLike, frequency_hz: float) -> float:
    """Return 2D²/λ."""
    return 2 * aperture_m(positions_m) ** 2 * frequency_hz / SPEED_OF_LIGHT_M_PER_S
