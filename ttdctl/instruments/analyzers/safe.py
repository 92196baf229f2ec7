"""What every analyzer does alike, on any link: keep RF safe, and recover from faults."""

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
from ttdctl.instruments.hazard import HazardRecord, RecordsHazard
from ttdctl.instruments.recovery import Result, UnreachableError, pause, retry
from ttdctl.instruments.settings import MAX_POINTS
from ttdctl.instruments.trace import Trace
from ttdctl.numeric import Floats
from ttdctl.units import format_hz


class OverdrivenError(Exception):
    """The source was found above its limit. Not a `HardwareError`, so that nothing retries it."""


class Span(NamedTuple):
    """The linear sweep that was asked for."""

    start_hz: float
    stop_hz: float
    points: int

    @property
    def frequency_hz(self) -> Floats:
        return np.linspace(self.start_hz, self.stop_hz, self.points)


class SafeAnalyzer(RecordsHazard, ABC):
    """An `Analyzer` that leaves only the instrument's own commands to its subclass.

    RF goes on only after every setting has been made and the power has been read back. Whenever
    it has been off, or anything has failed, all of that is done again.
    """

    is_vector: bool
    is_swept = True
    parameter: str
    fewest_points = 2
    settings_may_start_rf = False
    controls_source = True

    def __init__(self, source_name: str) -> None:
        self.source_name = source_name  # for messages
        self.sweep_time_s = 0.0
        self.hazard_record = HazardRecord(Hazard.RF_ON)
        self._has_link_failed = False
        self._span: Span | None = None
        self._frequency_hz = np.empty(0)
        self._is_set_up = self._is_radiating = False

    @property
    def rf_may_be_on(self) -> bool:
        """True from before any command that could start RF, until RF is confirmed off."""
        return self.hazard_record.is_active

    @rf_may_be_on.setter
    def rf_may_be_on(self, may_be_on: bool) -> None:
        self.hazard_record.set_active(may_be_on)

    @abstractmethod
    def silence(self) -> bool:
        """Connect if need be and turn RF off. Return False if the source cannot confirm it."""

    @abstractmethod
    def set_up(self, span: Span) -> Floats:
        """With RF off, make and check every setting, note `sweep_time_s`, and return the axis."""

    @abstractmethod
    def switch_on(self) -> None:
        """Turn RF on."""

    @abstractmethod
    def read(self, frequency_hz: Floats, stop: Event | None) -> NDArray[Any]:
        """Trigger, wait, and return the new values: a row for each probe, if there are several."""

    @abstractmethod
    def disconnect(self) -> None:
        """Close every link. Closing twice is harmless."""

    def give_back(self) -> None:
        """Restore the settings that would make the instrument look frozen. RF is off."""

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
        if values.ndim == 2:
            return Trace(self._frequency_hz.copy(), values[0], self.parameter, values[1:])
        return Trace(self._frequency_hz.copy(), values, self.parameter)

    def rf_off(self) -> None:
        try:
            retry(self._switch_rf_off, self._forget_state)
        except HardwareError as error:
            self._has_link_failed = True
            self.hazard_record.must_end_on_close = False  # the error tells the user
            raise type(error)(f"{error} {Hazard.RF_ON.value}") from error

    def close(self) -> None:
        try:
            if self.hazard_record.must_end_on_close:
                self.rf_off()
            if not self._has_link_failed:
                with suppress(TtdError):  # RF is off, so a failure here does no harm
                    self.give_back()
        finally:
            self._forget_state()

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

    def _safely(self, operation: Callable[[], Result]) -> Result:
        """Try again after a fault. If the last attempt fails in any way, turn RF off."""
        try:
            self._has_link_failed = False
            return retry(operation, self._forget_state)
        except BaseException as error:
            self._has_link_failed = isinstance(error, LinkError)
            self._switch_off_after(error)
            if isinstance(error, OverdrivenError):
                raise HardwareError(str(error)) from None
            raise

    def _switch_rf_off(self) -> None:
        self._is_set_up = self._is_radiating = False
        self.rf_may_be_on = not self.silence()
        # If the source cannot confirm that it is off, asking it again would not help.
        self.hazard_record.must_end_on_close = False

    def _configure_once(self, span: Span) -> Floats:
        self._switch_rf_off()
        return self._set_up_with_rf_off(span)

    def _set_up_with_rf_off(self, span: Span) -> Floats:
        was_active = self.rf_may_be_on
        if self.settings_may_start_rf:
            self.hazard_record.begin()
        frequency_hz = self.set_up(span)
        self._is_set_up = True
        self.rf_may_be_on = was_active
        self.hazard_record.must_end_on_close = False
        return frequency_hz

    def _sweep_once(self, span: Span, stop: Event | None) -> NDArray[Any]:
        pause(0.0, stop)
        if not self._is_set_up:
            self._switch_rf_off()
            self._set_up_with_rf_off(span)
        if not self._is_radiating:
            self._is_radiating = True
            self.rf_may_be_on = self.controls_source
            self.switch_on()
        return self.read(self._frequency_hz, stop)

    def _forget_state(self) -> None:
        self._is_set_up = False
        self.disconnect()

    def _switch_off_after(self, cause: BaseException) -> None:
        if not self.hazard_record.must_end_on_close:
            return
        if not isinstance(cause, UnreachableError):  # else, reconnecting has just failed
            with suppress(HardwareError):
                self.rf_off()
                return
        self.hazard_record.must_end_on_close = True
        warn(f"{self.source_name}: {Hazard.RF_ON.value}", HazardWarning)
