"""What the serial bridges share: the link, and finding the start of a command in any state."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import ClassVar, TypeVar

from ttdctl.bridges.base import BaseBridge
from ttdctl.errors import LinkError, LinkTimeoutError
from ttdctl.wire.dump import dump
from ttdctl.wire.link import Link
from ttdctl.wire.port import Tap
from ttdctl.wire.serial_port import open_serial

SERIAL_SETTINGS = ("baud", "timeout_s", "startup_s")
MAX_STALE_BYTES = 2**17  # replies to filler and to garbled commands, skipped on connecting

_KNOCK_WAIT_S = 0.25
_SET_UP_TRIES = 3
_UART_BITS = 10


class SerialBridge(BaseBridge):
    _BAUD: ClassVar[int] = 115200
    _KNOCK_PACING_S: ClassVar[float] = 0.0  # what an unanswered knock takes besides its wait

    def _prepare(self, tap: Tap | None) -> None:
        port = self._settings.port
        self._baud = self._settings.baud or self._BAUD
        self._link = Link(self._name, port, lambda: open_serial(port, self._baud), tap)
        self._tokens = 0

    def _connect(self) -> None:
        for tries_left in reversed(range(_SET_UP_TRIES)):
            self._link.reopen()
            try:
                if not self._wake():
                    break
                self._set_up()
            except LinkError:
                if not tries_left:
                    raise
            else:
                return
        raise LinkTimeoutError(
            f"{self}: no {self._settings.bridge} bridge answers. Check the port, the firmware and "
            f"the baud rate ({self._baud}), or unplug the bridge and plug it in again. "
            "If it is slow to start, raise `startup`."
        )

    def _wake(self) -> bool:
        """Knock until the bridge answers. Some boards restart on opening, and are deaf a while."""
        timeout_s = self._settings.timeout_s
        wait_s = min(_KNOCK_WAIT_S, timeout_s)
        knocks = math.ceil(self._settings.startup_s / (wait_s + self._KNOCK_PACING_S))
        for attempt, patience_s in enumerate([wait_s] * max(knocks, 1) + [timeout_s]):
            # The second knock is the hard one, for a bridge that awaits the rest of a long write.
            if self._knock(patience_s, flush=attempt == 1):
                return True
        return False

    def _next_token(self) -> int:
        """Return a number for a knock to carry, so that a late answer is told from its own."""
        self._tokens += 1
        return self._tokens

    def _disconnect(self) -> None:
        self._link.close()

    def _exchange(self, request: bytes, reply_bytes: int, what: str) -> bytes:
        """Make one round trip."""
        self._link.write(request)
        wait_s = self._settings.timeout_s + self._busy_s(len(request) + reply_bytes)
        return self._link.read_exactly(reply_bytes, wait_s, what)

    def _busy_s(self, count: int) -> float:
        """Return how long `count` bytes can take to cross the serial line and the SPI bus."""
        return count * (_UART_BITS / self._baud + 8 / self._clock_hz)

    def _out_of_step(self, what: str, reply: bytes) -> LinkError:
        return LinkError(
            f"{self}: the bridge refused {what} or lost step, and answered {dump(reply)}. "
            "Check its cable, and that nothing else uses its port."
        )

    @abstractmethod
    def _knock(self, wait_s: float, *, flush: bool) -> bool:
        """Try once to reach the start of a command, with no earlier reply left to read."""

    @abstractmethod
    def _set_up(self) -> None:
        """Check what the bridge is, and set everything that transfers depend on."""


Item = TypeVar("Item")


def batches(
    items: list[Item], size_of: Callable[[Item], int], max_bytes: int
) -> Iterator[list[Item]]:
    """Group items, in order, so that each group is within `max_bytes` or is a single item."""
    batch: list[Item] = []
    total = 0
    for item in items:
        size = size_of(item)
        if batch and total + size > max_bytes:
            yield batch
            batch, total = [], 0
        batch.append(item)
        total += size
    if batch:
        yield batch
