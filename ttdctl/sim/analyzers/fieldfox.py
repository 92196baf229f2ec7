"""A simulated Keysight FieldFox."""

import numpy as np

from ttdctl.numeric import Complexes
from ttdctl.sim.analyzers.grammar import ScpiError, choice, real, unquoted
from ttdctl.sim.analyzers.instrument import Reply
from ttdctl.sim.analyzers.vna import NumberedTraceVna


class SimFieldFox(NumberedTraceVna):
    """Each `INIT` adds one sweep to a running average. `SOUR:POW:ALC` switches the source."""

    identity = "Keysight Technologies,N9952A,SIMULATED,A.12.20"
    power_range_dbm = (-45.0, 10.0)
    max_points = 10_001
    max_traces = 4
    max_averages = 100
    bandwidths_hz = (10.0, 30.0, 100.0, 300.0, 1e3, 1e4, 3e4, 1e5)
    preset_byte_order = "SWAP"

    def preset(self) -> None:
        super().preset()
        self.mode, self.layout, self._levelling = "NA", "D1", "MAN"
        self._history: list[Complexes] = []

    def leave_in_other_state(self) -> None:
        super().leave_in_other_state()
        self.mode, self.sweep_type = "SA", "LIN"

    def add_commands(self) -> None:
        super().add_commands()
        self.on("INSTrument:[SELect]", self._set_mode)
        self.on("INSTrument:[SELect]?", lambda: f'"{self.mode}"')
        self.on("SOURce:POWer", self._set_power)
        self.on("SOURce:POWer:ALC:[MODE]", self._set_levelling)
        self.on("SOURce:POWer:ALC:[MODE]?", lambda: self._levelling if self.rf_on else "OFF")
        self.on("INITiate:[IMMediate]", self._initiate)
        self.on("DISPlay:WINDow:SPLit", lambda text: setattr(self, "layout", unquoted(text)))
        self.on("DISPlay:WINDow:SPLit?", lambda: self.layout)

    def output_dbm(self) -> float | None:
        is_at_full_power = self.rf_on and self._levelling == "HIGH"
        return self.power_range_dbm[1] if is_at_full_power else super().output_dbm()

    def clear_average(self) -> None:
        self._history = []

    def measure(self) -> Complexes:
        sweeps = [*(old for old in self._history if len(old) == self.points), super().measure()]
        self._history = sweeps[-self.averages :]
        return np.asarray(np.mean(self._history, axis=0))

    def selected_data(self, kind: str = "SDATA") -> Reply:
        if self.mode != "NA":
            raise ScpiError(-221)
        return super().selected_data(kind)

    def _set_mode(self, text: str) -> None:
        self.mode = choice("NA", "SA", "CAT")(text)

    def _set_power(self, text: str) -> None:
        low_dbm, high_dbm = self.power_range_dbm
        self.power_dbm = round(min(max(real(text), low_dbm), high_dbm), 1)

    def _set_levelling(self, text: str) -> None:
        self._levelling = choice("OFF", "MANual", "HIGH")(text)
        self.rf_on = self._levelling != "OFF"

    def _initiate(self) -> None:
        if self.is_continuous:
            raise ScpiError(-213)
        self.trigger()
