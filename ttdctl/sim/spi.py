"""The pins between a simulated bridge and the chips on its bus."""

from typing import Protocol


class SpiTarget(Protocol):
    """A bus of chips. After a fault on the wire it may get any bytes, in frames of any size."""

    def select(self, chip_select: int, /) -> None:
        """A chip select goes low."""

    def exchange(self, data: bytes, /) -> bytes:
        """Clock `data` out, selected or not, and return as many bytes from MISO."""

    def deselect(self, chip_select: int, /) -> None:
        """A chip select goes high."""

    def set_latch(self, level: bool, /) -> None:
        """The latch pin is driven to `level`, which may be the level that it already has."""
