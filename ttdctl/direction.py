"""Where a sweep is taken: its named coordinates, its direction, and a two-axis mount's angles."""

import math
from collections.abc import Mapping
from typing import Literal, NamedTuple, TypeAlias

# A number's name ends in its unit, as in "temperature_c". Text names one of a few states.
CoordinateValue: TypeAlias = float | str
Coordinates: TypeAlias = Mapping[str, CoordinateValue]
AZIMUTH, ELEVATION = "angle_deg", "elevation_deg"  # the two that a positioner sets
# The probe's. A sweep stores "h" or "v"; a reading may also ask for the array's own, or the other.
POLARISATION, CO_POLAR, CROSS_POLAR = "polarisation", "co", "cross"

# The axis that is named first carries the array, and rides on the other.
Stacking: TypeAlias = Literal["azimuth over elevation", "elevation over azimuth"]


class Direction(NamedTuple):
    """Azimuth and elevation from boresight.

    Their sines are u = sin(azimuth) cos(elevation) and v = sin(elevation). Positive angles lean
    toward the elements with the smallest x and y.
    """

    azimuth_deg: float
    elevation_deg: float = 0.0

    @property
    def text(self) -> str:
        """The direction in a message. An elevation of 0° is left out."""
        raised = f" (elevation {self.elevation_deg:g}°)" if round(self.elevation_deg, 6) else ""
        return f"{self.azimuth_deg:zg}°{raised}"


def direction_in(coordinates: Coordinates) -> Direction:
    return Direction(float(coordinates[AZIMUTH]), float(coordinates.get(ELEVATION, 0.0)))


def without_direction(coordinates: Coordinates) -> Coordinates:
    return {name: value for name, value in coordinates.items() if name not in (AZIMUTH, ELEVATION)}


def from_axes(azimuth_deg: float, elevation_deg: float, stacking: Stacking) -> Direction:
    """Return the direction of the probe with the mount's axes at A and E.

    Azimuth over elevation: u = sin A cos E, v = sin E, so the angles are the direction itself.
    Elevation over azimuth: u = sin A, v = cos A sin E.
    """
    if stacking == "azimuth over elevation" or elevation_deg == 0:
        return Direction(azimuth_deg, elevation_deg)
    a, e = math.radians(azimuth_deg), math.radians(elevation_deg)
    u, v, w = math.sin(a), math.cos(a) * math.sin(e), math.cos(a) * math.cos(e)
    return Direction(
        _in_same_turn(math.atan2(u, w), azimuth_deg), math.degrees(math.atan2(v, math.hypot(u, w)))
    )


def to_axes(direction: Direction, stacking: Stacking) -> tuple[float, float]:
    """Undo `from_axes`. Behind the array, the azimuth axis turns on past 90°; E stays within it."""
    is_finite = all(map(math.isfinite, direction))
    if stacking == "azimuth over elevation" or direction.elevation_deg == 0 or not is_finite:
        return direction.azimuth_deg, direction.elevation_deg
    a, e = map(math.radians, direction)
    u, v, w = math.sin(a) * math.cos(e), math.sin(e), math.cos(a) * math.cos(e)
    side = -1 if w < -1e-12 else 1
    return (
        _in_same_turn(math.atan2(u, side * math.hypot(v, w)), direction.azimuth_deg),
        math.degrees(math.atan2(side * v, side * w)),
    )


def _in_same_turn(angle_rad: float, near_deg: float) -> float:
    """Convert to degrees, and keep 270° from becoming -90°: a cable knows the difference."""
    return near_deg + math.remainder(math.degrees(angle_rad) - near_deg, 360)
