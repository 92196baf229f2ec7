"""LibreVNA, through its PC program. Source: the LibreVNA SCPI programming guide."""

import math
import re
from threading import Event
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ttdctl.errors import HardwareError
from ttdctl.instruments.analyzers import readback
from ttdctl.instruments.analyzers.base import ScpiAnalyzer, Span, finite
from ttdctl.instruments.analyzers.vna import SWEEP_TIME_MARGIN, USUAL_BANDWIDTH_HZ
from ttdctl.instruments.recovery import pause
from ttdctl.instruments.replies import parse_number
from ttdctl.instruments.scpi import MAX_LINE_BYTES, Scpi
from ttdctl.instruments.settings import AnalyzerSettings

_ERROR_BITS = {32: "a command error", 16: "an execution error"}
_MAX_BLANK_LINES = 100
_POLL_S = 0.02
_FLAG_LAG_S = 0.6  # version 1.4.0 went on saying "finished" for 0.4 s after a trigger
_FIRST_VERSION_THAT_WAITS = (1, 6)
_SIX_DIGITS = 1e-5


class LibreScpi(Scpi):
    """It has no error queue, and older versions answer each setting with a blank line."""

    def clear_errors(self) -> None:
        self.take_errors()

    def take_errors(self) -> str:
        self.write("*ESR?")
        reply = self.read_line("*ESR?", self.timeout_s)
        if not reply.isdecimal():
            raise self.garbled("*ESR?", reply, "it is not a number")
        return " and ".join(name for bit, name in _ERROR_BITS.items() if int(reply) & bit)

    def read_line(
        self, query: str, timeout_s: float, start: bytes = b"", max_bytes: int = MAX_LINE_BYTES
    ) -> str:
        for _ in range(_MAX_BLANK_LINES):
            if line := super().read_line(query, timeout_s, start, max_bytes):
                break
            start = b""
        if line == "ERROR":
            raise HardwareError(
                f"{self}: it answers ERROR to '{query}' or to the command before it. "
                "Update LibreVNA-GUI to version 1.6 or later."
            )
        return line


class LibreVna(ScpiAnalyzer):
    is_vector = True
    settings_may_start_rf = True
    rf_off_command = ":VNA:ACQ:STOP"

    def __init__(self, settings: AnalyzerSettings, scpi: Scpi) -> None:
        super().__init__(settings, LibreScpi(scpi.link, scpi.timeout_s, scpi.identity))
        self.parameter = settings.parameter
        version = tuple(map(int, re.findall(r"\d{1,9}", scpi.identity.rpartition(",")[2])))
        self._waits_in_opc = version >= _FIRST_VERSION_THAT_WAITS
        self._last_numbers: NDArray[Any] = np.empty(0)

    def switch_off(self) -> None:
        # Outside its VNA mode it may refuse, and then it is not sweeping either.
        if not self.scpi.attempt(self.rf_off_command):
            self._enter_vna_mode()
            super().switch_off()

    def set_up(self, span: Span) -> NDArray[np.float64]:
        scpi, averages = self.scpi, self.settings.averages
        self._enter_vna_mode()
        readback.set_power(scpi, ":VNA:STIM:LVL", self.settings)
        scpi.apply(
            ":VNA:SWEEP FREQUENCY",
            ":VNA:SWEEPTYPE LIN",
            f":VNA:FREQ:START {span.start_hz!r}",
            f":VNA:FREQ:STOP {span.stop_hz!r}",
            f":VNA:ACQ:POINTS {span.points}",
            f":VNA:ACQ:AVG {averages}",
        )
        for header, asked, key in (
            ("POINTS", span.points, "points"),
            ("AVG", averages, "averages"),
        ):
            got = scpi.ask_if_known(f":VNA:ACQ:{header}?", parse_number)
            readback.expect_count(scpi, got, asked, key)
        asked_hz = self.settings.if_bandwidth_hz or USUAL_BANDWIDTH_HZ
        bandwidth_hz = readback.set_bandwidth(scpi, ":VNA:ACQ:IFBW", asked_hz)
        self.sweep_time_s = 2 * averages * span.points / bandwidth_hz  # it sweeps from both ports
        scpi.apply(self.rf_off_command)  # a change of setting may have started it again
        return span.frequency_hz  # its own axis has six digits, and is checked at each sweep

    def switch_on(self) -> None:
        """Each trigger does that."""

    def measure(self, frequency_hz: NDArray[np.float64], stop: Event | None) -> NDArray[Any]:
        self.scpi.write(":VNA:ACQ:SINGLE TRUE")
        limit_s = SWEEP_TIME_MARGIN * self.sweep_time_s
        if self._waits_in_opc:
            self.scpi.wait("the sweep", limit_s=limit_s, stop=stop)
        was_seen_sweeping = self._poll_until_finished(limit_s, stop)
        may_be_new = was_seen_sweeping or self._waits_in_opc
        numbers = self._read_trace(len(frequency_hz)) if may_be_new else self._last_numbers
        if not was_seen_sweeping and np.array_equal(numbers, self._last_numbers):
            # "Finished" may still be speaking of the sweep before.
            pause(_FLAG_LAG_S, stop)
            self._poll_until_finished(limit_s, stop)
            numbers = self._read_trace(len(frequency_hz))
        self._last_numbers = numbers
        self.scpi.check_errors()
        readback.is_swapped(self.scpi, numbers[:, 0], frequency_hz, _SIX_DIGITS)
        return finite(self.scpi, numbers[:, 1:].ravel()).view(np.complex128)

    def _enter_vna_mode(self) -> None:
        scpi = self.scpi
        # Connecting and changing mode both start a sweep, at whatever level was set last.
        scpi.attempt(f":VNA:STIM:LVL {self.settings.source_power_dbm!r}")
        if not self._has_hardware() and not (scpi.attempt(":DEV:CONN") and self._has_hardware()):
            raise HardwareError(f"{scpi}: its program finds no LibreVNA. Plug it in by USB.")
        scpi.apply(":DEV:MODE VNA")

    def _has_hardware(self) -> bool:
        return self.scpi.ask(":DEV:CONN?", str.lower) != "not connected"

    def _poll_until_finished(self, limit_s: float, stop: Event | None) -> bool:
        """Return whether it ever said that it had not finished."""
        limit_s += self.scpi.timeout_s
        for poll in range(math.ceil(limit_s / _POLL_S) + 1):
            if self.scpi.ask(":VNA:ACQ:FIN?", _parse_truth):
                return poll > 0
            pause(_POLL_S, stop)
        raise self.scpi.unfinished("the sweep", limit_s)

    def _read_trace(self, points: int) -> NDArray[Any]:
        return self.scpi.ask_numbers(f":VNA:TRAC:DATA? {self.parameter}", 3 * points).reshape(-1, 3)


def _parse_truth(reply: str) -> bool:
    if reply.upper() not in ("TRUE", "FALSE"):
        raise ValueError("it is neither TRUE nor FALSE")
    return reply.upper() == "TRUE"
