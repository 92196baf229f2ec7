"""One port's traffic with an owner's firmware: what is sent, and what must and must not come."""

import json
import re
import time

from ttdctl.controllers.serial_protocol import Exchange, SerialSettings
from ttdctl.errors import HardwareError, LinkTimeoutError
from ttdctl.units import format_s
from ttdctl.wire import waiting
from ttdctl.wire.link import Link, dump, is_text

_LONGEST_REPLY_BYTES = 4096
_MOST_UNASKED_BYTES = 65536
_MOST_SKIPPED_LINES = 2000  # a log line for each of 1,024 elements, and some to spare
_VISA_SHORTEST_READ_S = 0.001  # with a time-out of zero, a VISA port reads nothing
_SMALL_BUFFER_BYTES = 63  # an Arduino's receive buffer
_REFUSAL = re.compile(rb"(?:err(?:or)?|nac?k)(?![a-z])", re.IGNORECASE)
_IF_CUT = "Check 'baud', and how replies end ('reply_end')."
_IF_SILENT = (
    "Check 'baud' and the templates. If the board restarts when its port is opened, raise "
    "'start_up'; if it is slow, raise 'timeout'."
)
_IF_WRONG = "Compare `ttdctl steer --dry-run` with what its firmware takes."
_IF_LOG = "If that is a log line, give its first characters as 'ignore'."
_IF_OVERRUN = (
    "A small board loses what overflows its 64-byte buffer: add a 'pause' between lines, or "
    "'reply_each' if it answers each."
)


def is_visa(address: str) -> bool:
    return "::" in address and "://" not in address


def _carries_messages(address: str) -> bool:
    """On GPIB, USB and VXI-11 each write is a whole command, and a read needs a query."""
    is_stream = address.upper().startswith("ASRL") or address.upper().endswith("SOCKET")
    return is_visa(address) and not is_stream


class Dialogue:
    def __init__(self, link: Link, settings: SerialSettings) -> None:
        self.link, self._settings = link, settings
        self._reply_end = settings.reply_end.encode("latin-1")
        self._ignored = tuple(text.encode("latin-1") for text in settings.ignore)
        self._replies = {
            self._bare(text.encode("latin-1"))
            for text in (settings.reply, settings.reply_each)
            if text is not None
        }
        self._may_overrun = False
        self._slowest_s = 0.0  # of its replies so far

    def wire_time_s(self, data: bytes) -> float:
        settings = self._settings
        bits = 10 + settings.stop_bits + (settings.parity != "none")  # with one to spare
        return len(data) * bits / settings.baud

    def send(self, request: bytes) -> None:
        pause_s = self._settings.pause_s
        self._may_overrun = len(request) > _SMALL_BUFFER_BYTES and not pause_s
        if not pause_s:
            self.link.write(request)
            return
        for line in request.splitlines(keepends=True):
            size = len(line) if _carries_messages(self.link.address) else _SMALL_BUFFER_BYTES
            for at in range(0, len(line), size):
                self.link.write(piece := line[at : at + size])
                waiting.pause(self.wire_time_s(piece) + pause_s)  # a write only queues its bytes

    def await_reply(self, exchange: Exchange) -> None:
        request, expected = exchange
        wire_s, started_s = self.wire_time_s(request), time.monotonic()
        wait_s = self._settings.timeout_s + wire_s
        waiting.expect_silence(self.link.address, wire_s + 2 * self._slowest_s)
        if self._settings.echo:
            self._await_echo(request, wait_s)
        if expected is not None and not self._reply_end:
            self._compare(self.link.read_exactly(len(expected), wait_s, "the reply"), expected)
        elif expected is not None:
            expected = self._bare(expected)
            what = f"the reply {dump(expected or self._reply_end)}"
            self._compare(self.read_line(what, wait_s, may_be_blank=not expected), expected)
        self._slowest_s = max(self._slowest_s, time.monotonic() - started_s - wire_s)

    def read_line(self, what: str, wait_s: float = 0.0, *, may_be_blank: bool = False) -> bytes:
        """Return the next line that is not a log line."""
        for _ in range(_MOST_SKIPPED_LINES):
            line = self._bare(self._read_until(self._reply_end, what, wait_s))
            if line and not self._without_logs(line):
                continue
            if line or may_be_blank:
                return self._without_logs(line)
        return b""

    def listen(self, wait_s: float) -> bytes:
        """Wait, and return what came unasked. A replay does not wait for a read."""
        address = self.link.address
        if _carries_messages(address):
            waiting.pause(wait_s)
            return b""
        if is_visa(address):
            wait_s = max(wait_s, _VISA_SHORTEST_READ_S)
        waiting.expect_silence(address, wait_s)
        return self.link.read(_MOST_UNASKED_BYTES, wait_s)

    def expect_no_reply(self, wait_s: float) -> None:
        """Log lines between messages are dropped, but a refusal or one more reply is an error."""
        heard = self.listen(wait_s)
        if self._reply_end:
            *ended, rest = heard.split(self._reply_end)
            lines = [line.strip() for part in (*ended, rest) for line in part.splitlines()]
            surplus = [part.strip() for part in ended if part.strip() in self._replies - {b""}]
        else:
            lines, surplus = [], [reply for reply in self._replies if heard.startswith(reply)]
        refusals = [line for line in lines if _REFUSAL.match(self._without_logs(line))]
        if refusals:
            fix = self._to_await_each(surplus[0]) if surplus else self._advice_for(refusals[0])
            raise self._state_unknown(f"it answered {dump(refusals[0])}", fix)
        if surplus:
            raise self._out_of_turn(surplus[0])

    def _await_echo(self, request: bytes, wait_s: float) -> None:
        if not is_text(request):
            self._compare(self.link.read_exactly(len(request), wait_s, "the echo"), request)
            return
        # Line ends are not compared, since a terminal's echo turns either kind into CR LF.
        for line in request.splitlines(keepends=True):
            text = line.rstrip(b"\r\n")
            for _ in range(_MOST_SKIPPED_LINES):
                ending = line[-1:] if text != line else line
                echo = self._read_until(ending, "the echo", wait_s).strip(b"\r\n")
                if echo == text or self._without_logs(echo):
                    break
            self._compare(echo if echo == text else self._without_logs(echo), text)

    def _read_until(self, ending: bytes, what: str, wait_s: float) -> bytes:
        timeout_s = self._settings.timeout_s
        data = self.link.read_until(ending, wait_s or timeout_s, _LONGEST_REPLY_BYTES)
        if data.endswith(ending):
            return data
        found, fix = (f"only {dump(data)}", _IF_CUT) if data else ("nothing", _IF_SILENT)
        raise LinkTimeoutError(
            f"{self.link}: expected {what}, and received {found} within {format_s(timeout_s)}. "
            f"{fix}{f' {_IF_OVERRUN}' * self._may_overrun}"
        )

    def _bare(self, line: bytes) -> bytes:
        return line.removesuffix(self._reply_end).strip()

    def _without_logs(self, text: bytes) -> bytes:
        lines = text.splitlines(keepends=True)
        return b"".join(line for line in lines if not line.lstrip().startswith(self._ignored))

    def _compare(self, reply: bytes, expected: bytes) -> None:
        if reply == expected:
            return
        if reply and reply in self._replies:
            raise self._out_of_turn(reply)
        raise self._state_unknown(
            f"it answered {dump(reply) if reply else 'blank or log lines'}, not "
            f"{dump(expected) if expected else 'a bare prompt'}",
            self._advice_for(reply),
        )

    def _advice_for(self, reply: bytes) -> str:
        may_be_log = bool(self._reply_end) and is_text(reply) and not _REFUSAL.match(reply)
        fixes = {_IF_WRONG: True, _IF_LOG: may_be_log, _IF_OVERRUN: self._may_overrun}
        return " ".join(fix for fix, applies in fixes.items() if applies)

    def _out_of_turn(self, reply: bytes) -> HardwareError:
        found = f"it answered {dump(reply)} earlier or more often than the bench file says"
        return self._state_unknown(found, self._to_await_each(reply))

    def _to_await_each(self, reply: bytes) -> str:
        reply_each = f"`reply_each: {json.dumps(reply.decode('latin-1'))}`"
        if not self._reply_end:
            return f"If it answers each record, set {reply_each}."
        return f"If it answers every line, set {reply_each} and `answers_every_line: true`."

    def _state_unknown(self, found: str, fix: str) -> HardwareError:
        return HardwareError(f"{self.link}: {found}, so the array's state is unknown. {fix}")
