"""What the array driver asks of an SPI bridge, and how the one that a bus names is made."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from ttdctl import plugins
from ttdctl.bridges.settings import BridgeSettings
from ttdctl.wire.port import Tap

BUILT_IN = {
    "serprog": "ttdctl.bridges.serprog:Serprog",
    "buspirate": "ttdctl.bridges.buspirate:BusPirate",
    "spidriver": "ttdctl.bridges.spidriver:SpiDriver",
    "spidriver2": "ttdctl.bridges.spidriver:SpiDriver2",
    "ftdi": "ttdctl.bridges.ftdi:Ftdi",
    "spidev": "ttdctl.bridges.spidev:Spidev",
}


@dataclass(frozen=True, slots=True)
class Frame:
    """One assertion of a chip select: write `data`, MSB first, then read `read` bytes."""

    data: bytes
    chip_select: int = 0
    read: int = 0

    @property
    def size_bytes(self) -> int:
        return len(self.data) + self.read


@dataclass(frozen=True, slots=True)
class LatchPulse:
    """Take the bus's latch pin to its active level and back."""

    active_high: bool = True


@dataclass(frozen=True, slots=True)
class Pause:
    """Leave at least this long between the steps on either side."""

    seconds: float


Step = Frame | LatchPulse | Pause


@dataclass(frozen=True, slots=True)
class BusNeeds:
    """What the chips on one bus need, so that a bridge can refuse before it sends anything."""

    mode: int
    max_clock_hz: float
    chip_selects: int = 1  # how many; frames name them from 0
    latch_pin: bool = False
    longest_frame_bytes: int = 1  # written and read together
    reads: bool = False
    latch_active_high: bool = True  # the pin rests at the other level from the moment of opening


class Bridge(Protocol):
    """One SPI bus. Making a bridge sends nothing."""

    @property
    def description(self) -> str:
        """What it is and where, for people and for the record of a run."""

    def open(self) -> None:
        """Connect, and set the mode and the clock."""

    def run(self, steps: Sequence[Step]) -> list[bytes]:
        """Do the steps, and return the bytes of each frame that reads.

        Returns only when the far end has done them all. After a `LinkError` the chips may hold
        anything, in any register, and the bridge needs `recover`.
        """

    def recover(self) -> None:
        """Reconnect and resynchronise. This may clock filler into the chips."""

    def close(self) -> None:
        """Disconnect, and leave the pins and the supply as they are, so that the beam stays."""


def make_bridge(
    name: str, settings: BridgeSettings, needs: BusNeeds, tap: Tap | None = None
) -> Bridge:
    """Return the unopened bridge for the bus `name`, or refuse what it cannot give.

    A plug-in, in the entry points `ttdctl.bridges`, is any callable with these four arguments.
    """
    bridge: Bridge = plugins.load("bridges", settings.bridge, BUILT_IN)(name, settings, needs, tap)
    return bridge
