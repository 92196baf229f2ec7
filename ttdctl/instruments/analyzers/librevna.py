"""LibreVNA, through its PC program. Sources: its programming guide, and its code at 1.6.1-1.6.5."""

import re
from threading import Event
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ttdctl.errors import HardwareError, RequestError, warn
from ttdctl.instruments.analyzers import readback
from ttdctl.instruments.analyzers.base import ScpiAnalyzer, Span, finite
from ttdctl.instruments.analyzers.correction import Correction
from ttdctl.instruments.analyzers.vna import SWEEP_TIME_MARGIN, USUAL_BANDWIDTH_HZ
from ttdctl.instruments.replies import parse_boolean, parse_number
from ttdctl.instruments.scpi import Scpi
from ttdctl.instruments.settings import AnalyzerSettings
from ttdctl.numeric import Floats

_ERROR_BITS = {32: "a command error", 16: "an execution error"}
_OLDEST_VERSION = (1, 6, 1)  # the first with :VNA:SWEEPTYPE
_AXIS_TOLERANCE = 1e-5  # it sends whole hertz, and starts at 100 kHz


class LibreScpi(Scpi):
    """It has no error queue, only the event status register."""

    def clear_errors(self) -> None:
        self.take_errors()

    def take_errors(self) -> str:
        self.write("*ESR?")
        reply = self.read_line("*ESR?", self.timeout_s)
        if not reply.isdecimal():
            raise self.garbled("*ESR?", reply, "it is not a number")
        return " and ".join(name for bit, name in _ERROR_BITS.items() if int(reply) & bit)


class LibreVna(ScpiAnalyzer):
    """It has no RF switch: stopping the sweep silences the source. So it is left stopped."""

    is_vector = True
    settings_may_start_rf = True
    power_header = ":VNA:STIM:LVL"
    rf_off_command = ":VNA:ACQ:STOP"
    rf_query = ":VNA:ACQ:RUN?"

    def __init__(self, settings: AnalyzerSettings, scpi: Scpi) -> None:
        version = scpi.identity.rpartition(",")[2].strip()
        if tuple(map(int, re.findall(r"\d{1,9}", version)[:3])) < _OLDEST_VERSION:
            raise RequestError(
                f"{scpi}: LibreVNA-GUI is version {version[:40]}, which lacks commands that ttdctl "
                "needs. Update it to 1.6.1 or later."
            )
        super().__init__(settings, LibreScpi(scpi.link, scpi.timeout_s, scpi.identity))
        self.parameter = settings.parameter
        self.correction = Correction(
            self.scpi,
            lambda: self.scpi.ask_if_known(":VNA:CAL:ACTIVE?", lambda kind: kind != "None"),
            (":VNA:FREQ:START?", ":VNA:FREQ:STOP?", ":VNA:ACQ:POINTS?"),
        )
        self._last_numbers: NDArray[Any] = np.empty(0)
        self._was_unlevelled = False

    def switch_off(self) -> bool:
        # Its generator and its spectrum analyzer use the source too.
        if self.scpi.ask(":DEV:MODE?", str.upper) != "VNA":
            self.scpi.apply(self.rf_off_command, ":DEV:MODE VNA")
        return super().switch_off()

    def set_up(self, span: Span) -> Floats:
        scpi, averages = self.scpi, self.settings.averages
        self._connect_hardware()
        self.set_power()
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
        self.bandwidth_hz = bandwidth_hz = readback.set_bandwidth(scpi, ":VNA:ACQ:IFBW", asked_hz)
        self.sweep_time_s = 2 * averages * span.points / bandwidth_hz  # it sweeps from both ports
        super().switch_off()  # in case a setting has started it
        return span.frequency_hz  # its own axis is checked at each sweep

    def switch_on(self) -> None:
        """Do nothing, since each trigger turns the source on."""

    def measure(self, frequency_hz: Floats, stop: Event | None) -> NDArray[Any]:
        scpi = self.scpi
        # From 1.6.2 it ignores a trigger while it runs, and it runs one point beyond `*OPC?`.
        super().switch_off()
        self.check_power()  # while the source is still silent
        scpi.write(":VNA:ACQ:SINGLE TRUE")
        scpi.wait("the sweep", limit_s=SWEEP_TIME_MARGIN * self.sweep_time_s, stop=stop)
        if not scpi.ask(":VNA:ACQ:FIN?", parse_boolean):
            raise HardwareError(f"{scpi}: its sweep was cut short. Check that nobody else uses it.")
        query = f":VNA:TRAC:DATA? {self.parameter}"
        numbers = scpi.ask_numbers(query, 3 * len(frequency_hz)).reshape(-1, 3)
        scpi.check_errors()
        self._check_status()
        readback.is_swapped(scpi, numbers[:, 0], frequency_hz, _AXIS_TOLERANCE)
        values = finite(scpi, numbers[:, 1:].ravel())
        # Noise never repeats in every digit, so an identical trace is an old one.
        if np.array_equal(values, self._last_numbers):
            raise HardwareError(
                f"{scpi}: it sent the same trace as for the sweep before. Check that its trace "
                f"{self.parameter} is live and not paused."
            )
        self._last_numbers = values.copy()
        return values.view(np.complex128)

    def _check_status(self) -> None:
        scpi = self.scpi
        if scpi.ask(":DEV:STA:ADCOVER?", parse_boolean):
            raise HardwareError(
                f"{scpi}: its receiver is overloaded. Lower `power`, or fit an attenuator."
            )
        if scpi.ask(":DEV:STA:UNLEV?", parse_boolean) and not self._was_unlevelled:
            self._was_unlevelled = True
            warn(
                f"{scpi}: its source cannot reach {self.settings.source_power_dbm:g} dBm across "
                "this band. Set `power` to a level that it has."
            )

    def _connect_hardware(self) -> None:
        scpi = self.scpi
        if self._has_hardware():
            return
        # Connecting may start a sweep, at whatever level was set last.
        scpi.attempt(f"{self.power_header} {self.settings.source_power_dbm!r}")
        if not (scpi.attempt(":DEV:CONN") and self._has_hardware()):
            raise HardwareError(f"{scpi}: its program finds no LibreVNA. Plug it in by USB.")
        self.switch_off()

    def _has_hardware(self) -> bool:
        return self.scpi.ask(":DEV:CONN?", str.lower) != "not connected"
