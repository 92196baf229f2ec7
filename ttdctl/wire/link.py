"""A named port that can be reopened, logs its traffic, and gives its address in errors."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager

from ttdctl.errors import LinkError, LinkTimeoutError
from ttdctl.units import format_s
from ttdctl.wire.port import Opener, Port, Tap

logger = logging.getLogger("ttdctl.wire")

_CHECK_THE_FAR_END = "Check its power and cable, or raise its `timeout` in the bench file."
_DRAIN_CHUNK_BYTES = 4096
_TEXT = re.compile(rb"[\x20-\x7e\r\n\t]*")
_SHOWN_BYTES = 128


class Link:
    """One driver's connection. Making it opens nothing.

    Drivers decide from what these methods return and never from the clock, so that a replay
    takes the same path as its recording.
    """

    def __init__(self, name: str, address: str, opener: Opener, tap: Tap | None = None) -> None:
        self.name = name
        self.address = address
        self._opener = opener
        self._tap = tap
        self._port: Port | None = None

    def __str__(self) -> str:
        return f"{self.name} ({self.address})"

    @property
    def is_open(self) -> bool:
        return self._port is not None

    def open(self) -> None:
        """Connect, unless connected already."""
        if self._port is None:
            logger.debug("%s open %s", self.name, self.address)
            with self._naming_errors():
                tap = self._tap
                self._port = tap.open(self.name, self._opener) if tap else self._opener()

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            logger.debug("%s close", self.name)
            port.close()

    def reopen(self) -> None:
        self.close()
        self.open()

    def write(self, data: bytes) -> None:
        log_traffic(self.name, ">", data)
        with self._naming_errors():
            self._open_port().write(data)

    def read(self, count: int, timeout_s: float) -> bytes:
        """Return `count` bytes, or fewer if the time runs out."""
        with self._naming_errors():
            data = self._open_port().read(count, timeout_s)
        log_traffic(self.name, "<", data)
        return data

    def read_until(self, terminator: bytes, timeout_s: float, max_bytes: int) -> bytes:
        """Return bytes up to and with `terminator`; it is absent if the time or size runs out."""
        with self._naming_errors():
            data = self._open_port().read_until(terminator, timeout_s, max_bytes)
        log_traffic(self.name, "<", data)
        return data

    def read_exactly(self, count: int, timeout_s: float, what: str) -> bytes:
        """Return `count` bytes or raise. `what` names them, as in "the status"."""
        data = self.read(count, timeout_s)
        if len(data) < count:
            raise LinkTimeoutError(
                f"{self}: expected {count} bytes for {what}, and received {len(data)} within "
                f"{format_s(timeout_s)}. {_CHECK_THE_FAR_END}"
            )
        return data

    def read_line(
        self, timeout_s: float, what: str, *, terminator: bytes = b"\n", max_bytes: int = 65536
    ) -> str:
        """Return one line of text, without the white space at its ends, or raise."""
        data = self.read_until(terminator, timeout_s, max_bytes)
        if data.endswith(terminator):
            return data.removesuffix(terminator).decode("latin-1").strip()
        if len(data) >= max_bytes:
            raise LinkError(
                f"{self}: {what} did not end within {max_bytes} bytes. "
                "Check that the address is that of the right device."
            )
        received = f"only {dump(data)}" if data else "nothing"
        raise LinkTimeoutError(
            f"{self}: expected {what}, and received {received} within {format_s(timeout_s)}. "
            f"{_CHECK_THE_FAR_END}"
        )

    def drain(self, quiet_s: float = 0.0, *, max_bytes: int = 65536) -> bytes:
        """Return whatever arrives until the line has been quiet for `quiet_s`."""
        data = b""
        while chunk := self.read(_DRAIN_CHUNK_BYTES, quiet_s):
            data += chunk
            if len(data) > max_bytes:
                raise LinkError(
                    f"{self}: it keeps sending unasked. "
                    "Restart it, and check that the address is that of the right device."
                )
        return data

    def _open_port(self) -> Port:
        if self._port is None:
            raise LinkError("the link is closed. Open it again.")
        return self._port

    @contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except LinkError as error:
            raise type(error)(f"{self}: {error}") from error


def is_text(data: bytes) -> bool:
    return _TEXT.fullmatch(data) is not None


def dump(data: bytes) -> str:
    """Return `data` on one line, as text or else as hex, shortened if it is long."""
    head = data[:_SHOWN_BYTES]
    shown = repr(head.decode("ascii")) if is_text(head) else head.hex(" ")
    return shown if head == data else f"{shown} ... ({len(data)} bytes)"


def log_traffic(name: str, arrow: str, data: bytes) -> None:
    """Log bytes sent (">") or received ("<") on the link `name`."""
    if data and logger.isEnabledFor(logging.DEBUG):
        logger.debug("%s %s %s", name, arrow, dump(data))
