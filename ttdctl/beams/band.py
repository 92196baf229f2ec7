"""The band that a beam serves, and its subcarriers."""

from dataclasses import dataclass

import numpy as np

from ttdctl.checks import MAX_SUBCARRIERS, number, set_fields, whole_number
from ttdctl.errors import RequestError, argument
from ttdctl.numeric import Floats
from ttdctl.units import format_hz

MAX_HZ = 1e15
# A split beam's delays are about 1/width. In a narrower band, the carrier phase of such a delay
# has too few digits left for the beam.
_MIN_FRACTIONAL_WIDTH = 1e-7


@dataclass(frozen=True)
class Band:
    """`subcarriers` evenly spaced tones; the last one is at the band's upper edge.

    A width of 0 is one tone, shared by every subcarrier.
    """

    center_hz: float
    width_hz: float
    subcarriers: int = 1200

    def __post_init__(self) -> None:
        center_hz = number(self.center_hz, "center_hz", 1.0, MAX_HZ)
        width_hz = number(self.width_hz, "width_hz", 0.0, MAX_HZ)
        if 0 < width_hz < center_hz * _MIN_FRACTIONAL_WIDTH:
            raise RequestError(
                f"{{}} is {format_hz(width_hz)}, which is too narrow to design for. Give at "
                f"least {format_hz(center_hz * _MIN_FRACTIONAL_WIDTH)}, or 0 for one tone. A "
                "number with no unit is in hertz.",
                argument="width_hz",
            )
        if width_hz >= 2 * center_hz:
            raise RequestError(
                f"A band {format_hz(width_hz)} wide around {format_hz(center_hz)} reaches 0 Hz. "
                f"Check {argument('center_hz')} and {argument('width_hz')}: "
                "a number with no unit is in hertz."
            )
        subcarriers = whole_number(self.subcarriers, "subcarriers", 1, MAX_SUBCARRIERS)
        set_fields(self, center_hz=center_hz, width_hz=width_hz, subcarriers=subcarriers)

    @property
    def is_one_tone(self) -> bool:
        """Whether the band has no width."""
        return self.width_hz == 0

    def __str__(self) -> str:
        if self.is_one_tone:
            return f"one tone at {format_hz(self.center_hz)}"
        return f"{format_hz(self.low_hz)} to {format_hz(self.high_hz)}"

    @property
    def low_hz(self) -> float:
        """The lower edge."""
        return self.center_hz - self.width_hz / 2

    @property
    def high_hz(self) -> float:
        """The upper edge."""
        return self.center_hz + self.width_hz / 2

    @property
    def spacing_hz(self) -> float:
        """The step from one subcarrier to the next."""
        return self.width_hz / self.subcarriers

    @property
    def frequency_hz(self) -> Floats:
        """Every subcarrier, shape (M,)."""
        return self.low_hz + np.arange(1.0, self.subcarriers + 1) * self.width_hz / self.subcarriers
