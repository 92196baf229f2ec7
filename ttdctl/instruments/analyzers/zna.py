"""Rohde & Schwarz ZNA, ZNB and ZVA. Sources: R&S's examples; scikit-rf's and QCoDeS's drivers."""

from ttdctl.instruments.analyzers.vna import TRACE_NAME, VnaWithNamedTraces, trace_name
from ttdctl.instruments.replies import parse_names

_SELECT = f"CALC1:PAR:SEL '{TRACE_NAME}'"
_CORRECTION_STATES = {"": "off", "CAL OFF": "off", "CAL": "on", "CAL INT": "interpolated"}


class Zna(VnaWithNamedTraces):
    bandwidth_header = "SENS1:BAND"
    rf_on_command = "OUTP1 ON"
    rf_off_command = "OUTP1 OFF"
    rf_query = "OUTP1?"
    trigger_commands = (_SELECT, "SENS1:AVER:CLE", "INIT1:IMM")
    data_query = "CALC1:DATA? SDAT"
    axis_query = "CALC1:DATA:STIM?"
    catalog_query = "CALC1:PAR:CAT?"
    averages_itself = True

    def ask_catalog(self) -> dict[str, str]:
        """It may give the names in capitals."""
        return {name.lower(): parameter for name, parameter in super().ask_catalog().items()}

    def ask_correction_state(self) -> str | None:
        """The labels are from memory. One that we do not know says no more than "on"."""
        reply = self.scpi.ask_if_known("SENS1:CORR:SST?", parse_names)
        if reply is None:
            return None
        return "changed" if "?" in reply[0] else _CORRECTION_STATES.get(reply[0].upper())

    def set_power(self) -> None:
        # In a power sweep there is no single level to set.
        self.scpi.apply("SENS1:SWE:TYPE LIN")
        super().set_power()

    def set_up_channel(self) -> None:
        scpi, count = self.scpi, self.settings.averages
        defined = self.ask_catalog()
        for trace, parameter in enumerate(self.parameters, 1):
            if (name := trace_name(trace)) in defined:
                scpi.apply(f"CALC1:PAR:MEAS '{name}','{parameter}'")
            else:
                scpi.apply(f"CALC1:PAR:SDEF '{name}','{parameter}'")
                scpi.attempt(f"DISP:TRAC:EFE '{name}'")  # showing the trace is optional
        scpi.apply(
            _SELECT,
            f"SENS1:AVER:COUN {count}",
            f"SENS1:AVER:STAT {'ON' if count > 1 else 'OFF'}",
            f"SENS1:SWE:COUN {count}",
            "FORM REAL,64",
            "FORM:BORD SWAP",
        )
        self.borrowed.set("INIT1:CONT", "OFF")
        self.borrowed.set("TRIG1:SOUR", "IMM")
        if count > 1:
            self.check_averages()
