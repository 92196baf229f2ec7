"""What every simulated SCPI instrument has: a command table, an error queue and status bytes."""

import inspect
import math
import re
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from ttdctl.sim.analyzers.grammar import ScpiError, header_pattern, split_message, whole
from ttdctl.sim.faults import Faults

Reply = str | bytes | None

_QUEUE_LENGTH = 32
_MAX_INPUT_BYTES = 2**20
_OPERATION_COMPLETE, _EXECUTION_ERROR, _COMMAND_ERROR = 1, 16, 32
_ERROR_WAITING, _EVENT_SUMMARY = 4, 32


class Scene(Protocol):
    """Everything between the analyzer's two ports: cables, board, air and probe."""

    def s21(self, frequency_hz: NDArray[np.float64]) -> NDArray[np.complex128]:
        """Return one sweep, with its noise. Each call is one tick of drift."""

    def transmissions(
        self, frequency_hz: NDArray[np.float64], receivers: int
    ) -> NDArray[np.complex128]:
        """The same, with a row for each of S21, S31 and so on. A two-port never asks for it."""


@runtime_checkable
class OneWay(Protocol):
    """A scene that says which way its amplifiers point. Any other one transmits."""

    @property
    def array_receives(self) -> bool | None:
        """None for a passive antenna, which works both ways."""


class _Busy(Exception):
    """The command has to wait for the operation under way, and so do all later commands."""


class _Handler(NamedTuple):
    pattern: re.Pattern[str]
    handler: Callable[..., Reply]
    fewest: int
    most: int


class Instrument:
    """A `Device` that speaks SCPI. A family adds its commands with `on` and `setting`."""

    identity: str
    link = "analyzer"
    signs_numbers = False  # Keysight writes +1 and +1.00000000000E+009

    def __init__(self, faults: Faults) -> None:
        self.faults = faults
        self.errors: deque[ScpiError] = deque()
        self._commands: list[_Handler] = []
        self._resolved: dict[str, tuple[_Handler, list[int]]] = {}
        self._pending = b""  # input that is not yet carried out
        self._line: deque[tuple[str, list[str]]] = deque()  # the rest of the current line
        self._replies: list[str | bytes] = []  # to the current line
        self._events = self._event_mask = self._service_mask = 0
        self._completion_is_armed = False
        self.on("*IDN?", self.identify)
        self.on("*RST", self.preset)
        self.on("*CLS", self._clear_status)
        self.on("*WAI", self.wait_until_idle)
        self.on("*OPC?", self._reply_when_idle)
        self.on("*OPC", lambda: setattr(self, "_completion_is_armed", True))
        self.on("*ESR?", self._take_events)
        self.on("*STB?", self._status_byte)
        self.on("SYSTem:ERRor:[NEXT]?", self.next_error)
        self.setting("*ESE", "_event_mask", whole(0, 255))
        self.setting("*SRE", "_service_mask", whole(0, 255))
        self.add_commands()
        self.preset()

    def add_commands(self) -> None:
        """Declare the family's commands."""

    def preset(self) -> None:
        """Go to the state after power-on."""

    def busy_s(self) -> float:
        """How much longer the operation under way takes."""
        return 0.0

    def after_command(self) -> None:
        """Look at the state that a command has left."""

    def identify(self) -> Reply:
        """Answer `*IDN?`."""
        return self.identity

    def on(self, spelling: str, handler: Callable[..., Reply]) -> None:
        """Call `handler` with the captured suffixes, then the parameters. The latest one wins."""
        parameters = inspect.signature(handler).parameters.values()
        fewest = sum(parameter.default is parameter.empty for parameter in parameters)
        self._commands.append(_Handler(header_pattern(spelling), handler, fewest, len(parameters)))
        self._resolved.clear()

    def setting(self, spelling: str, attribute: str, read: Callable[[str], Any]) -> None:
        """Declare a command that sets an attribute, and the query that returns it."""
        self.on(spelling, lambda text: setattr(self, attribute, read(text)))
        self.on(spelling + "?", lambda: self.show(getattr(self, attribute)))

    def show(self, value: object) -> str:
        """Write a value as this family does."""
        if isinstance(value, bool):
            return str(int(value))
        if self.signs_numbers and isinstance(value, int):
            return f"{value:+d}"
        if self.signs_numbers and isinstance(value, float):
            mantissa, exponent = f"{value:+.11E}".split("E")
            return f"{mantissa}E{int(exponent):+04d}"
        return f"{value:.12g}" if isinstance(value, float) else str(value)

    def connected(self) -> bytes:
        """A new client starts with empty buffers. Settings and queued errors remain."""
        self._pending, self._line, self._replies = b"", deque(), []
        return b""

    def due_in_s(self) -> float | None:
        """When commands that are held back can go on, or None if there is no such time."""
        busy_s = self.busy_s() if self._line else math.inf
        return None if busy_s == math.inf else max(busy_s, 0.0)

    def receive(self, data: bytes) -> bytes:
        """Carry out each whole line, as far as none has to wait, and return the replies."""
        self._pending += data
        if len(self._pending) > _MAX_INPUT_BYTES:
            self._pending = b""
            self.queue(ScpiError(-363))
        output = b""
        with suppress(_Busy):
            while self._line or b"\n" in self._pending:
                if not self._line:
                    line, _, self._pending = self._pending.partition(b"\n")
                    self._line.extend(split_message(line.decode("latin-1")))
                output += self.finish_line()
        return output

    def finish_line(self) -> bytes:
        """Run the current line. A command that fails queues its error and gets no reply."""
        while self._line:
            try:
                reply = self._run(*self._line[0])
            except ScpiError as error:
                self.queue(error)
                reply = None
            self._line.popleft()
            self.after_command()
            if reply is not None:
                self._replies.append(reply)
        replies, self._replies = self._replies, []
        if not replies:
            return b""
        message = b";".join(r if isinstance(r, bytes) else r.encode("latin-1") for r in replies)
        return message + (self.block_ending() if isinstance(replies[-1], bytes) else b"\n")

    def block_ending(self) -> bytes:
        """What follows a binary block."""
        return b"\n"

    def _run(self, header: str, parameters: list[str]) -> Reply:
        command, suffixes = self._resolved.get(header) or self._resolve(header)
        count = len(suffixes) + len(parameters)
        if not command.fewest <= count <= command.most:
            raise ScpiError(-109 if count < command.fewest else -108)
        return command.handler(*suffixes, *parameters)

    def _resolve(self, header: str) -> tuple[_Handler, list[int]]:
        for command in reversed(self._commands):
            if match := command.pattern.fullmatch(header):
                self._resolved[header] = command, [int(suffix) for suffix in match.groups("1")]
                return self._resolved[header]
        raise ScpiError(-113)

    def queue(self, error: ScpiError) -> None:
        """Add to the error queue. A full queue says so in its last entry."""
        self._events |= _COMMAND_ERROR if error.code > -200 else _EXECUTION_ERROR
        if len(self.errors) < _QUEUE_LENGTH:
            self.errors.append(error)
        else:
            self.errors[-1] = ScpiError(-350)

    def next_error(self) -> Reply:
        """Answer `SYST:ERR?`."""
        error = self.errors.popleft() if self.errors else None
        return f'{self.show(error.code if error else 0)},"{error or "No error"}"'

    def wait_until_idle(self) -> None:
        """Hold back this command and later ones until the operation ends."""
        if self.busy_s() > 0:
            raise _Busy

    def _reply_when_idle(self) -> str:
        self.wait_until_idle()
        return self.show(1)

    def _clear_status(self) -> None:
        self.errors.clear()
        self._events, self._completion_is_armed = 0, False

    def _events_now(self) -> int:
        if self._completion_is_armed and self.busy_s() <= 0:
            self._events, self._completion_is_armed = self._events | _OPERATION_COMPLETE, False
        return self._events

    def _take_events(self) -> str:
        events, self._events = self._events_now(), 0
        return self.show(events)

    def _status_byte(self) -> str:
        summary = _EVENT_SUMMARY if self._events_now() & self._event_mask else 0
        return self.show(summary | (_ERROR_WAITING if self.errors else 0))
