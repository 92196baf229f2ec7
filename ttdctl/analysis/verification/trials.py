"""What a verification looks at, in the form that its run stores."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ttdctl.beams import Target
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

    @property
    def stops_deg(self) -> list[float]:
        return sorted([self.angle_deg, *self.flanks_deg])

    @property
    def scan_label(self) -> str:
        """The label of its sweeps in a scan of the whole field."""
        return f"search, {self.label}"

    def to_dict(self) -> dict[str, Any]:
        arrays = {name: getattr(self.target, name) for name in ("sines", "sines_y", "shares")}
        arrays["null_sines"] = self.target.null_sines
        target = {name: values.tolist() for name, values in arrays.items() if values is not None}
        return vars(self) | {"target": target, "codes": self.codes.to_dict()}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        arrays: dict[str, Any] = {name: np.array(v) for name, v in stored["target"].items()}
        parts: dict[str, Any] = {
            "target": Target(**arrays, weights=np.ones_like(arrays["shares"])),
            "codes": Codes.from_dict(stored["codes"]),
            "flanks_deg": tuple(stored["flanks_deg"]),
        }
        return cls(**stored | parts)
