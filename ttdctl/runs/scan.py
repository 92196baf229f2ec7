"""The grid of a scan, and the order in which its sweeps are taken."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ttdctl.direction import Direction
from ttdctl.numeric import Ints
from ttdctl.runs.info import HeaderPart


class BeamInfo(HeaderPart):
    """One of the states of the board that are swept at every stop."""

    name: str
    codes: dict[str, list[int]]
    steering: dict[str, Any] | None = None  # read it as `Run.beam_records`; raw codes have none


class ScanInfo(HeaderPart):
    """The request of a run from `measure` or `elements`.

    The positioner makes one pass. It goes through `scan_deg` at the first elevation, back at the
    second, and so on. At each stop, every beam is swept in turn.
    """

    scan_deg: list[float]
    scan_elevation_deg: list[float] | None = None
    steering: dict[str, Any] | None = None  # of a run with one beam
    beams: list[BeamInfo] | None = None  # of a run with a list of them
    sweep_beam_deg: list[float] | None = None  # the angle to which each of `beams` is steered
    by: str | None = None  # how `elements` tells them apart: "switching" or "codes"

    @property
    def shape(self) -> tuple[int, int, int]:
        """The number of beams, of elevations and of angles."""
        return len(self.beams or [0]), len(self.scan_elevation_deg or [0]), len(self.scan_deg)

    @property
    def is_plain(self) -> bool:
        """Whether this is one beam along one axis."""
        return self.beams is None and self.scan_elevation_deg is None

    @property
    def state_name(self) -> str:
        """What exports call one of `beams`."""
        return "beam" if self.by is None else "state"

    def directions(self) -> Iterator[Direction]:
        """Yield the stops, in the order of measuring."""
        for row, elevation_deg in enumerate(self.scan_elevation_deg or [0.0]):
            for angle_deg in reversed(self.scan_deg) if row % 2 else self.scan_deg:
                yield Direction(angle_deg, elevation_deg)

    def places(self, sweeps: int) -> tuple[Ints, Ints, Ints]:
        """Return the index of the beam, the elevation and the angle of the first `sweeps`."""
        beams, _, angles = self.shape
        stop, beam = np.divmod(np.arange(sweeps), beams)
        row, step = np.divmod(stop, angles)
        return beam, row, np.where(row % 2, angles - 1 - step, step)

    def to_request(self) -> dict[str, Any]:
        """Unlike `model_dump`, this shares the beams' long lists of numbers."""
        request = _given(self)
        if self.beams is not None:
            request["beams"] = [_given(beam) for beam in self.beams]
        return request


def _given(part: HeaderPart) -> dict[str, Any]:
    return {name: value for name, value in part if value is not None}
