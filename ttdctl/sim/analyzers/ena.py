"""A simulated Keysight ENA, and the Copper Mountain analyzers that share its commands."""

from typing import Any

from numpy.typing import NDArray

from ttdctl.sim.analyzers.grammar import ScpiError, boolean, choice
from ttdctl.sim.analyzers.instrument import Reply
from ttdctl.sim.analyzers.vna import NumberedTraceVna


class SimEna(NumberedTraceVna):
    """Sweeps freely on the internal trigger; on the bus trigger, once for each `TRIG:SING`."""

    identity = "Agilent Technologies,E5071C,SIMULATED,A.09.10"
    multiport_identity = identity
    most_ports = 4
    signs_numbers = True
    power_range_dbm = (-55.0, 10.0)
    max_points = 20_001
    max_averages = 999

    def preset(self) -> None:
        super().preset()
        self.trigger_source, self.is_armed, self.averages_per_trigger = "INT", True, False

    def leave_in_other_state(self) -> None:
        super().leave_in_other_state()
        self.trigger_source, self.is_armed = "EXT", False

    def add_commands(self) -> None:
        super().add_commands()
        self.on("FORMat:DATA", self._set_data_format)
        self.on("FORMat:DATA?", lambda: {0: "ASC", 32: "REAL32", 64: "REAL"}[self.bits])
        source = choice("INTernal", "EXTernal", "MANual", "BUS")
        self.setting("TRIGger:[SEQuence]:SOURce", "trigger_source", source)
        self.setting("TRIGger:[SEQuence]:AVERage", "averages_per_trigger", boolean)
        self.setting("INITiate1:CONTinuous", "is_armed", boolean)
        self.add_port_coupling("SOURce1:POWer:PORT:COUPle")
        self.on("TRIGger:[SEQuence]:SINGle", self._single)

    def after_command(self) -> None:
        super().after_command()
        self.is_continuous = self.is_armed and self.trigger_source == "INT"

    def _set_data_format(self, text: str) -> None:
        self.bits = {"ASC": 0, "REAL": 64, "REAL32": 32}[choice("ASCii", "REAL", "REAL32")(text)]

    def _single(self) -> None:
        if self.trigger_source != "BUS" or not self.is_armed:
            raise ScpiError(-211)
        self.trigger(self.averages if self.is_averaging and self.averages_per_trigger else 1)


class SimCopperMountain(SimEna):
    """On a raw socket it sends text, whatever the format."""

    identity = "CMT, M5180, SIMULATED, 25.3.1/2"
    multiport_identity = "CMT, C1420, SIMULATED, 25.3.1/2"
    signs_numbers = False
    max_points = 200_001

    def numbers(self, values: NDArray[Any]) -> Reply:
        self.bits = 0
        return super().numbers(values)
