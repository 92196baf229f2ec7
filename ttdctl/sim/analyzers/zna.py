"""A simulated Rohde & Schwarz ZNA."""

import math

from ttdctl.sim.analyzers.grammar import ScpiError, choice, unquoted, whole
from ttdctl.sim.analyzers.vna import NamedTraceVna


class SimZna(NamedTraceVna):
    """One `INIT` makes `SWE:COUN` sweeps. In CW mode the start frequency cannot be asked for."""

    identity = "Rohde-Schwarz,ZNA43-2Port,SIMULATED,2.82"
    multiport_identity = "Rohde-Schwarz,ZNA43-4Port,SIMULATED,2.82"
    most_ports = 4
    power_range_dbm = (-60.0, 13.0)
    max_averages = 1000
    preset_byte_order = "SWAP"
    preset_trace = "Trc1"
    quote = "'"
    extrapolates_correction = False

    def preset(self) -> None:
        super().preset()
        self.traces[self.preset_trace], self.sweep_count = "S21", 1
        self.trigger_source = "IMM"

    def leave_in_other_state(self) -> None:
        super().leave_in_other_state()
        self.sweep_type, self.sweep_count, self.trigger_source = "CW", 7, "EXT"

    def add_commands(self) -> None:
        super().add_commands()
        self.on("CALCulate1:PARameter:SDEFine", self._define)
        self.on("CALCulate1:PARameter:MEASure", self._redefine)
        self.on("CALCulate1:DATA:STIMulus?", self.axis)
        self.on("DISPlay:[WINDow1]:TRACe:EFEed", self._display)
        self.on("[SENSe1]:FREQuency:STARt?", self._start)
        self.setting("[SENSe1]:SWEep:COUNt", "sweep_count", whole(1, 100_000))
        source = choice("IMMediate", "EXTernal", "MANual")
        self.setting("TRIGger1:[SEQuence]:SOURce", "trigger_source", source)
        labels = {"off": "''", "on": "'Cal'", "interpolated": "'Cal int'"}
        self.on("[SENSe1]:CORRection:SSTate?", lambda: labels[self.correction()])
        self.on("INITiate1:[IMMediate]", self._initiate)
        self.on("INSTrument:NSELect?", lambda: "1")
        self.on("INSTrument:PORT:COUNt?", lambda: str(self.ports))

    def _define(self, name: str, parameter: str) -> None:
        if parameter == unquoted(parameter):
            raise ScpiError(-104)
        self.traces[unquoted(name)] = self.s_parameter(parameter)
        self.selected = unquoted(name)

    def _redefine(self, name: str, parameter: str) -> None:
        self.traces[self.existing(name)] = self.s_parameter(parameter)

    def _display(self, name: str) -> None:
        self.existing(name)

    def _start(self) -> str:
        if self.sweep_type == "CW":
            raise ScpiError(-221)
        return self.show(self.start_hz)

    def _initiate(self) -> None:
        if self.is_continuous:
            raise ScpiError(-213)
        self.trigger(min(self.sweep_count, self.averages) if self.is_averaging else 1)
        if self.trigger_source != "IMM":
            self._done_at_s = math.inf  # it waits for a trigger that nobody sends
