"""A conversation with one SCPI instrument: commands, replies, blocks and the error queue."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from threading import Event
from typing import Any, TypeVar

from numpy.typing import NDArray

from ttdctl.errors import HardwareError, LinkError, LinkTimeoutError
from ttdctl.instruments import replies
from ttdctl.instruments.recovery import pause, retry, silence_is_final
from ttdctl.instruments.settings import VisaSettings
from ttdctl.instruments.visa import open_visa
from ttdctl.units import format_s
from ttdctl.wire.link import Link
from ttdctl.wire.port import Tap

Parsed = TypeVar("Parsed")

MAX_LINE_BYTES = 65_536
_MAX_BYTES_PER_NUMBER = 40
_MAX_QUEUED_ERRORS = 200
_SLOWEST_BYTES_PER_S = 100e3
_PROMPT_REPLY_S = 0.5
_STOP_CHECK_S = 0.05


class RefusedError(HardwareError):
    """The instrument reported an error. The link is still usable."""


def open_scpi(name: str, settings: VisaSettings, tap: Tap | None = None) -> "Scpi":
    """Connect to an instrument and learn its identity. Nothing on it changes."""
    link = Link(name, settings.resource, partial(open_visa, settings), tap)
    scpi = Scpi(link, settings.timeout_s)
    retry(scpi.connect, scpi.disconnect, on=LinkError)
    return scpi


class Scpi:
    """After any error but `RefusedError`, call `disconnect`: a late reply may be on its way."""

    def __init__(self, link: Link, timeout_s: float, identity: str = "") -> None:
        self.link = link
        self.timeout_s = timeout_s
        self.identity = identity
        self.is_socket = link.address.upper().endswith("::SOCKET")
        self._blocks_end_in_newline: bool | None = None
        self._unchecked: list[str] = []

    def __str__(self) -> str:
        return str(self.link)

    def connect(self, first: Sequence[str] = ()) -> None:
        """Open the link if it is closed, send the urgent commands `first`, and ask `*IDN?`."""
        if self.link.is_open:
            return
        self.link.open()
        self._blocks_end_in_newline = None
        self.write(*first, "*IDN?")
        self._unchecked.clear()
        with silence_is_final():
            identity = self.read_line("*IDN?", self.timeout_s)
        if "," not in identity or not (identity.isascii() and identity.isprintable()):
            raise self.garbled("*IDN?", identity, "it does not name a maker and a model")
        if self.identity and not self._is_own_identity(identity):
            raise self.garbled("*IDN?", identity, f"it was '{self.identity}' before")
        self.identity = identity

    def disconnect(self) -> None:
        self.link.close()

    def write(self, *commands: str) -> None:
        """Send each command as its own message."""
        for command in commands:
            self.link.write(command.encode("ascii") + b"\n")
            if "?" not in command and command != "*CLS":
                self._unchecked.append(command)

    def apply(self, *commands: str) -> None:
        """Send commands one by one, so that an error names the command that caused it."""
        for command in commands:
            self.write(command)
            self.check_errors()

    def attempt(self, command: str) -> bool:
        """Send a command that not every model has, and return whether this one took it."""
        try:
            self.apply(command)
        except RefusedError:
            return False
        return True

    def ask(self, query: str, parse: Callable[[str], Parsed]) -> Parsed:
        """Return the parsed reply to a query."""
        return self._parse(query, self._ask(query, self.timeout_s), parse)

    def ask_if_known(self, query: str, parse: Callable[[str], Parsed]) -> Parsed | None:
        """Return the parsed reply to a query that not every model has, or None."""
        # Except on a socket, a second query makes the instrument drop a reply that is only slow.
        patience_s = min(_PROMPT_REPLY_S, self.timeout_s) if self.is_socket else self.timeout_s
        try:
            return self._parse(query, self._ask(query, patience_s), parse)
        except RefusedError:
            return None

    def ask_numbers(self, query: str, count: int, bits: int = 64) -> NDArray[Any]:
        """Return `count` numbers, sent as text or as a block. A block is taken as little-endian.

        A block's length shows a byte that was lost or gained, but text with a digit missing still
        parses. So text is asked for twice, and the query must be for data that is held.
        """
        self.write(query)
        first = self.link.read(1, self.timeout_s)
        if not first:
            self._explain_silence(query)
            raise self.garbled(query, "...", "it came too late")
        timeout_s = self.timeout_s + count * bits / 8 / _SLOWEST_BYTES_PER_S
        if first != b"#":
            limit = MAX_LINE_BYTES + count * _MAX_BYTES_PER_NUMBER
            text = self.read_line(query, timeout_s, first, limit)
            numbers = self._parse(query, text, partial(replies.parse_text_numbers, count=count))
            self.write(query)
            if self.read_line(query, timeout_s, max_bytes=limit) != text:
                raise self.garbled(query, text, "a second reading of it differs")
            return numbers
        try:
            numbers = replies.parse_block(lambda size: self.link.read(size, timeout_s), count, bits)
        except ValueError as error:
            raise self.garbled(query, "#...", error) from error
        self._finish_block(query)
        return numbers

    def wait(
        self, what: str, expected_s: float = 0.0, limit_s: float = 0.0, stop: Event | None = None
    ) -> None:
        """Return when the instrument has finished `what`, within `limit_s` plus the time-out."""
        self.write("*OPC?")
        limit_s += self.timeout_s
        # Except on a socket, a read that times out may cancel the query, so read only once.
        reads = math.ceil(limit_s / _STOP_CHECK_S) if self.is_socket else 1
        pause(0.0 if self.is_socket or stop is None else expected_s, stop)
        for _ in range(reads):
            if start := self.link.read_until(b"\n", limit_s / reads, MAX_LINE_BYTES):
                reply = self.read_line("*OPC?", self.timeout_s, start)
                if self._parse("*OPC?", reply, replies.parse_number) != 1:
                    raise self.garbled("*OPC?", reply, "it is not 1")
                return
            pause(0.0, stop)
        raise self.unfinished(what, limit_s)

    def clear_errors(self) -> None:
        """Discard the errors that earlier clients left in the queue."""
        self.write("*CLS")

    def check_errors(self) -> None:
        """Empty the error queue, and raise if anything was in it."""
        sent, self._unchecked = self._unchecked[-4:], []
        if errors := self.take_errors():
            after = f" after '{'; '.join(sent)}'" if sent else ""
            raise RefusedError(
                f"{self}: it reports {errors}{after}. Check the bench file's settings against the "
                "instrument's limits, and that its `dialect` is the right one."
            )

    def take_errors(self) -> str:
        """Empty the error queue, and return its first entries."""
        entries: list[str] = []
        for _ in range(_MAX_QUEUED_ERRORS):
            self.write("SYST:ERR?")
            entry = self.read_line("SYST:ERR?", self.timeout_s)
            if self.is_no_error(entry):
                break
            entries.append(repr(entry[:200])[1:-1])
        return "; ".join(entries[:3])

    def is_no_error(self, entry: str) -> bool:
        """Whether a reply to `SYST:ERR?` says that the queue is empty."""
        return self._parse("SYST:ERR?", entry, replies.parse_error_code) == 0

    def read_line(
        self, query: str, timeout_s: float, start: bytes = b"", max_bytes: int = MAX_LINE_BYTES
    ) -> str:
        """Return the reply to `query`, of which `start` has already arrived."""
        if not start.endswith(b"\n"):
            start += self.link.read_until(b"\n", timeout_s, max_bytes)
        if not start.endswith(b"\n"):
            if len(start) >= max_bytes:
                raise self.garbled(query, start.decode("latin-1"), "it does not end")
            raise LinkTimeoutError(
                f"{self}: no {'whole ' if start else ''}reply to '{query}' within "
                f"{format_s(timeout_s)}. Check that this is the instrument's SCPI port and that no "
                "other program is using it, or raise `timeout` in the bench file."
            )
        return start.decode("latin-1").strip()

    def garbled(self, query: str, reply: str, reason: object) -> LinkError:
        """The error for a reply that makes no sense."""
        return LinkError(
            f"{self}: cannot use the reply {reply[:60]!r} to '{query}': {reason}. Check the "
            "address and the cable, and that nobody else is changing the instrument's settings."
        )

    def unfinished(self, what: str, limit_s: float) -> LinkTimeoutError:
        """The error for an operation that does not end."""
        return LinkTimeoutError(
            f"{self}: {what} did not finish within {format_s(limit_s)}. Check that the instrument "
            "is not waiting for a trigger or a dialog, or raise `timeout` in the bench file."
        )

    def _parse(self, query: str, reply: str, parse: Callable[[str], Parsed]) -> Parsed:
        try:
            return parse(reply)
        except ValueError as error:
            raise self.garbled(query, reply, error) from error

    def _is_own_identity(self, reply: str) -> bool:
        return reply.split(",")[:2] == self.identity.split(",")[:2]

    def _ask(self, query: str, patience_s: float) -> str:
        self.write(query)
        start = self.link.read_until(b"\n", patience_s, MAX_LINE_BYTES)
        if start and (reply := self.read_line(query, self.timeout_s, start)):
            return reply
        if start:
            raise self.garbled(query, "", "it is empty")
        late_reply = self._explain_silence(query)
        self._expect_identity(query, self.read_line("*IDN?", self.timeout_s))
        return late_reply

    def _explain_silence(self, query: str) -> str:
        """Raise if the instrument refused the query, or return the reply if it was only late.

        A query that is invalid in the present state gets no reply at all. Replies come in order,
        so if the next one answers `*IDN?`, that is what happened.
        """
        self.write("*IDN?")
        reply = self.read_line(query, self.timeout_s)
        if not self._is_own_identity(reply):
            return reply
        errors = self.take_errors() or "no error"
        raise RefusedError(
            f"{self}: it does not answer '{query}', and reports {errors}. "
            "Check that its `dialect` is the right one, or preset the instrument."
        )

    def _expect_identity(self, query: str, reply: str) -> None:
        if not self._is_own_identity(reply):
            raise self.garbled(query, reply, "that follows it unasked")

    def _finish_block(self, query: str) -> None:
        """Take the block's terminator. One out of place shows that a byte was lost or gained."""
        if self._blocks_end_in_newline is None:
            # Some instruments send none. A known reply after the block shows which, with no wait.
            self.write("*IDN?")
            line = self.link.read_line(self.timeout_s, "the reply to '*IDN?'")
            self._blocks_end_in_newline = not line
            self._expect_identity(query, line or self.read_line("*IDN?", self.timeout_s))
        elif self._blocks_end_in_newline:
            ending = self.link.read_until(b"\n", self.timeout_s, 2)
            if ending not in (b"\n", b"\r\n"):
                raise self.garbled(query, "#...", "the block does not end where its header says")
