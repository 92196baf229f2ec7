"""One sweep, with its frequency axis."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Trace:
    """`values` is complex for an S-parameter, real dBm for a spectrum, real dB for a magnitude."""

    frequency_hz: NDArray[np.float64]
    values: NDArray[Any]
    parameter: str

    @property
    def is_complex(self) -> bool:
        """Whether the trace has phase."""
        return bool(np.iscomplexobj(self.values))
