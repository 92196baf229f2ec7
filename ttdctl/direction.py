"""A direction as seen from the array."""

from typing import NamedTuple


class Direction(NamedTuple):
    """Azimuth and elevation from boresight.

    Their sines are u = sin(azimuth) cos(elevation) and v = sin(elevation). Positive angles lean
    toward the elements with the smallest x and y.
    """

    azimuth_deg: float
    elevation_deg: float = 0.0
