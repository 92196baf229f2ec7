"""What a verification looks at, in the form that its run stores."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ttdctl.beams import Target
from ttdctl.direction import Direction
from ttdctl.model.codes import Codes

STEP = "quarter turn"  # the label of the sweep that shows the phase sign


@dataclass(frozen=True, eq=False)
class SubbandTrial:
    """One subband of one beam, and the angles from which it is measured."""

    target: Target
    codes: Codes
    subband: int
    angle_deg: float  # where it should point, and where its gain is read
    expected_error_deg: float  # how far from that angle the codes should put its peak
    flanks_deg: tuple[float, ...] = ()  # one angle on each side, from which to find its peak
    why_no_flanks: str = ""
    label: str = ""  # of its sweeps, which the subbands of one beam share
    elevation_deg: float = 0.0  # of `angle_deg` and `flanks_deg`
    expected_elevation_error_deg: float = 0.0
    elevation_flanks: tuple[Direction, ...] = ()  # one below and one above, if it is raised

    @property
    def direction(self) -> Direction:
        return Direction(self.angle_deg, self.elevation_deg)

    @property
    def azimuth_stops(self) -> list[Direction]:
        angles_deg = sorted([self.angle_deg, *self.flanks_deg])
        return [Direction(angle_deg, self.elevation_deg) for angle_deg in angles_deg]

    @property
    def elevation_stops(self) -> list[Direction]:
        return sorted([self.direction, *self.elevation_flanks], key=lambda s: s.elevation_deg)

    @property
    def stops(self) -> list[Direction]:
        return [*self.azimuth_stops, *self.elevation_flanks]

    @property
    def scan_label(self) -> str:
        """The label of its sweeps in a scan of the whole field, along its own elevation."""
        return f"search, {self.label}" + f", {self.elevation_deg:g}° up" * bool(self.elevation_deg)

    def to_dict(self) -> dict[str, Any]:
        arrays = {name: getattr(self.target, name) for name in ("sines", "sines_y", "shares")}
        arrays |= {"null_sines": self.target.null_sines, "order": self.target.order}
        target = {name: values.tolist() for name, values in arrays.items() if values is not None}
        own = {k: v for k, v in vars(self).items() if self.elevation_deg or "elevation" not in k}
        return own | {"target": target, "codes": self.codes.to_dict()}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        arrays: dict[str, Any] = {name: np.array(v) for name, v in stored["target"].items()}
        parts: dict[str, Any] = {
            "target": Target(**arrays, weights=np.ones_like(arrays["shares"])),
            "codes": Codes.from_dict(stored["codes"]),
            "flanks_deg": tuple(stored["flanks_deg"]),
            "elevation_flanks": tuple(Direction(*s) for s in stored.get("elevation_flanks", ())),
        }
        return cls(**stored | parts)
