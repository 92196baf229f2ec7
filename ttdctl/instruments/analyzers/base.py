"""What every SCPI analyzer does alike: keep RF safe, check what comes back, recover from faults."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from threading import Event
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ttdctl.errors import (
    HardwareError,
    Hazard,
    HazardWarning,
    LinkError,
    RequestError,
    TtdError,
    warn,
)
from ttdctl.instruments.analyzers import readback
from ttdctl.instruments.analyzers.borrowed import BorrowedSettings
from ttdctl.instruments.analyzers.correction import Correction
from ttdctl.instruments.recovery import UnreachableError, pause, retry
from ttdctl.instruments.replies import parse_boolean
from ttdctl.instruments.scpi import Scpi
from ttdctl.instruments.settings import MAX_POINTS, AnalyzerSettings
from ttdctl.instruments.trace import Trace
from ttdctl.numeric import Floats
from ttdctl.units import format_hz

_LARGEST_VALUE = 1e30  # instruments send 9.91E37 for "not measured"


class Span(NamedTuple):
    """The linear sweep that was asked for."""

    start_hz: float
    stop_hz: float
    points: int

    @property
    def frequency_hz(self) -> Floats:
        return np.linspace(self.start_hz, self.stop_hz, self.points)


class ScpiAnalyzer(ABC):
    """An `Analyzer` on one or two SCPI links. `source` is the one that makes the RF.

    RF goes on only after every setting has been made and the power has been read back. Whenever
    it has been off, or anything has failed, all of that is done again.

    `rf_may_be_on` is set before any command that could start RF, and stays set until the
    instrument confirms that RF is off.
    """

    is_vector: bool
    parameter: str
    power_header: str
    rf_off_command: str
    rf_query: str  # answers whether RF is on
    abort_commands: tuple[str, ...] = ()
    fewest_points = 2
    settings_may_start_rf = False

    def __init__(self, settings: AnalyzerSettings, scpi: Scpi, source: Scpi | None = None) -> None:
        self.settings = settings
        self.scpi = scpi
        self.source = source or scpi
        self.sweep_time_s = 0.0
        self.rf_may_be_on = False
        self.bandwidth_hz: float | None = None
        self.level_dbm: float | None = None  # as the source reported it, if it does
        self.correction: Correction | None = None
        self.borrowed = BorrowedSettings(scpi)
        self._has_link_failed = False
        self._span: Span | None = None
        self._frequency_hz = np.empty(0)
        self._is_set_up = self._is_radiating = self._owes_rf_off = False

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
    def set_up(self, span: Span) -> Floats:
        """With RF off, make and check every setting, note `sweep_time_s`, and return the axis."""

    @abstractmethod
    def switch_on(self) -> None:
        """Turn RF on."""

    @abstractmethod
    def measure(self, frequency_hz: Floats, stop: Event | None) -> NDArray[Any]:
        """Trigger, wait, and return the new values."""

    def switch_off(self) -> bool:
        """Turn RF off and read that back. Return False if this instrument cannot confirm it."""
        self.source.apply(self.rf_off_command)
        if self.source.ask_if_known(self.rf_query, parse_boolean):
            raise HardwareError(
                f"{self.source}: its source stays on after '{self.rf_off_command}'."
            )
        return True

    def set_power(self) -> None:
        """Set the source's level, and read it back."""
        self.level_dbm = readback.set_power(self.source, self.power_header, self.settings)

    def check_power(self) -> None:
        """Raise if the level has been changed on the panel."""
        if self.level_dbm is not None:
            readback.check_power(self.source, self.power_header, self.level_dbm, self.settings)

    def configure(self, start_hz: float, stop_hz: float, points: int) -> Floats:
        span = self._checked(Span(float(start_hz), float(stop_hz), int(points)))
        self._span = None
        self._frequency_hz = self._safely(lambda: self._configure_once(span))
        self._span = span
        return self._frequency_hz.copy()

    def sweep(self, stop: Event | None = None) -> Trace:
        span = self._span
        if span is None:
            raise RequestError("The analyzer has no band yet. Call configure() before sweep().")
        values = self._safely(lambda: self._sweep_once(span, stop))
        return Trace(self._frequency_hz.copy(), values, self.parameter)

    def rf_off(self) -> None:
        try:
            retry(self._go_dark, self._forget_state)
        except HardwareError as error:
            self._has_link_failed = True
            self._owes_rf_off = False  # the user is told, so `close` need not wait all over again
            raise type(error)(f"{error} {Hazard.RF_ON.value}") from error

    def close(self) -> None:
        try:
            if self._owes_rf_off:
                self.rf_off()
            if self.borrowed and not self._has_link_failed:
                with suppress(TtdError):  # a courtesy, once RF is known to be off
                    self._give_trigger_back()
        finally:
            self.borrowed.forget()
            self._forget_state()

    def _give_trigger_back(self) -> None:
        self.source.connect()
        # RF that is on by now was turned on by hand, and free sweeps would send it to the board.
        if not self.source.ask(self.rf_query, parse_boolean):
            self.scpi.connect()
            self.borrowed.give_back()

    def _checked(self, span: Span) -> Span:
        if not self.fewest_points <= span.points <= MAX_POINTS:
            raise RequestError(
                f"A sweep of {span.points} points is not possible. "
                f"Ask for {self.fewest_points} to {MAX_POINTS}."
            )
        is_rising = span.start_hz < span.stop_hz or span.points == 1
        if not (span.start_hz > 0 and math.isfinite(span.stop_hz) and is_rising):
            raise RequestError(
                f"Cannot sweep from {format_hz(span.start_hz)} to {format_hz(span.stop_hz)}. "
                "The start must be above zero and below the stop."
            )
        return span

    def _safely(self, operation: Callable[[], NDArray[Any]]) -> NDArray[Any]:
        """Try again after a fault. Whatever ends the last attempt, RF is turned off."""
        try:
            self._has_link_failed = False
            return retry(operation, self._forget_state)
        except BaseException as error:
            self._has_link_failed = isinstance(error, LinkError)
            self._leave_dark(error)
            if isinstance(error, readback.OverdrivenError):
                raise HardwareError(str(error)) from None
            raise

    def _go_dark(self) -> None:
        self._is_set_up = self._is_radiating = False
        # On a new connection these go first, so that they arrive even if no reply can.
        self.source.connect(first=(*self.abort_commands, self.rf_off_command))
        self.source.clear_errors()
        self.rf_may_be_on = not self.switch_off()
        self._owes_rf_off = False

    def _configure_once(self, span: Span) -> Floats:
        self._go_dark()
        if self.correction:
            self.correction.note_before()
        frequency_hz = self._set_up_dark(span)
        if self.correction:
            self.correction.note_after(span)
        return frequency_hz

    def _set_up_dark(self, span: Span) -> Floats:
        was_unconfirmed = self.rf_may_be_on
        self._owes_rf_off = self.settings_may_start_rf
        self.rf_may_be_on |= self.settings_may_start_rf
        frequency_hz = self.set_up(span)
        self._is_set_up, self._owes_rf_off = True, False
        self.rf_may_be_on = was_unconfirmed
        return frequency_hz

    def _sweep_once(self, span: Span, stop: Event | None) -> NDArray[Any]:
        pause(0.0, stop)
        if not self._is_set_up:
            self._go_dark()
            self._set_up_dark(span)
        if not self._is_radiating:
            self._is_radiating = self._owes_rf_off = self.rf_may_be_on = True
            self.switch_on()
        values = self.measure(self._frequency_hz, stop)
        self.check_power()
        if self.correction:
            self.correction.check()
        return values

    def _forget_state(self) -> None:
        self._is_set_up = False
        self.scpi.disconnect()
        self.source.disconnect()

    def _leave_dark(self, cause: BaseException) -> None:
        if not self._owes_rf_off:
            return
        if not isinstance(cause, UnreachableError):  # which has just been tried
            with suppress(HardwareError):
                self.rf_off()
                return
        self._owes_rf_off = True
        warn(f"{self.source}: {Hazard.RF_ON.value}", HazardWarning)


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
