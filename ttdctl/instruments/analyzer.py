"""What every analyzer offers, and how the one that a bench file names is opened."""

from threading import Event
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ttdctl.instruments.trace import Trace


class Analyzer(Protocol):
    """A source and a receiver that together measure the link across a band."""

    @property
    def identity(self) -> str:
        """What the instrument says that it is."""

    @property
    def is_vector(self) -> bool:
        """True if traces are complex; False if they are power in dBm."""

    @property
    def sweep_time_s(self) -> float:
        """How long one `sweep` keeps the instrument busy, averages included, once configured."""

    def configure(self, start_hz: float, stop_hz: float, points: int) -> NDArray[np.float64]:
        """Set everything that a sweep depends on, with RF off, and return the frequency axis."""

    def sweep(self, stop: Event | None = None) -> Trace:
        """Turn RF on if it is off, and return data that was all taken after this call began."""

    def rf_off(self) -> None:
        """Turn the source off, or raise HardwareError if that cannot be confirmed."""

    def close(self) -> None:
        """Turn the source off if `sweep` left it on, and let go. Closing twice is harmless."""
