"""Anritsu ShockLine and VectorStar. Sources: Anritsu's examples, and public drivers."""

from typing import Any

from numpy.typing import NDArray

from ttdctl.errors import HardwareError, Hazard, HazardWarning, RequestError, warn
from ttdctl.instruments.analyzers import readback
from ttdctl.instruments.analyzers.vna import Vna
from ttdctl.instruments.replies import parse_boolean, parse_number
from ttdctl.instruments.scpi import Scpi
from ttdctl.instruments.settings import AnalyzerSettings

_HOLD, _RF_IN_HOLD = "SENS:HOLD:FUNC", "SYST:HOLD:RF"
# These models have two levels. The figures, and the command, are from memory.
_TWO_LEVEL_MODELS = ("MS461", "MS463")
_LOW_DBM, _HIGH_DBM = -20.0, 5.0


class AnritsuScpi(Scpi):
    """Its error queue gives sentences, with no code."""

    def is_no_error(self, entry: str) -> bool:
        return entry.strip('"').lower().endswith("no error")

    def clear_errors(self) -> None:
        self.take_errors()


class ShockLine(Vna):
    """It has no RF switch but "RF off in hold". So it is left on hold, with the panel unlocked."""

    abort_commands = (f"{_HOLD} HOLD",)
    bandwidth_header = "SENS1:BAND"
    rf_on_command = f"{_RF_IN_HOLD} ON"
    rf_off_command = f"{_RF_IN_HOLD} OFF"
    trigger_commands = ("TRIG:SING",)
    data_query = "CALC1:PAR1:DATA:SDAT?"
    axis_query = "SENS1:FREQ:DATA?"

    def __init__(self, settings: AnalyzerSettings, scpi: Scpi) -> None:
        super().__init__(settings, AnritsuScpi(scpi.link, scpi.timeout_s, scpi.identity))
        has_two_levels = scpi.identity.partition(",")[2].strip().startswith(_TWO_LEVEL_MODELS)
        self._level = _choose_level(settings) if has_two_levels else None
        self._can_switch_off = True

    def switch_off(self) -> bool:
        scpi = self.scpi
        scpi.apply(f"{_HOLD} HOLD")
        if scpi.ask(f"{_HOLD}?", str.upper) != "HOLD":
            raise HardwareError(f"{scpi}: it keeps sweeping after '{_HOLD} HOLD'.")
        # Asked twice, so that one garbled command is not taken for a model that lacks it.
        self._can_switch_off = any(
            scpi.attempt(self.rf_off_command)
            and scpi.ask_if_known(f"{_RF_IN_HOLD}?", parse_boolean) is False
            for _ in range(2)
        )
        if not self._can_switch_off:
            warn(f"{scpi}: it cannot turn RF off in hold. {Hazard.RF_ON.value}", HazardWarning)
        return self._can_switch_off

    def switch_on(self) -> None:
        if self._can_switch_off:
            super().switch_on()

    def set_power(self) -> None:
        self.power_header = f"SOUR1:POW:PORT{self.parameter[2]}"
        if self._level is None:
            # With full error correction the receiving port transmits too, so set its level.
            ports = {*self.parameter[1], *"".join(each[1:] for each in self.other_parameters)}
            for port in sorted(ports):
                readback.set_power(self.scpi, f"SOUR1:POW:PORT{port}", self.settings)
            super().set_power()
        elif not (self.scpi.attempt(f"SOUR:POW {self._level}") and self._has_its_level()):
            raise HardwareError(
                f"{self.scpi}: it did not take 'SOUR:POW {self._level}', so its level is unknown."
            )

    def check_power(self) -> None:
        super().check_power()
        if self.level_dbm is not None:  # toward a receiving array, each probe's port is a source
            for port in sorted({each[2] for each in self.other_parameters} - {self.parameter[2]}):
                header = f"SOUR1:POW:PORT{port}"
                readback.check_power(self.scpi, header, self.level_dbm, self.settings)
        if self._level is not None and not (self._has_its_level() or self._has_its_level()):
            warn(
                f"{self.scpi}: its level was changed. That sweep is discarded, and it is put back."
            )
            raise HardwareError(f"{self.scpi}: its level is no longer {self._level}.")

    def set_up_channel(self) -> None:
        scpi = self.scpi
        if (scpi.ask_if_known("DISP:COUN?", parse_number) or 1) > 1:
            raise HardwareError(
                f"{scpi}: it has several channels, and a trigger sweeps each at its own power. "
                "Leave only channel 1."
            )
        scpi.attempt("SENS1:SWE:TYP LIN")  # the axis is checked later
        scpi.apply("SENS1:AVER 0")
        if self.other_parameters:
            self.borrowed.set("CALC1:PAR:COUN", str(len(self.parameters)))
        for trace, parameter in enumerate(self.parameters, 1):
            self.borrowed.set(f"CALC1:PAR{trace}:DEF", parameter)
        self.borrowed.set("FORM:DATA", "REAL")  # even its text format comes inside a block
        self.borrowed.set("FORM:BORD", "SWAP")

    def ask_trace(self, trace: int, count: int) -> NDArray[Any]:
        return self.scpi.ask_numbers(f"CALC1:PAR{trace}:DATA:SDAT?", count)

    def give_back(self) -> None:
        if self.borrowed:
            self.scpi.connect()
            self.borrowed.give_back()
            self.scpi.write("RTL")  # last, since any command locks the panel again

    def _has_its_level(self) -> bool:
        return self.scpi.ask_if_known("SOUR:POW?", str.upper) == self._level


def _choose_level(settings: AnalyzerSettings) -> str:
    asked_dbm = _LOW_DBM if settings.power_dbm is None else settings.power_dbm
    if asked_dbm not in (_LOW_DBM, _HIGH_DBM) or asked_dbm > settings.max_power_dbm:
        raise RequestError(
            f"This ShockLine has two levels. Set `power` to {_LOW_DBM:g} dBm for LOW or to "
            f"{_HIGH_DBM:g} dBm for HIGH, and `max_power` to no less. Both figures are rough."
        )
    return "LOW" if asked_dbm == _LOW_DBM else "HIGH"


DRIVER = ShockLine
