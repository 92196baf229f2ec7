"""The part of a simulated network analyzer that is the same in every family."""

import numpy as np

from ttdctl.numeric import Complexes, Floats
from ttdctl.sim.analyzers import grammar
from ttdctl.sim.analyzers.grammar import ScpiError, boolean, choice, clamped, unquoted, whole
from ttdctl.sim.analyzers.instrument import OneWay, Reply, Scene
from ttdctl.sim.analyzers.source import OTHER_USERS_POWER_DBM, Source
from ttdctl.sim.analyzers.sweeping import SweepingInstrument
from ttdctl.sim.faults import Faults

_REFLECTION = 0.1  # of every port, so that reading the wrong trace shows


class SimVna(SweepingInstrument, Source):
    """The array is on port 1, and a probe on each other port.

    The scene lies from port 1 to the others, or from them to port 1 if the array receives. There
    is nothing on any other path.

    Its frequency range is wider than the real model's, so that it can measure any board.
    Error correction is only a state here: it does not change the values.
    """

    frequency_range_hz = (1e5, 110e9)
    power_range_dbm = (-30.0, 13.0)
    max_points = 100_001
    max_averages = 65_536
    bandwidths_hz = tuple(float(m * 10**e) for e in range(7) for m in (1, 2, 3, 5, 7))
    preset_byte_order = "NORM"
    preset_trace = "1"
    extrapolates_correction = True  # otherwise a wider band turns it off
    most_ports = 2  # of any model in the family
    multiport_identity = ""
    _is_toward_array: bool | None = False  # at the last sweep

    def __init__(
        self, scene: Scene, faults: Faults, sweep_time_s: float = 0.0, *, ports: int = 2
    ) -> None:
        self.ports = ports
        if ports > 2:
            self.identity = self.multiport_identity
        super().__init__(scene, faults, sweep_time_s)

    def s_parameter(self, text: str) -> str:
        """Read the name of an S-parameter between ports that this model has."""
        ports = range(1, self.ports + 1)
        return choice(*(f"S{to}{source}" for to in ports for source in ports))(text)

    def preset(self) -> None:
        self.start_hz, self.stop_hz, self.points, self.sweep_type = 1e7, 26.5e9, 201, "LIN"
        self.bandwidth_hz, self.power_dbm, self.rf_on = 1e5, -5.0, True
        self.averages, self.is_averaging, self.averaging_mode = 1, False, "SWE"
        self.bits, self.byte_order = 0, self.preset_byte_order
        self.is_continuous = True
        self.uncoupled_port_dbm: float | None = None  # port 2's own level, if it has one
        self.corrected_sweep: tuple[float, float, int] | None = None  # start, stop and points
        self.traces = {self.preset_trace: "S11"}  # name -> parameter
        self.selected = self.preset_trace

    def leave_in_other_state(self) -> None:
        self.start_hz, self.stop_hz, self.points, self.sweep_type = 1e9, 2e9, 11, "LOG"
        self.bandwidth_hz, self.power_dbm, self.rf_on = 10.0, OTHER_USERS_POWER_DBM, False
        self.averages, self.is_averaging, self.averaging_mode = 7, True, "POIN"
        self.bits, self.byte_order = 32, "NORM"
        self.traces = dict.fromkeys((self.preset_trace, *self.traces), "S22")
        self.selected = self.preset_trace
        self.queue(ScpiError(-113))

    def add_commands(self) -> None:
        super().add_commands()
        frequency = clamped(*self.frequency_range_hz)
        self.setting("[SENSe1]:FREQuency:STARt", "start_hz", frequency)
        self.setting("[SENSe1]:FREQuency:STOP", "stop_hz", frequency)
        self.setting("[SENSe1]:SWEep:POINts", "points", whole(2, self.max_points))
        sweep_type = choice("LINear", "LOGarithmic", "CW", "POWer")
        self.setting("[SENSe1]:SWEep:TYPE", "sweep_type", sweep_type)
        bandwidth = grammar.rounded_up_to(self.bandwidths_hz)
        self.setting("[SENSe1]:BWIDth|BANDwidth:[RESolution]", "bandwidth_hz", bandwidth)
        power = clamped(*self.power_range_dbm)
        self.setting("SOURce1:POWer1:[LEVel]:[IMMediate]:[AMPLitude]", "power_dbm", power)
        self.setting("OUTPut1:[STATe]", "rf_on", boolean)
        self.setting("[SENSe1]:AVERage:[STATe]", "is_averaging", boolean)
        self.setting("[SENSe1]:AVERage:COUNt", "averages", whole(1, self.max_averages))
        self.setting("[SENSe1]:AVERage:MODE", "averaging_mode", choice("SWEep", "POINt"))
        self.on("[SENSe1]:CORRection:[STATe]?", lambda: self.show(self.correction() != "off"))
        self.on("[SENSe1]:AVERage:CLEar", self.clear_average)
        self.setting("INITiate1:CONTinuous", "is_continuous", boolean)

    def add_port_coupling(self, spelling: str) -> None:
        """Declare the command that gives every port the level of port 1."""

        def couple(state: str) -> None:
            self.uncoupled_port_dbm = None if boolean(state) else self.power_dbm

        self.on(spelling, couple)
        self.on(spelling + "?", lambda: self.show(self.uncoupled_port_dbm is None))

    def source(self) -> Source:
        return self

    def output_dbm(self) -> float | None:
        if self.rf_on and self.uncoupled_port_dbm is not None:
            return max(self.power_dbm, self.uncoupled_port_dbm)
        return super().output_dbm()

    def after_command(self) -> None:
        super().after_command()
        if self.corrected_sweep is not None and not self.extrapolates_correction:
            start_hz, stop_hz, _ = self.corrected_sweep
            if self.start_hz < start_hz or self.stop_hz > stop_hz:
                self.corrected_sweep = None

    def correction(self) -> str:
        """Whether error correction is "off", "on" or "interpolated"."""
        if self.corrected_sweep is None:
            return "off"
        is_same = self.corrected_sweep == (self.start_hz, self.stop_hz, self.points)
        return "on" if is_same else "interpolated"

    def clear_average(self) -> None:
        """Do nothing: in most families each trigger takes all of its averages afresh."""

    def axis_hz(self) -> Floats:
        if self.sweep_type == "LOG":
            return np.geomspace(self.start_hz, self.stop_hz, self.points)
        stop_hz = self.stop_hz if self.sweep_type == "LIN" else self.start_hz
        return np.linspace(self.start_hz, stop_hz, self.points)

    def measure(self) -> Complexes:
        """One value for each point; with more than two ports, a row of S21, S31 and so on."""
        if not self.rf_on:
            return np.zeros(self.points, complex)
        self._is_toward_array = isinstance(self.scene, OneWay) and self.scene.array_receives
        if self.ports > 2:
            return self.scene.transmissions(self.axis_hz(), self.ports - 1).T
        return np.asarray(self.scene.s21(self.axis_hz()), complex)

    def values_of(self, name: str) -> Complexes:
        """The complex data of a trace, also of one that was defined after the sweep."""
        if name not in self.traces:
            raise ScpiError(-221)
        to, source = map(int, self.traces[name][1:])
        if to != source and 1 in (to, source):
            values, probe = self.trace(), max(to, source) - 2
            if self._is_toward_array in (None, to == 1):
                return (values if values.ndim == 1 else values[:, probe]).astype(complex)
        return np.full(self.points, _REFLECTION if to == source else 0.0, complex)

    def selected_data(self, kind: str = "SDATA") -> Reply:
        """Answer a query for the selected trace's complex data."""
        choice("SDATa")(kind)
        return self.numbers(self.values_of(self.selected))

    def axis(self) -> Reply:
        """Answer a query for the frequency axis."""
        return self.numbers(self.axis_hz())


class NamedTraceVna(SimVna):
    """A family whose traces have names."""

    quote = '"'

    def add_commands(self) -> None:
        super().add_commands()
        self.on("CALCulate1:PARameter:SELect", self._select)
        self.on("CALCulate1:PARameter:SELect?", lambda: self.quote + self.selected + self.quote)
        self.on("CALCulate1:PARameter:DELete", self._delete)
        self.on("CALCulate1:PARameter:CATalog:[EXTended]?", self._catalog)
        self.on("CALCulate1:DATA?", self.selected_data)

    def existing(self, name: str) -> str:
        """Return the name without its quotes, if there is such a trace."""
        if unquoted(name) not in self.traces:
            raise ScpiError(-224)
        return unquoted(name)

    def _select(self, name: str, _fast: str = "") -> None:
        self.selected = self.existing(name)

    def _delete(self, name: str) -> None:
        del self.traces[self.existing(name)]

    def _catalog(self) -> str:
        return self.quote + ",".join(map(",".join, self.traces.items())) + self.quote


class NumberedTraceVna(SimVna):
    """A family whose traces are numbered from 1."""

    max_traces = 16

    def add_commands(self) -> None:
        super().add_commands()
        self.on("CALCulate1:PARameter:COUNt", self._set_count)
        self.on("CALCulate1:PARameter:COUNt?", lambda: self.show(len(self.traces)))
        self.on("CALCulate1:PARameter#:DEFine", self._define)
        self.on("CALCulate1:PARameter#:DEFine?", lambda number: self.traces[self._name(number)])
        self.on("CALCulate1:PARameter#:SELect", self._select)
        self.on("CALCulate1:[SELected]:DATA:SDATa?", lambda: self.selected_data())
        self.on("[SENSe1]:FREQuency:DATA?", self.axis)

    def _name(self, number: int) -> str:
        if str(number) not in self.traces:
            raise ScpiError(-114)
        return str(number)

    def _set_count(self, count: str) -> None:
        names = map(str, range(1, whole(1, self.max_traces)(count) + 1))
        self.traces = {name: self.traces.get(name, "S11") for name in names}

    def _define(self, number: int, parameter: str) -> None:
        self.traces[self._name(number)] = self.s_parameter(parameter)

    def _select(self, number: int) -> None:
        self.selected = self._name(number)
