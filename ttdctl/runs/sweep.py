"""One sweep of a run."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, NamedTuple

from numpy.typing import NDArray

from ttdctl.direction import AZIMUTH, ELEVATION, Coordinates, Direction


def utc_now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


class Place(NamedTuple):
    """A moment in a run, as how many sweeps of each kind came before it."""

    sweeps: int
    references: int


@dataclass(frozen=True, eq=False)
class Sweep:
    """One trace, with the state of the board and the coordinates at which it was taken."""

    values: NDArray[Any]  # complex S21, or real dBm from a power-only bench
    codes: dict[str, list[int]]  # for each stage, the code of each element; empty if unknown
    angle_deg: float  # the azimuth at which the array sees the probe
    label: str = ""
    utc: str = field(default_factory=utc_now)
    elevation_deg: float = 0.0
    axes_deg: tuple[float, ...] = ()  # the azimuth and elevation axes of a positioner that tilted
    other_coordinates: Coordinates = field(default_factory=dict)  # as their devices reported

    @property
    def coordinates(self) -> Coordinates:
        return {AZIMUTH: self.angle_deg, ELEVATION: self.elevation_deg, **self.other_coordinates}

    @property
    def direction(self) -> Direction:
        return Direction(self.angle_deg, self.elevation_deg)
