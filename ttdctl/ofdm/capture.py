"""Samples as a receiver took them, and the ways in which they can be of no use."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ttdctl.errors import RequestError

USABLE = 0.8  # of a converter's sample rate; its filters take the rest

Fault = Literal["clipped", "short", "other waveform", "no signal", "out of band", "damaged"]


class CaptureError(RequestError):
    """A capture cannot be demodulated. `fault` says why."""

    def __init__(self, message: str = "", fault: Fault = "damaged") -> None:
        super().__init__(message)
        self.fault = fault


@dataclass(frozen=True, eq=False)
class Capture:
    """A stretch of a received signal, as complex samples on any scale."""

    samples: NDArray[np.complexfloating[Any, Any]] = field(repr=False)
    sample_rate_hz: float
    center_hz: float | None = None  # None: wherever the waveform's centre is
    bandwidth_hz: float | None = None  # what every filter on the way passes, if it is known
    simulated: bool = False

    @property
    def duration_s(self) -> float:
        """How long the samples last."""
        return len(self.samples) / self.sample_rate_hz
