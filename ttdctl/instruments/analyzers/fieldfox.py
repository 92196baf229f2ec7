"""Keysight FieldFox. Sources: scikit-rf's and qtics's drivers. `SOUR:POW:ALC` is from memory."""

from ttdctl.errors import HardwareError, Hazard, HazardWarning, warn
from ttdctl.instruments.analyzers import readback
from ttdctl.instruments.analyzers.vna import Vna
from ttdctl.instruments.replies import parse_names, parse_number
from ttdctl.instruments.scpi import RefusedError

_LEVELLING = "SOUR:POW:ALC"
_MODE_CHANGE_S = 30.0


class FieldFox(Vna):
    """It is left on hold. Its RF-off command is unconfirmed, so sweeping might radiate."""

    sense = "SENS"
    bandwidth_header = "SENS:BWID"
    power_header = "SOUR:POW"
    rf_off_command = f"{_LEVELLING} OFF"
    trigger_commands = ("CALC:PAR1:SEL", "AVER:CLE", "INIT")
    data_query = "CALC:DATA:SDATA?"
    axis_query = "FREQ:DATA?"
    settings_may_start_rf = True
    hears_several_probes = False  # it has two ports
    _can_switch_off = True
    _level_is_set = False

    def switch_off(self) -> bool:
        self._select_mode()  # only in this mode are there commands for the source
        # Asked twice, so that one garbled command is not taken for old firmware.
        self._can_switch_off = any(self._set_levelling("OFF") for _ in range(2))
        if not self._can_switch_off:
            reason = "this firmware cannot turn its source off"
        elif not any(self.scpi.ask_if_known(f"{_LEVELLING}?", parse_names) for _ in range(2)):
            reason = "RF-off is unconfirmed on this firmware"
        else:
            return True
        warn(f"{self.scpi}: {reason}. {Hazard.RF_ON.value}", HazardWarning)
        return False

    def switch_on(self) -> None:
        if not self._set_levelling("MAN") and self._can_switch_off:
            raise HardwareError(
                f"{self.scpi}: '{_LEVELLING} MAN' did not turn its source on. "
                "Preset the instrument, or update its firmware."
            )
        if not self._level_is_set:
            super().set_power()

    def set_power(self) -> None:
        """Set the level while the source is off, since it comes back on at the level it had."""
        self._level_is_set = False
        try:
            super().set_power()
            self._level_is_set = True
        except RefusedError:
            # Some firmware may take a level only once the source is on.
            level_dbm = self.scpi.ask("SOUR:POW?", parse_number)
            if level_dbm > self.settings.max_power_dbm:
                raise HardwareError(
                    f"{self.scpi}: it was left at {level_dbm:g} dBm, above max_power, and takes no "
                    "new level while its source is off. Unplug the board, and lower the power by "
                    "hand."
                ) from None
        self._set_levelling("OFF")  # in case a new level turns the source on

    def set_up_channel(self) -> None:
        self.scpi.apply(
            "CALC:PAR:COUN 1",
            f"CALC:PAR1:DEF {self.parameter}",
            "CALC:PAR1:SEL",
            "AVER:COUN 1",
            "INIT:CONT 0",
            "FORM REAL,64",  # not every firmware may have FORM:BORD; the axis shows the byte order
        )

    def _set_levelling(self, mode: str) -> bool:
        return readback.set_unconfirmed(
            self.scpi, _LEVELLING, mode, lambda got: got.startswith(mode)
        )

    def _select_mode(self) -> None:
        if self._mode() == "NA":
            return
        self.scpi.write("INST:SEL 'NA'")
        self.scpi.wait("the change of mode", limit_s=_MODE_CHANGE_S)
        self.scpi.check_errors()
        if (mode := self._mode()) != "NA":
            raise HardwareError(
                f"{self.scpi}: it stays in the mode {mode!r}. Choose NA mode by hand, and check "
                "that it has the network analyzer option."
            )

    def _mode(self) -> str:
        return self.scpi.ask("INST:SEL?", parse_names)[0].upper()
