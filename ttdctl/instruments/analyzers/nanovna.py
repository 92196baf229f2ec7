"""NanoVNA, NanoVNA-H and -H4, through their text shell.

Sources: the firmware NanoVNA-D 1.2.52, and the original ttrftech/NanoVNA 0.8.0.
"""

import math
import re
from threading import Event

import numpy as np

from ttdctl.errors import HardwareError, LinkTimeoutError, RequestError, warn
from ttdctl.instruments.analyzers.pocket import PocketVna
from ttdctl.instruments.analyzers.safe import Span
from ttdctl.instruments.recovery import pause
from ttdctl.instruments.replies import parse_text_numbers
from ttdctl.numeric import Complexes, Floats
from ttdctl.units import format_hz, format_s

_PROMPT = b"ch> "
_MOST_POINTS = 101  # in one scan, on every model
_MAX_REPLY_BYTES = 16_384
_QUIET_S = 0.05
_SETTLING_S = 0.002  # at each point
_SLOWEST_BANDWIDTH_HZ = 10.0
_AXIS_TOLERANCE_HZ = 2.0  # it works in whole hertz
_BANDWIDTH = re.compile(r"bandwidth (\d{1,3}) \(([1-9]\d{0,5})Hz\)")


class NanoVna(PocketVna):
    """Its own calibration, delay and offset are applied as the user left them."""

    range_hz = (10e3, 2.7e9)
    _users_commands: tuple[str, ...] = ()  # these restore the user's settings
    _point_limit_s = 0.0

    def greet(self) -> str:
        self.link.write(b"\r")  # ends a line that was left half typed
        self._until_prompt("a new line", self.settings.timeout_s)
        self.link.drain(_QUIET_S)
        lines = self._ask_twice("info")
        if not any("VNA" in line for line in lines):  # a tinySA has the same shell
            raise self.garbled(f"it says that it is {' '.join(lines)[:60]!r}")
        fields = dict(line.split(": ", 1) for line in lines if ": " in line)
        version = fields.get("Version", "").partition(" ")[0]
        return f"NanoVNA,{fields.get('Board', '')},{version}"

    def set_sweep(self, span: Span) -> Floats:
        found = self._read_bandwidth()
        if not self._users_commands:
            sweep = " ".join(self._ask_twice("sweep"))
            if not re.fullmatch(r"\d+ \d+ \d+", sweep, re.ASCII):
                raise self.garbled(f"cannot use the reply {sweep[:60]!r} to 'sweep'")
            self._users_commands = (f"sweep {sweep}", "resume")
            if found and self.settings.if_bandwidth_hz:
                self._users_commands += (f"bandwidth {found[0]}",)
        bandwidth_hz = self._set_bandwidth(found)
        self._note_correction()
        if bandwidth_hz:
            self.conditions["if_bandwidth_hz"] = float(bandwidth_hz)
        self._point_limit_s = 4 * (1 / (bandwidth_hz or _SLOWEST_BANDWIDTH_HZ) + _SETTLING_S)
        self.sweep_time_s = span.points * (1 / (bandwidth_hz or 1e3) + _SETTLING_S)
        return span.frequency_hz.round()

    def sweep_once(self, frequency_hz: Floats, stop: Event | None) -> Complexes:
        parts = np.array_split(frequency_hz, math.ceil(len(frequency_hz) / _MOST_POINTS))
        return np.concatenate([self._scan(part, stop) for part in parts])

    def give_back(self) -> None:
        commands, self._users_commands = self._users_commands, ()
        for command in commands:
            self.connect()
            self._ask(command)

    def _scan(self, frequency_hz: Floats, stop: Event | None) -> Complexes:
        pause(0.0, stop)
        points, channel = len(frequency_hz), int(self.parameter == "S21")
        mask = 1 | 2 << channel  # the frequency, and one parameter
        command = f"scan {frequency_hz[0]:.0f} {frequency_hz[-1]:.0f} {points} {mask}"
        lines = self._ask(command, points * self._point_limit_s)
        if len(lines) < 2:  # a refusal is a sentence in place of the data
            raise HardwareError(
                f"{self.link}: it answers {' '.join(lines)[:60]!r} to '{command}'. Its firmware "
                "must be 0.7.1 or later."
            )
        numbers = self._numbers(lines, 3 * points).reshape(-1, 3)
        if not np.abs(numbers[:, 0] - frequency_hz).max() <= _AXIS_TOLERANCE_HZ:
            raise self.garbled("its frequencies are not those that were asked for")
        # Text that has lost a digit still parses, so the held trace is read again.
        held = self._ask(f"data {channel}")
        # The original firmware prints all its rows, however few were scanned.
        pairs = self._numbers(held[:points] if len(held) == _MOST_POINTS else held, 2 * points)
        if not np.array_equal(pairs, numbers[:, 1:].ravel()) or not np.isfinite(pairs).all():
            raise self.garbled("two readings of one sweep differ, or hold no number")
        return pairs.view(np.complex128)

    def _read_bandwidth(self) -> tuple[int, int] | None:
        """Return the divider and the bandwidth in hertz, if this firmware tells them."""
        match = _BANDWIDTH.fullmatch(" ".join(self._ask_twice("bandwidth")))
        return (int(match[1]), int(match[2])) if match else None

    def _set_bandwidth(self, found: tuple[int, int] | None) -> float | None:
        """Bandwidth is the widest one / (divider + 1). Without `if_bandwidth`, leave it alone."""
        if (asked_hz := self.settings.if_bandwidth_hz) is None:
            return found[1] if found else None
        if found is None:
            raise RequestError(
                f"{self.link}: ttdctl cannot set this firmware's bandwidth. Set it by hand, and "
                "remove `if_bandwidth`."
            )
        widest_hz = round(found[1] * (found[0] + 1), -3)
        self._ask(f"bandwidth {min(max(round(widest_hz / asked_hz) - 1, 0), 511)}")
        got_hz = (self._read_bandwidth() or found)[1]
        if not math.isclose(got_hz, asked_hz, rel_tol=0.02):
            warn(
                f"{self.link}: it has no bandwidth of {format_hz(asked_hz)}, and uses {got_hz} Hz."
            )
        return got_hz

    def _note_correction(self) -> None:
        state = "on" if "cal'ed" in " ".join(self._ask_twice("cal")) else "off"
        if state == "on" and "error_correction" not in self.conditions:
            warn(f"{self.link}: its calibration is on, and is interpolated to this sweep.")
        self.conditions["error_correction"] = state

    def _numbers(self, lines: list[str], count: int) -> Floats:
        words = " ".join(lines).replace(",", ".").split()  # its menu offers a decimal comma
        try:
            return parse_text_numbers(",".join(words), count)
        except ValueError as error:
            raise self.garbled(f"cannot use its trace: {error}") from None

    def _ask_twice(self, command: str) -> list[str]:
        if (lines := self._ask(command)) != self._ask(command):
            raise self.garbled(f"it gives two different replies to '{command}'")
        return lines

    def _ask(self, command: str, busy_s: float = 0.0) -> list[str]:
        """Return the lines of the reply. The echo shows that the command arrived whole."""
        self.link.write(command.encode("ascii") + b"\r")
        echo, *lines = self._until_prompt(command, self.settings.timeout_s + busy_s).split("\r\n")
        if echo != command:
            raise self.garbled(f"it echoes {echo[:60]!r} for '{command}'")
        return [line.strip() for line in lines if line.strip()]

    def _until_prompt(self, command: str, timeout_s: float) -> str:
        reply = self.link.read_until(_PROMPT, timeout_s, _MAX_REPLY_BYTES)
        if not reply.endswith(_PROMPT):
            what = f"no prompt came within {format_s(timeout_s)} of '{command}'"
            raise LinkTimeoutError(str(self.garbled(what)))
        return reply.removesuffix(_PROMPT).decode("latin-1")


DRIVER = NanoVna
