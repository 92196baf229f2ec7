"""The path from each element to a probe, relative to the path from the middle of the array."""

import numpy as np
from numpy.typing import ArrayLike

from ttdctl.beams import Array
from ttdctl.beams.array import paths_to_points
from ttdctl.direction import Direction
from ttdctl.numeric import Floats
from ttdctl.units import SPEED_OF_LIGHT_M_PER_S

_HALF_POWER_WIDTH = 0.886  # of a uniform line, in wavelengths over its length


def sines_of(directions: ArrayLike) -> tuple[Floats, Floats]:
    """Return u and v of one `Direction`, or of each in a list."""
    azimuth_rad, elevation_rad = np.radians(directions).T
    return np.sin(azimuth_rad) * np.cos(elevation_rad), np.sin(elevation_rad)


def probe_paths(
    positions_m: Floats, direction: Direction, distance_m: float | None
) -> tuple[Floats, Floats]:
    """Return each element's extra delay and its amplitude factor. No distance is the far field."""
    centred_m = positions_m - positions_m.mean(axis=0)
    return paths_to_points(centred_m, np.array(sines_of(direction)), distance_m)


def beamwidth_in_sines(array: Array, frequency_hz: float, axis: int = 0) -> float:
    """Return the half-power width along x (0) or y (1); infinite if the array has no extent."""
    # The positions along a uniform line of length L have a standard deviation of L / √12.
    length_m = float(array.positions_m[array.alive, axis].std() * np.sqrt(12))
    wavelengths = length_m * frequency_hz / SPEED_OF_LIGHT_M_PER_S
    return _HALF_POWER_WIDTH / wavelengths if wavelengths > 1e-6 else np.inf
