"""A simulated Anritsu ShockLine, as its PC program serves it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ttdctl.sim.analyzers.grammar import ScpiError, boolean, choice, clamped, real, whole
from ttdctl.sim.analyzers.instrument import Reply
from ttdctl.sim.analyzers.vna import NumberedTraceVna

_LEVELS_DBM = {"LOW": -20.0, "HIGH": 5.0}


class SimShockLine(NumberedTraceVna):
    """An MS46522B. RF is on while it sweeps, and in hold unless `SYST:HOLD:RF` is off.

    Text comes inside a block too, with a line for each point. Errors are sentences with no code.
    """

    identity = "ANRITSU,MS46522B,SIMULATED,V2021.5.2"
    multiport_identity = "ANRITSU,MS46524B,SIMULATED,V2021.5.2"
    most_ports = 4
    max_points = 20_001

    def preset(self) -> None:
        super().preset()
        self.traces = {"1": "S11", "2": "S12", "3": "S21", "4": "S22"}
        self.hold, self.has_rf_in_hold, self.is_remote = "CONT", True, False
        self.port_2_dbm, self.channels = self.power_dbm, 1
        self.port_3_dbm = self.port_4_dbm = self.power_dbm

    def leave_in_other_state(self) -> None:
        super().leave_in_other_state()
        self.hold, self.has_rf_in_hold, self.port_2_dbm = "HOLD", False, self.power_dbm

    def add_commands(self) -> None:
        super().add_commands()
        for absent in ("OUTPut1:[STATe]", "INITiate1:CONTinuous", "ABORt", "SOURce1:POWer"):
            self.on(absent, _undefined)
        self.on("SYSTem:PRESet", self.preset)
        self.on("RTL", lambda: setattr(self, "is_remote", False))
        self.setting("[SENSe1]:HOLD:FUNCtion", "hold", choice("CONTinuous", "HOLD"))
        self.setting("SYSTem:HOLD:RF:[STATe]", "has_rf_in_hold", boolean)
        self.setting("DISPlay:COUNt", "channels", whole(1, 16))
        self.setting("[SENSe1]:SWEep:TYPe", "sweep_type", choice("LINear", "LOGarithmic"))
        self.on("[SENSe1]:FREQuency:SPAN", lambda hz: self._set_band(self._center_hz, real(hz)))
        self.on("[SENSe1]:FREQuency:CENTer", lambda hz: self._set_band(real(hz), self._span_hz))
        self.on("FORMat:DATA", self._set_data_format)
        self.on("FORMat:DATA?", lambda: {0: "ASC", 32: "REAL32", 64: "REAL"}[self.bits])
        self.on("TRIGger:[SEQuence]:SINGle", self._single)
        self.on("CALCulate1:PARameter#:DATA:SDATa?", lambda n: self.numbers(self.values_of(str(n))))
        self.add_power_commands()

    def add_power_commands(self) -> None:
        self.setting("SOURce1:POWer:PORT1", "power_dbm", clamped(*self.power_range_dbm))
        for port in range(2, self.ports + 1):
            level = clamped(*self.power_range_dbm)
            self.setting(f"SOURce1:POWer:PORT{port}", f"port_{port}_dbm", level)

    def finish_line(self) -> bytes:
        self.is_remote = True
        return super().finish_line()

    def after_command(self) -> None:
        self.is_continuous = self.hold == "CONT"
        self.rf_on = self.is_continuous or self.has_rf_in_hold
        others_dbm = (self.port_2_dbm, self.port_3_dbm, self.port_4_dbm)[: self.ports - 1]
        others_send = self.corrected_sweep is not None or self._is_toward_array
        self.uncoupled_port_dbm = max(others_dbm) if others_send else None
        super().after_command()

    def next_error(self) -> Reply:
        return str(self.errors.popleft()) if self.errors else "No Error"

    def numbers(self, values: NDArray[Any]) -> Reply:
        if self.bits:
            return super().numbers(values)
        rows = np.ascontiguousarray(values).view(np.float64).reshape(len(values), -1)
        text = self.as_sent("".join(",".join(f"{x:.11E}" for x in row) + "\n" for row in rows))
        return f"#9{len(text):09d}{text}".encode()

    @property
    def _center_hz(self) -> float:
        return (self.start_hz + self.stop_hz) / 2

    @property
    def _span_hz(self) -> float:
        return self.stop_hz - self.start_hz

    def _set_band(self, center_hz: float, span_hz: float) -> None:
        self.start_hz, self.stop_hz = center_hz - span_hz / 2, center_hz + span_hz / 2

    def _set_data_format(self, text: str) -> None:
        self.bits = {"ASC": 0, "REAL": 64, "REAL32": 32}[choice("ASCii", "REAL", "REAL32")(text)]

    def _single(self) -> None:
        self.rf_on = True
        super().after_command()  # which notes the level that is sent
        self.trigger()


class TwoLevelShockLine(SimShockLine):
    """An MS46122B, whose power is HIGH or LOW."""

    identity = "ANRITSU,MS46122B,SIMULATED,V2021.5.2"
    most_ports = 2

    def preset(self) -> None:
        super().preset()
        self._set_level("HIGH")

    def add_power_commands(self) -> None:
        self.on("SOURce:POWer", self._set_level)
        self.on("SOURce:POWer?", lambda: "LOW" if self.power_dbm == _LEVELS_DBM["LOW"] else "HIGH")

    def _set_level(self, word: str) -> None:
        self.power_dbm = self.port_2_dbm = _LEVELS_DBM[choice(*_LEVELS_DBM)(word)]


def _undefined(_value: str = "") -> None:
    raise ScpiError(-113)
