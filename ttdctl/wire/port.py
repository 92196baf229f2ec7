"""What a driver needs from a byte stream, and the hook by which one is recorded or replayed."""

from collections.abc import Callable
from typing import Protocol


class Port(Protocol):
    """An open byte stream. Every method but `close` raises `LinkError` if the peer is gone."""

    def write(self, data: bytes) -> None:
        """Send all of `data`."""

    def read(self, count: int, timeout_s: float) -> bytes:
        """Return `count` bytes, or fewer if the time runs out."""

    def read_until(self, terminator: bytes, timeout_s: float, max_bytes: int) -> bytes:
        """Return bytes up to and with `terminator`; it is absent if the time or size runs out."""

    def close(self) -> None:
        """Release the port. Closing twice is harmless."""


Opener = Callable[[], Port]


class Tap(Protocol):
    """Stands between drivers and their ports."""

    def open(self, name: str, opener: Opener) -> Port:
        """Return the port for the link called `name`. A replay never calls `opener`."""


def replays_release(tap: Tap | None) -> bool:
    """Whether a recording of version 1 is being replayed. It lacks the exchanges added since."""
    return getattr(tap, "version", None) == 1
