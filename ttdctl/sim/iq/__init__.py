"""What the simulated instruments share when they play and capture IQ samples."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ttdctl.numeric import Complexes


class IqScene(Protocol):
    def received_iq(
        self,
        period: ArrayLike,
        sample_rate_hz: float,
        center_hz: float,
        *,
        count: int | None = None,
        receiver_rate_hz: float | None = None,
        receiver_center_hz: float | None = None,
    ) -> Complexes:
        """Return what the probe records of a looped waveform. One element has a gain of 1."""


class Emission(NamedTuple):
    """What leaves a source. The samples' squared magnitude is in mW."""

    period: Complexes
    rate_hz: float
    center_hz: float

    def received(self, scene: IqScene, rate_hz: float, center_hz: float, count: int) -> Complexes:
        return scene.received_iq(
            self.period,
            self.rate_hz,
            self.center_hz,
            count=count,
            receiver_rate_hz=rate_hz,
            receiver_center_hz=center_hz,
        )


def from_integers(data: bytes, byte_order: str) -> Complexes:
    """Read pairs of 16-bit integers, as fractions of full scale."""
    return np.frombuffer(data, f"{byte_order}i2").astype(np.float64).view(np.complex128) / 2**15
