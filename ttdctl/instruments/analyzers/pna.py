"""Keysight PNA, PNA-L, PNA-X, E5080 and P937x. Source: Keysight's VNA help, "Programming"."""

from ttdctl.errors import warn
from ttdctl.instruments.analyzers.vna import TRACE_NAME, VnaWithNamedTraces, trace_name
from ttdctl.instruments.replies import parse_names

_SELECT = f"CALC1:PAR:SEL '{TRACE_NAME}'"
_CORRECTION_STATES = {"NONE": "off", "MAST": "on", "MAIN": "on", "INT": "interpolated"}


class Pna(VnaWithNamedTraces):
    power_header = "SOUR:POW"
    rf_on_command = "OUTP ON"
    rf_off_command = "OUTP OFF"
    rf_query = "OUTP?"
    data_query = "CALC1:DATA? SDATA"
    axis_query = "CALC1:X?"
    catalog_query = "CALC1:PAR:CAT:EXT?"
    averages_itself = True

    def ask_correction_state(self) -> str | None:
        reply = self.scpi.ask_if_known("CALC1:CORR:IND?", parse_names)
        return None if reply is None else _CORRECTION_STATES.get(reply[0].upper(), "changed")

    def set_power(self) -> None:
        if not self.couple_ports("SOUR:POW:COUP"):
            warn(f"{self.scpi}: it did not couple its ports' powers. Check the level of each.")
        super().set_power()

    def set_up_channel(self) -> None:
        for trace, parameter in enumerate(self.parameters, 1):
            self._define_trace(trace_name(trace), parameter)
        self._hold_other_channels()
        self.scpi.apply(_SELECT, "SENS1:SWE:TYPE LIN")
        self.borrowed.set("SENS1:SWE:MODE", "HOLD")
        self.borrowed.set("TRIG:SOUR", "IMM")
        self._set_averaging()
        self.scpi.apply("FORM REAL,64", "FORM:BORD SWAP")

    def _define_trace(self, name: str, parameter: str) -> None:
        scpi = self.scpi
        defined = self.ask_catalog().get(name)
        if defined == parameter:
            return
        if defined is not None:
            scpi.apply(f"CALC1:PAR:DEL '{name}'")
        scpi.apply(f"CALC1:PAR:EXT '{name}',{parameter}")
        # Showing the trace is optional, and fails if the window is missing or full.
        if (shown := scpi.ask_if_known("DISP:WIND:CAT?", _numbers)) is not None:
            free = min(set(range(1, len(shown) + 2)) - shown)
            scpi.attempt(f"DISP:WIND:TRAC{free}:FEED '{name}'")

    def _hold_other_channels(self) -> None:
        """Other channels have their own power, and would sweep at it as soon as RF is on."""
        channels = self.scpi.ask_if_known("SYST:CHAN:CAT?", _numbers) or set()
        for channel in sorted(channels - {1}):
            self.borrowed.set(f"SENS{channel}:SWE:MODE", "HOLD")

    def _set_averaging(self) -> None:
        count = self.settings.averages
        if count == 1:
            self.scpi.apply("SENS1:AVER:STAT 0")
            self.trigger_commands = (_SELECT, "SENS1:SWE:MODE SING")
            return
        self.scpi.apply(
            "SENS1:AVER:MODE SWE",
            f"SENS1:AVER:COUN {count}",
            "SENS1:AVER:STAT 1",
            f"SENS1:SWE:GRO:COUN {count}",
        )
        self.check_averages()
        self.trigger_commands = (_SELECT, "SENS1:AVER:CLE", "SENS1:SWE:MODE GRO")


def _numbers(catalog: str) -> set[int]:
    return {int(name) for name in parse_names(catalog) if name.upper() not in ("", "EMPTY")}
