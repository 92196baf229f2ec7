"""What every simulated chip has in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

Complain = Callable[[str], None]


def mirrored(byte: int) -> int:
    return int(f"{byte:08b}"[::-1], 2)


def from_lsb_first(frame: Sequence[int]) -> bytes:
    """Return a frame as an ADI chip in LSB-first mode reads it: a 16-bit header, then bytes."""
    return bytes(map(mirrored, [*reversed(frame[:2]), *frame[2:]]))


class ChipModel:
    """One chip: the codes that act on its RF channels."""

    temperature_c = 25.0

    def __init__(self, channels: int, address: int, complain: Complain) -> None:
        self.address = address
        self.complain = complain
        self.harm: Complain = complain  # the board replaces this with a separate log
        self._channels = channels
        self.live: list[dict[str, int]] = []

    def power_up(self) -> None:
        self.live = [{"on": 0, "delay": 0, "phase": 0, "gain": 0} for _ in range(self._channels)]

    def bring_up(self) -> None:
        """Do what the board's own software does between power-up and ttdctl."""


class WordChip(ChipModel, ABC):
    """A shift register with an output latch."""

    length: int
    is_transparent = False  # its latch is open while LE is high

    @abstractmethod
    def load(self, bits: str) -> None:
        """Latch the register's contents, given in the order in which they arrived."""


class RegisterChip(ChipModel, ABC):
    """A chip that sees every frame on its chip select, and picks out its own."""

    def __init__(self, channels: int, address: int, complain: Complain) -> None:
        super().__init__(channels, address, complain)
        # What has been written since power-up. Tests change it, as the owner's software would.
        self.registers: dict[int, int] = {}

    def power_up(self) -> None:
        super().power_up()
        self.registers.clear()

    @abstractmethod
    def answer(self, received: Sequence[int]) -> int | None:
        """Return the byte that it drives after these bytes of a frame, or None if it is silent."""

    @abstractmethod
    def take(self, frame: bytes) -> None:
        """Act on a whole frame."""

    @abstractmethod
    def latch(self) -> None:
        """Move pending settings to the RF."""
