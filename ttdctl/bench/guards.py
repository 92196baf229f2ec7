"""Ends RF, motion and transmission after any failure, for any driver, ours or a plug-in's.

Each guard owns its instrument's `HazardRecord`. A `RecordsHazard` driver is handed that record and
writes it itself. For any other driver the guard writes it, and reopens the driver after a failure.

A plug-in may instead keep the attribute `rf_may_be_on` or `may_be_moving`, and reconnect by itself.
While that flag is set there is a hazard, whichever call set it.
"""

import logging
import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from ttdctl.bench import last_resort
from ttdctl.direction import CoordinateValue, Direction
from ttdctl.errors import HardwareError, Hazard, StoppedError
from ttdctl.instruments.hazard import HazardRecord, RecordsHazard
from ttdctl.instruments.mount import Mount
from ttdctl.wire import waiting

if TYPE_CHECKING:
    from ttdctl.controllers.base import BenchController
    from ttdctl.instruments.analyzer import Analyzer
    from ttdctl.instruments.coordinates import CoordinateDevice
    from ttdctl.instruments.iq import CaptureRequest
    from ttdctl.instruments.trace import Trace
    from ttdctl.ofdm.capture import Capture

logger = logging.getLogger(__name__)


class Guard(ABC):
    """Stands in for one instrument's driver, and passes on the calls that start no hazard."""

    _flag: str  # the name of the attribute in which a driver may tell of the hazard

    def __init__(self, hazard: Hazard, driver: Any) -> None:
        self.record = HazardRecord(hazard)
        self.driver, self.is_open = driver, False
        self.lock = threading.RLock()  # held while a thread uses the instrument
        self._flag_holder: object = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self.driver, name)

    @property
    def is_hazardous(self) -> bool:
        return self.record.is_active or self._is_flagged

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """If the block fails, end the hazard. If that fails too, add a warning to the error."""
        with last_resort.watching(self), waiting.stoppable():
            try:
                if self.record.is_unconfirmed:
                    self.end()
                yield
            except BaseException as error:
                with waiting.uninterrupted():
                    self._clean_up_after(error)
                raise

    def end(self) -> None:
        """Command the end of the hazard, and raise unless the instrument takes the command."""
        with waiting.uninterrupted(), waiting.cleaning_up():
            try:
                self._command_end()
            finally:
                self._note_attempt()

    def try_to_end(self) -> None:
        """End the hazard if there is one, without raising. The record tells how it went."""
        with last_resort.watching(self):
            for _ in range(1 if self._driver_records else 2):  # such a driver retries by itself
                if not self.is_hazardous:
                    break
                try:
                    self.end()
                except Exception as error:  # a plug-in may raise anything
                    logger.info("%s %s", self.record.hazard.value, error)
                    if not self._driver_records:
                        with suppress(Exception):
                            self.close()

    def close(self) -> None:
        self.is_open = False
        if self.driver is not None:
            self.driver.close()

    @property
    def _driver_records(self) -> bool:
        return hasattr(self._flag_holder, self._flag)

    @property
    def _is_flagged(self) -> bool:
        return bool(getattr(self._flag_holder, self._flag, False))

    def _record_flag(self) -> None:
        if self._is_flagged and not self.record.is_active:
            self.record.begin()

    def _share_record(self, driver: object) -> None:
        self._record_flag()  # of the driver that this one replaces
        self._flag_holder = driver
        self._record_flag()
        if isinstance(driver, RecordsHazard):
            driver.hazard_record = self.record

    def _note_attempt(self) -> None:
        self._record_flag()
        self.record.note_attempt()

    def _clean_up_after(self, error: BaseException) -> None:
        if isinstance(error, StoppedError) or not isinstance(error, Exception):
            waiting.interrupted()
        # Only the first attempt waits for the instrument's whole time-out.
        with waiting.cleaning_up(last_resort.RETRY_S if self.record.is_unconfirmed else math.inf):
            self.try_to_end()
            if self._must_close_after(error):
                with suppress(HardwareError):
                    self.close()
        warning = self.record.hazard.value
        told = " ".join([str(error), *getattr(error, "__notes__", [])])
        if self.is_hazardous and warning not in told:
            error.add_note(warning)

    @contextmanager
    def _starting(self) -> Iterator[None]:
        """Surround a call that starts the hazard."""
        waiting.pause(0.0)
        if not self._driver_records:
            self.record.begin()
        try:
            yield
        except BaseException:
            if self._driver_records:  # it has just tried to end the hazard, and warned if it failed
                self._note_attempt()
            raise

    def _confirm_unless_flagged(self) -> None:
        """Call this when the driver has returned from a call that should end the hazard."""
        if not self._is_flagged:
            self.record.confirm_ended()

    @abstractmethod
    def _command_end(self) -> None: ...

    @abstractmethod
    def _must_close_after(self, error: BaseException) -> bool: ...


class AnalyzerGuard(Guard):
    _flag = "rf_may_be_on"

    def __init__(self, connect: Callable[[], "Analyzer"]) -> None:
        super().__init__(Hazard.RF_ON, None)
        self._connect = connect

    def open(self) -> None:
        if not self.is_open:
            self.driver, self.is_open = self._connect(), True
            self._share_record(self.driver)

    def sweep(self, stop: threading.Event | None = None) -> "Trace":
        with self._starting():
            trace: Trace = self.driver.sweep(stop)
        return trace

    def capture(self, request: "CaptureRequest", stop: threading.Event | None = None) -> "Capture":
        with self._starting():
            capture: Capture = self.driver.capture(request, stop)
        return capture

    def _command_end(self) -> None:
        was_open = self.is_open
        try:
            if not self._driver_records:
                self.open()
            self.driver.rf_off()
            self._confirm_unless_flagged()
        finally:
            if not was_open:
                self.close()

    def _must_close_after(self, error: BaseException) -> bool:
        return self.is_open


class PositionerGuard(Guard):
    _flag = "may_be_moving"

    def __init__(self, mount: Mount) -> None:
        super().__init__(Hazard.MOVING, mount)
        self._share_record(mount.driver)

    def open(self) -> None:
        if not self.is_open:
            self.driver.open()
            self.is_open = True
            logger.info("Positioner: %s", self.driver.description)

    def move_to(self, direction: Direction, stop: threading.Event | None = None) -> Direction:
        self.driver.check(direction)
        with self._starting():
            reached: Direction = self.driver.move_to(direction, stop)
        self._confirm_unless_flagged()
        return reached

    def _command_end(self) -> None:
        if not self._driver_records:
            self.open()
        self.driver.halt()
        self._confirm_unless_flagged()

    def _must_close_after(self, error: BaseException) -> bool:
        return isinstance(error, HardwareError)  # only then: reopening restarts some controllers


class CoordinateGuard(Guard):
    """For a coordinate's device that moves, and says so by having `halt()`."""

    _flag = "may_be_moving"

    def __init__(self, device: "CoordinateDevice") -> None:
        super().__init__(Hazard.MOVING, device)
        self._share_record(device)

    def open(self) -> None:
        if not self.is_open:
            self.is_open = True  # so that it is closed even if opening fails
            self.driver.open()

    def move_to(
        self, value: CoordinateValue, stop: threading.Event | None = None
    ) -> CoordinateValue:
        with self.in_use():
            with self._starting():
                reached: CoordinateValue = self.driver.move_to(value, stop)
            self._confirm_unless_flagged()
        return reached

    def close(self) -> None:
        if self.is_open:
            super().close()

    def _command_end(self) -> None:
        self.open()
        self.driver.halt()
        self._confirm_unless_flagged()

    def _must_close_after(self, error: BaseException) -> bool:
        return False


class TransmitGuard(Guard):
    """Its driver is the array's controller, whose links the bench opens and closes."""

    _flag = "may_be_transmitting"

    def __init__(self, controller: "BenchController[Any]", close_array: Callable[[], None]) -> None:
        super().__init__(Hazard.TRANSMITTING, controller)
        self._close_array = close_array

    def enter(self) -> None:
        with self._starting():
            self.driver.enter_transmit()

    def leave(self) -> None:
        """Leave transmit if it was entered, on a new connection if need be, or raise."""
        with waiting.uninterrupted():
            self.try_to_end()
        if self.is_hazardous:
            raise HardwareError(
                f"The array did not confirm that it left transmit. {self.record.hazard.value}"
            )

    def close(self) -> None:
        self._close_array()

    def _command_end(self) -> None:
        self.driver.leave_transmit()
        self.record.confirm_ended()

    def _must_close_after(self, error: BaseException) -> bool:
        return False
