"""What the serial bridges share: the link, and synchronising with firmware in an unknown state.

A ping is a short request with a known answer. The driver is in sync with the firmware when the
firmware waits for a new command and no earlier reply is left unread.
"""

import math
from abc import abstractmethod
from typing import ClassVar

from ttdctl.bridges.base import BaseBridge
from ttdctl.bridges.spi import Frame
from ttdctl.errors import LinkError, LinkTimeoutError
from ttdctl.wire.link import Link, dump, log_traffic
from ttdctl.wire.port import Tap
from ttdctl.wire.serial_port import open_serial

SERIAL_SETTINGS = ("baud", "timeout_s", "startup_s")
MAX_STALE_BYTES = 2**17  # replies to filler and to garbled commands, skipped on connecting

_PING_WAIT_S = 0.25
_MAX_PINGS = 6  # few, because foreign firmware on the port may take each byte for a setting
_SET_UP_TRIES = 3
_UART_BITS = 10


class SerialBridge(BaseBridge):
    _BAUD: ClassVar[int] = 115200

    def _prepare(self, tap: Tap | None) -> None:
        port = self._settings.port
        self._baud = self._settings.baud or self._BAUD
        self._link = Link(self._name, port, lambda: open_serial(port, self._baud), tap)
        self._tokens = 0
        self._has_answered = False

    def _connect(self) -> None:
        for tries_left in reversed(range(_SET_UP_TRIES)):
            self._link.reopen()
            try:
                if not self._wake():
                    break
                self._has_answered = True
                self._set_up()
            except LinkError:
                if not tries_left:
                    raise
            else:
                return
        kind = self._settings.bridge
        if self._has_answered:
            raise LinkTimeoutError(
                f"{self}: the {kind} bridge no longer answers. Unplug it and plug it in again."
            )
        raise LinkTimeoutError(
            f"{self}: no {kind} bridge answers. Either this is no {kind} bridge, or it is stuck. "
            f"Check the port, the firmware and the baud rate ({self._baud}), or unplug the bridge "
            "and plug it in again. If it is slow to start, raise `startup`."
        )

    def _wake(self) -> bool:
        """Ping until the bridge answers. Some boards restart when the port opens."""
        timeout_s, startup_s = self._settings.timeout_s, self._settings.startup_s
        wait_s = max(min(_PING_WAIT_S, timeout_s), startup_s / _MAX_PINGS)
        pings = min(max(math.ceil(startup_s / wait_s), 1), _MAX_PINGS)
        for attempt in range(pings):
            if self._ping(wait_s):
                return True
            # Filler could drive foreign firmware, so it goes only to a bridge that has answered.
            if attempt == 0 and self._has_answered:
                self._flush()
        return self._ping(timeout_s)

    def _log_frames(self, frames: list[Frame]) -> None:
        """Log each frame whole, since it may cross the serial line in pieces."""
        for frame in frames:
            log_traffic(self._name, "frame", frame.data)

    def _next_token(self) -> int:
        """Number each ping, so that a late answer to an earlier one is not taken for its own."""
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

    def _out_of_sync(self, what: str, reply: bytes) -> LinkError:
        return LinkError(
            f"{self}: the bridge refused {what} or lost step, and answered {dump(reply)}. "
            "Check its cable, and that nothing else uses its port."
        )

    @abstractmethod
    def _ping(self, wait_s: float) -> bool:
        """Try to get in sync with only a few bytes, and return whether that worked."""

    @abstractmethod
    def _flush(self) -> None:
        """Send filler, for a bridge that awaits the rest of a write."""

    @abstractmethod
    def _set_up(self) -> None:
        """Check what the bridge is, and set everything that transfers depend on."""
