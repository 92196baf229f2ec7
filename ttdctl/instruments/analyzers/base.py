"""What every SCPI network analyzer does alike: switch its source, and check what comes back."""

from abc import abstractmethod
from threading import Event
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ttdctl.errors import HardwareError
from ttdctl.instruments.analyzers import readback
from ttdctl.instruments.analyzers.correction import Correction
from ttdctl.instruments.analyzers.safe import SafeAnalyzer, Span
from ttdctl.instruments.replies import parse_boolean
from ttdctl.instruments.scpi import Scpi
from ttdctl.instruments.settings import AnalyzerSettings
from ttdctl.numeric import Floats

__all__ = ["ScpiAnalyzer", "Span", "finite"]

_LARGEST_VALUE = 1e30  # instruments send 9.91E37 for "not measured"
# A PNA that is making a single sweep or a group goes on hold after it. Asking again would sweep.
_AT_REST = {"SING": "HOLD", "GRO": "HOLD"}


class BorrowedSettings:
    """Trigger settings to put back afterwards, so that the instrument does not look frozen."""

    def __init__(self, scpi: Scpi) -> None:
        self._scpi = scpi
        self._found: dict[str, str | None] = {}

    def __bool__(self) -> bool:
        return bool(self._found)

    def set(self, header: str, value: str) -> None:
        """Make a setting that `give_back` will undo."""
        if header not in self._found:
            self._found[header] = self._scpi.ask_if_known(f"{header}?", _parse_word)
        self._scpi.apply(f"{header} {value}")

    def give_back(self) -> None:
        """Put the settings back, the last one first."""
        while self._found:
            header, value = self._found.popitem()
            if value is not None:
                self._scpi.attempt(f"{header} {_AT_REST.get(value, value)}")

    def forget(self) -> None:
        """Leave the settings as they are now."""
        self._found.clear()


def _parse_word(reply: str) -> str:
    word = reply.strip("+\"'").upper()
    if not (word.isascii() and word.isalnum()):  # it is sent back as part of a command
        raise ValueError("it is not one word")
    return word


class ScpiAnalyzer(SafeAnalyzer):
    """An analyzer whose source and receiver are on one SCPI link."""

    speaks_scpi = True
    power_header: str
    rf_off_command: str
    rf_query: str  # answers whether RF is on
    abort_commands: tuple[str, ...] = ()

    def __init__(self, settings: AnalyzerSettings, scpi: Scpi) -> None:
        super().__init__(str(scpi))
        self.settings = settings
        self.scpi = scpi
        self.bandwidth_hz: float | None = None
        self.level_dbm: float | None = None  # as the source reported it, if it does
        self.correction: Correction | None = None
        self.borrowed = BorrowedSettings(scpi)

    @property
    def identity(self) -> str:
        return self.scpi.identity

    @property
    def conditions(self) -> dict[str, str | float]:
        """See `ttdctl.instruments.analyzer.conditions_of`."""
        known = {
            "error_correction": self.correction.state if self.correction else None,
            "power_dbm": None if self.level_dbm is None else round(self.level_dbm, 2),
            "if_bandwidth_hz": self.bandwidth_hz,
        }
        return {key: value for key, value in known.items() if value is not None}

    @abstractmethod
    def measure(self, frequency_hz: Floats, stop: Event | None) -> NDArray[Any]:
        """Trigger, wait, and return the new values."""

    def switch_off(self) -> bool:
        """Turn RF off and read that back. Return False if this instrument cannot confirm it."""
        self.scpi.apply(self.rf_off_command)
        if self.scpi.ask_if_known(self.rf_query, parse_boolean):
            raise HardwareError(f"{self.scpi}: its source stays on after '{self.rf_off_command}'.")
        return True

    def set_power(self) -> None:
        """Set the source's level, and read it back."""
        self.level_dbm = readback.set_power(self.scpi, self.power_header, self.settings)

    def check_power(self) -> None:
        """Raise if the level has been changed on the panel."""
        if self.level_dbm is not None:
            readback.check_power(self.scpi, self.power_header, self.level_dbm, self.settings)

    def silence(self) -> bool:
        # On a new connection these go first, so that they arrive even if no reply can.
        self.scpi.connect(first=(*self.abort_commands, self.rf_off_command))
        self.scpi.clear_errors()
        return self.switch_off()

    def read(self, frequency_hz: Floats, stop: Event | None) -> NDArray[Any]:
        values = self.measure(frequency_hz, stop)
        self.check_power()
        if self.correction:
            self.correction.check()
        return values

    def disconnect(self) -> None:
        self.scpi.disconnect()

    def give_back(self) -> None:
        if not self.borrowed:
            return
        self.scpi.connect()
        # RF that is on by now was turned on by hand, and free sweeps would send it to the board.
        if not self.scpi.ask(self.rf_query, parse_boolean):
            self.borrowed.give_back()

    def close(self) -> None:
        try:
            super().close()
        finally:
            self.borrowed.forget()

    def _configure_once(self, span: Span) -> Floats:
        self._switch_rf_off()
        if self.correction:
            self.correction.note_before()
        frequency_hz = self._set_up_with_rf_off(span)
        if self.correction:
            self.correction.note_after(span)
        return frequency_hz


def finite(scpi: Scpi, numbers: NDArray[Any]) -> Floats:
    """Return a trace's numbers as float64, unless any of them is no measurement."""
    is_measured = np.abs(numbers) < _LARGEST_VALUE
    if not is_measured.all():
        raise HardwareError(
            f"{scpi}: the trace holds {np.count_nonzero(~is_measured)} numbers that were not "
            f"measured, such as {numbers[~is_measured][0]:g}. Check the instrument's screen for "
            "a message."
        )
    return numbers.astype(np.float64)
