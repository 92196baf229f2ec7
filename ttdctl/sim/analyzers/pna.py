"""A simulated Keysight PNA."""

import numpy as np

from ttdctl.sim.analyzers.grammar import ScpiError, boolean, choice, real, unquoted, whole
from ttdctl.sim.analyzers.instrument import Reply
from ttdctl.sim.analyzers.source import OTHER_USERS_POWER_DBM
from ttdctl.sim.analyzers.vna import NamedTraceVna


class SimPna(NamedTraceVna):
    """Channel 1 measures. Another user may have left a second channel sweeping, at high power."""

    identity = "Keysight Technologies,N5227B,SIMULATED,A.13.95.09"
    multiport_identity = identity
    most_ports = 9  # beyond four, with a test set
    signs_numbers = True
    preset_trace = "CH1_S11_1"
    extrapolates_correction = False

    def preset(self) -> None:
        super().preset()
        self.trigger_source, self.group_count, self._mode = "IMM", 1, "HOLD"
        self.display_format = "MLOG"
        self.window = {1: self.preset_trace}  # trace number on the screen -> name
        self.other_channels: dict[int, str] = {}  # number -> sweep mode

    def leave_in_other_state(self) -> None:
        super().leave_in_other_state()
        self.trigger_source, self.other_channels = "EXT", {2: "CONT"}

    def output_dbm(self) -> float | None:
        if self.rf_on and "CONT" in self.other_channels.values():
            return max(self.power_dbm, OTHER_USERS_POWER_DBM)
        return super().output_dbm()

    def add_commands(self) -> None:
        super().add_commands()
        self.on("CALCulate1:PARameter:[DEFine]:EXTended", self._define)
        self.on("CALCulate1:PARameter:MODify:EXTended", self._modify)
        self.on("CALCulate1:PARameter:MNUMber:[SELect]", self._select_number)
        self.on("CALCulate1:PARameter:MNUMber:[SELect]?", self._selected_number)
        self.setting("CALCulate1:FORMat", "display_format", choice("MLOGarithmic", "POLar"))
        labels = {"off": "NONE", "on": "MAST", "interpolated": "INT"}
        self.on("CALCulate1:CORRection:[STATe]:INDicator?", lambda: labels[self.correction()])
        self.add_port_coupling("SOURce1:POWer:COUPle")
        self.on("*OPT?", lambda: '"010"')
        self.on("CALCulate1:X:[VALues]?", self.axis)
        self.on("SENSe1:X:[VALues]?", self.axis)
        self.on("CALCulate1:MEASure#:X:[VALues]?", lambda _number: self.axis())
        self.on("CALCulate1:MEASure#:DATA:SDATa?", self._numbered_data)
        self.on("DISPlay:WINDow1:CATalog?", lambda: _listed(list(self._displayed())))
        self.on("DISPlay:WINDow1:TRACe#:FEED", self._feed)
        self.on("[SENSe#]:SWEep:MODE", self._set_mode)
        self.on("[SENSe#]:SWEep:MODE?", self._mode_now)
        self.on("[SENSe1]:SWEep:TIME", self._accept_sweep_time)
        self.setting("[SENSe1]:SWEep:GROups:COUNt", "group_count", whole(1, 2_000_000))
        source = choice("IMMediate", "EXTernal", "MANual")
        self.setting("TRIGger:[SEQuence]:SOURce", "trigger_source", source)
        self.on("INITiate:CONTinuous", self._set_continuous)
        self.on("INITiate1:[IMMediate]", self._initiate)
        self.on("SYSTem:ACTive:CHANnel?", lambda: self.show(1))
        self.on("SYSTem:CHANnels:CATalog?", lambda: _listed([1, *self.other_channels]))
        self.on("SYSTem:MEASurement:CATalog?", self._measurement_numbers)
        self.on("SYSTem:CAPability:HARDware:PORTs:COUNt?", lambda: self.show(self.ports))

    def selected_data(self, kind: str = "SDATA") -> Reply:
        if choice("SDATa", "FDATa")(kind) == "FDAT" and self.display_format == "MLOG":
            magnitude = np.maximum(np.abs(self.values_of(self.selected)), 1e-10)
            return self.numbers(20 * np.log10(magnitude))
        return super().selected_data()

    def _modify(self, parameter: str) -> None:
        self.traces[self.existing(self.selected)] = self.s_parameter(parameter)

    def _name(self, number: int) -> str:
        if not 1 <= number <= len(self.traces):
            raise ScpiError(-114)
        return list(self.traces)[number - 1]

    def _select_number(self, number: str, _fast: str = "") -> None:
        self.selected = self._name(round(real(number)))

    def _selected_number(self) -> str:
        return self.show(list(self.traces).index(self.existing(self.selected)) + 1)

    def _define(self, name: str, parameter: str) -> None:
        if unquoted(name) in self.traces:
            raise ScpiError(-221)
        self.traces[unquoted(name)] = self.s_parameter(parameter)

    def _measurement_numbers(self, _channel: str = "1") -> str:
        return _listed(list(range(1, len(self.traces) + 1)))

    def _numbered_data(self, number: int) -> Reply:
        return self.numbers(self.values_of(self._name(number)))

    def _displayed(self) -> dict[int, str]:
        return {number: name for number, name in self.window.items() if name in self.traces}

    def _delete(self, name: str) -> None:
        super()._delete(name)
        self.window = self._displayed()

    def _feed(self, number: int, name: str) -> None:
        if number in self.window:
            raise ScpiError(-221)
        self.window[number] = self.existing(name)

    def _accept_sweep_time(self, seconds: str) -> None:
        real(seconds)  # how long a sweep takes is the simulator's setting, not the client's

    def _set_mode(self, channel: int, text: str) -> None:
        mode = choice("HOLD", "CONTinuous", "SINGle", "GROups")(text)
        if channel in self.other_channels:
            self.other_channels[channel] = mode
            return
        if channel != 1:
            raise ScpiError(-114)
        self._mode, self.is_continuous = mode, mode == "CONT"
        if mode in ("HOLD", "CONT"):
            self.abort()
        elif self.trigger_source == "IMM":
            is_averaged = mode == "GRO" and self.is_averaging
            self.trigger(min(self.group_count, self.averages) if is_averaged else 1)

    def _mode_now(self, channel: int) -> str:
        if channel in self.other_channels:
            return self.other_channels[channel]
        if self.is_continuous:
            return "CONT"
        return self._mode if self.busy_s() > 0 else "HOLD"

    def _set_continuous(self, state: str) -> None:
        self.is_continuous = boolean(state)
        self.trigger_source = "IMM" if self.is_continuous else "MAN"

    def _initiate(self) -> None:
        if self.trigger_source != "MAN":
            raise ScpiError(-213)
        self.trigger()


def _listed(numbers: list[int]) -> str:
    return '"' + (",".join(map(str, numbers)) or "EMPTY") + '"'
