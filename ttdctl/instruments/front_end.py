"""What a receiver that must pick out one tone may ask of the board before it."""

from collections.abc import Callable
from typing import Protocol, TypeVar

Result = TypeVar("Result")


class FrontEnd(Protocol):
    @property
    def tuning_range_hz(self) -> tuple[float, float] | None:
        """The tones that the board takes, if it has a mixer whose LO `shift_lo` moves."""

    @property
    def lo_shift_hz(self) -> float: ...

    def shift_lo(self, by_hz: float) -> None:
        """Put the LO this far above its usual frequency, which is above the tone."""

    def with_elements_off(self, listen: Callable[[], Result]) -> Result | None:
        """Listen with every element off, and put the beam back. None if that cannot be done."""
