"""One sweep of a run."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ttdctl.direction import AZIMUTH, ELEVATION, Coordinates, Direction

if TYPE_CHECKING:
    from ttdctl.ofdm.capture import Capture


def utc_now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


class Place(NamedTuple):
    """A moment in a run, as how many sweeps of each kind came before it."""

    sweeps: int
    references: int


class Probe(Protocol):
    """Where a probe antenna stands while the positioner is at zero."""

    @property
    def angle_deg(self) -> float: ...
    @property
    def distance_m(self) -> float | None: ...


@dataclass(frozen=True, eq=False)
class Sweep:
    """One trace, with the state of the board and the coordinates at which it was taken.

    If several probes listened, `values` and `angle_deg` are the first one's. If it is an IQ
    `capture`, `values` are its samples.
    """

    values: NDArray[Any]  # complex S21, or real dBm from a power-only bench
    codes: dict[str, list[int]]  # for each stage, the code of each element; empty if unknown
    angle_deg: float  # the azimuth at which the array sees the probe
    label: str = ""
    utc: str = field(default_factory=utc_now)
    elevation_deg: float = 0.0
    axes_deg: tuple[float, ...] = ()  # the azimuth and elevation axes of a positioner that tilted
    other_coordinates: Coordinates = field(default_factory=dict)  # as their devices reported
    other_probes: NDArray[Any] | None = None  # the traces of all but the first, from one trigger
    capture: "Capture | None" = None

    @property
    def by_probe(self) -> NDArray[Any]:
        """Every probe's trace, with shape (probes, frequencies)."""
        if self.other_probes is None:
            return self.values[np.newaxis]
        return np.vstack([self.values, self.other_probes])

    def at_probe(self, index: int, probes: Sequence[Probe]) -> "Sweep":
        """Return the sweep as one of the `probes` would have taken it alone."""
        angle_deg = round(self.angle_deg - probes[0].angle_deg + probes[index].angle_deg, 9)
        return replace(self, values=self.by_probe[index], angle_deg=angle_deg, other_probes=None)

    @property
    def coordinates(self) -> Coordinates:
        return {AZIMUTH: self.angle_deg, ELEVATION: self.elevation_deg, **self.other_coordinates}

    @property
    def direction(self) -> Direction:
        return Direction(self.angle_deg, self.elevation_deg)
