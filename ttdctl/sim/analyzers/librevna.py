"""A simulated LibreVNA program, with its hardware plugged in."""

import time

import numpy as np

from ttdctl.sim.analyzers.grammar import ScpiError, choice, clamped, whole
from ttdctl.sim.analyzers.instrument import Reply
from ttdctl.sim.analyzers.vna import SimVna

_truth = choice("TRUE", "FALSE")


class SimLibreVna(SimVna):
    """LibreVNA-GUI 1.6.5: text only, six digits, no error queue.

    It ignores a trigger while it is running, and it runs on for one point after a single sweep
    has been reported complete. The source is on while it runs, and in generator mode.
    """

    version = "1.6.5"
    serial_number = "SIMULATED"
    is_overloaded = is_unlevelled = False

    def preset(self) -> None:
        super().preset()
        self.mode, self.swept = "VNA", "FREQUENCY"
        self.traces = {name: name for name in ("S11", "S12", "S21", "S22")}
        self._triggers = 0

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
        self.on("VNA:ACQuisition:FINished?", lambda: _word(self.busy_s() <= 0))
        self.on("VNA:ACQuisition:STOP", self._stop)
        self.on("VNA:ACQuisition:RUN?", lambda: _word(self._is_running()))
        self.on("DEVice:STAtus:ADCOVERload?", lambda: _word(self.is_overloaded))
        self.on("DEVice:STAtus:UNLEVel?", lambda: _word(self.is_unlevelled))
        self.on("VNA:CALibration:ACTIVE?", lambda: "SOLT_12" if self.corrected_sweep else "None")
        self.on("VNA:TRACe:LIST?", lambda: ",".join(self.traces))
        self.on("VNA:TRACe:DATA?", self._data)

    def identify(self) -> Reply:
        self.identity = f"LibreVNA,LibreVNA-GUI,{self.serial_number},{self.version}"
        return super().identify()

    def output_dbm(self) -> float | None:
        return self.power_dbm if self.mode == "GEN" else super().output_dbm()

    def _undefined(self) -> None:
        raise ScpiError(-113)

    def _is_running(self) -> bool:
        is_over = time.monotonic() > self._done_at_s + 1 / self.bandwidth_hz
        return self.rf_on and (self.is_continuous or not is_over)

    def _single(self, text: str) -> None:
        if (self.mode, self.swept) != ("VNA", "FREQUENCY"):
            raise ScpiError(-221)
        is_single = _truth(text) == "TRUE"
        if is_single and not self.is_continuous and self._is_running():
            return
        self.is_continuous, self.rf_on = not is_single, True
        self._triggers += 1
        self.trigger(self.averages)

    def _stop(self) -> None:
        self.abort()
        self.is_continuous = self.rf_on = False

    def _data(self, name: str) -> str:
        numbers = self.values_of(self.s_parameter(name)).view(np.float64)
        # No receiver repeats itself exactly, so even a noiseless scene moves in one last digit.
        smallest = np.argmin(np.abs(numbers))
        numbers[smallest] += self._triggers % 3 * (1.1e-5 * abs(numbers[smallest]) + 1e-15)
        points = zip(self.axis_hz(), numbers[::2], numbers[1::2], strict=False)
        return self.as_sent(",".join(f"[{hz:.0f},{re:.6g},{im:.6g}]" for hz, re, im in points))


def _word(is_true: bool) -> str:
    return "TRUE" if is_true else "FALSE"
