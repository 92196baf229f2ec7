"""Keysight ENA (E506x, E507x) and Copper Mountain.

Sources: Copper Mountain's SCPI manual; PyMeasure's, QCoDeS's and scikit-rf's drivers.
"""

from ttdctl.instruments.analyzers.vna import Vna


class Ena(Vna):
    rf_on_command = "OUTP:STAT 1"
    rf_off_command = "OUTP:STAT 0"
    rf_query = "OUTP:STAT?"
    trigger_commands = ("CALC1:PAR1:SEL", "TRIG:SING")
    data_query = "CALC1:SEL:DATA:SDAT?"
    axis_query = "SENS1:FREQ:DATA?"

    def set_power(self) -> None:
        self.couple_ports("SOUR1:POW:PORT:COUP")  # from memory; not every model has port levels
        super().set_power()

    def set_up_channel(self) -> None:
        self.scpi.attempt("SENS1:SWE:TYPE LIN")  # from memory; the axis is checked later
        self.scpi.apply(
            f"CALC1:PAR:COUN {len(self.parameters)}",
            *(f"CALC1:PAR{n}:DEF {parameter}" for n, parameter in enumerate(self.parameters, 1)),
            "CALC1:PAR1:SEL",
            "SENS1:AVER:STAT 0",
            *self.format_commands(),
        )
        self.borrowed.set("TRIG:SOUR", "BUS")
        self.borrowed.set("INIT1:CONT", "1")

    def format_commands(self) -> tuple[str, ...]:
        return ("FORM:DATA REAL", "FORM:BORD SWAP")  # here a bare REAL is 64 bits


class CopperMountain(Ena):
    def format_commands(self) -> tuple[str, ...]:
        """Its raw socket has no binary transfer."""
        return ("FORM:DATA ASC",) if self.scpi.is_socket else super().format_commands()
