"""A simulated LibreVNA program, with its hardware plugged in."""

import time

from ttdctl.sim.analyzers.grammar import ScpiError, choice, clamped, whole
from ttdctl.sim.analyzers.instrument import Reply
from ttdctl.sim.analyzers.vna import Vna, s_parameter

_truth = choice("TRUE", "FALSE")


class LibreVna(Vna):
    """Text only, six digits, no error queue. The source is on while it is acquiring or paused.

    During a `stale_trace` fault `FIN?` goes on saying TRUE. With `is_old` it is version 1.4.0,
    which also answers every setting with a blank line and does not wait in `*OPC?`.
    """

    is_old = False
    serial_number = "SIMULATED"

    def preset(self) -> None:
        super().preset()
        self.mode, self.swept = "VNA", "FREQUENCY"
        self.traces = {name: name for name in ("S11", "S12", "S21", "S22")}
        self._flag_lags_until_s = 0.0

    def leave_in_other_state(self) -> None:
        super().leave_in_other_state()
        self.traces = {name: name for name in self.traces}
        self.mode, self.swept, self.power_dbm = "SA", "POWER", 0.0

    def add_commands(self) -> None:
        # Of the usual commands it has only those that start with a star.
        self.on("SYSTem:ERRor:[NEXT]?", self._undefined)
        self.on("DEVice:CONNect", lambda _serial="": None)
        self.on("DEVice:CONNect?", lambda: self.serial_number)
        self.setting("DEVice:MODE", "mode", choice("VNA", "SA", "GEN"))
        self.setting("VNA:SWEEP", "swept", choice("FREQUENCY", "POWER"))
        self.setting("VNA:SWEEPTYPE", "sweep_type", choice("LIN", "LOG"))
        self.setting("VNA:FREQuency:START", "start_hz", clamped(*self.frequency_range_hz))
        self.setting("VNA:FREQuency:STOP", "stop_hz", clamped(*self.frequency_range_hz))
        self.setting("VNA:ACQuisition:POINTS", "points", whole(2, 4501))
        self.setting("VNA:ACQuisition:IFBW", "bandwidth_hz", clamped(6.0, 5e4))
        self.setting("VNA:ACQuisition:AVG", "averages", whole(1, 99))
        self.setting("VNA:STIMulus:LVL", "power_dbm", clamped(-40.0, 0.0))
        self.on("VNA:ACQuisition:SINGLE", self._single)
        self.on("VNA:ACQuisition:FINished?", self._is_finished)
        self.on("VNA:ACQuisition:STOP", self._stop)
        self.on("VNA:TRACe:LIST?", lambda: ",".join(self.traces))
        self.on("VNA:TRACe:DATA?", self._data)

    def identify(self) -> Reply:
        version = "1.4.0" if self.is_old else "1.6.2"
        self.identity = f"LibreVNA,LibreVNA-GUI,{self.serial_number},{version}"
        return super().identify()

    def finish_line(self) -> bytes:
        reply = super().finish_line()
        return b"\n" if self.is_old and not reply else reply

    def wait_until_idle(self) -> None:
        if not self.is_old:
            super().wait_until_idle()

    def _undefined(self) -> None:
        raise ScpiError(-113)

    def _single(self, text: str) -> None:
        if (self.mode, self.swept) != ("VNA", "FREQUENCY"):
            raise ScpiError(-221)
        self.is_continuous, self.rf_on = _truth(text) == "FALSE", True
        late_s = self.trigger(self.averages)
        self._flag_lags_until_s = time.monotonic() + late_s if late_s < float("inf") else 0.0

    def _is_finished(self) -> str:
        is_lagging = time.monotonic() < self._flag_lags_until_s
        return "TRUE" if is_lagging or self.busy_s() <= 0 else "FALSE"

    def _stop(self) -> None:
        self.abort()
        self.is_continuous = self.rf_on = False

    def _data(self, name: str) -> str:
        points = zip(self.axis_hz(), self.values_of(s_parameter(name)), strict=False)
        return ",".join(f"[{hz:.6g},{value.real:.6g},{value.imag:.6g}]" for hz, value in points)
