"""Keeps track of RF and motion for any driver, ours or a plug-in's.

A hazard begins before the call that could start it, and ends only when the instrument confirms so.
A driver with the attribute `rf_may_be_on` or `may_be_moving` keeps that record itself, and
reconnects by itself. Any other is closed and opened afresh when it fails.
"""

import logging
import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from ttdctl.bench import last_resort
from ttdctl.direction import Direction
from ttdctl.errors import HardwareError, Hazard, StoppedError
from ttdctl.instruments.mount import Mount
from ttdctl.wire import waiting

if TYPE_CHECKING:
    from ttdctl.instruments.analyzer import Analyzer
    from ttdctl.instruments.trace import Trace

logger = logging.getLogger(__name__)


class Guard(ABC):
    """Stands in for one instrument's driver, and passes on whatever it does not watch."""

    hazard: Hazard
    _drivers_record: str
    _all_clear: str

    def __init__(self, driver: Any) -> None:
        self.driver, self.is_open = driver, False
        self.is_unconfirmed = False  # an attempt to end the hazard has failed
        self.lock = threading.RLock()  # held while a thread uses the instrument
        self._has_begun = False

    def __getattr__(self, name: str) -> Any:
        return getattr(self.driver, name)

    @property
    def is_hazardous(self) -> bool:
        return self._has_begun or getattr(self.driver, self._drivers_record, False)

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """However the block ends, the hazard has ended too, or the error says that it has not."""
        with last_resort.watching(self), waiting.stoppable():
            try:
                if self.is_unconfirmed:
                    self.end()
                yield
            except BaseException as error:
                with waiting.uninterrupted():
                    if isinstance(error, StoppedError) or not isinstance(error, Exception):
                        waiting.interrupted()
                    with waiting.cleaning_up(self._patience_s):
                        self.try_to_end()
                        with suppress(HardwareError):
                            self._after_failure(error)
                    told = [str(error), *getattr(error, "__notes__", [])]
                    if self.is_hazardous and self.hazard.value not in " ".join(told):
                        error.add_note(self.hazard.value)
                raise

    def end(self) -> None:
        """Command the end of the hazard, and raise unless the instrument takes the command."""
        with waiting.uninterrupted(), waiting.cleaning_up():
            was_unconfirmed = self.is_unconfirmed
            try:
                self._command_end()
                self._has_begun = False
            finally:
                self.is_unconfirmed = self.is_hazardous
            if was_unconfirmed and not self.is_unconfirmed:
                logger.warning(self._all_clear)

    def try_to_end(self) -> None:
        """End the hazard if there is one. `is_hazardous` then tells how it went."""
        with last_resort.watching(self):
            for _ in range(1 if self._keeps_record else 2):
                if not self.is_hazardous:
                    break
                try:
                    self.end()
                except Exception as error:  # a plug-in may raise anything
                    logger.info("%s %s", self.hazard.value, error)
                    if not self._keeps_record:
                        with suppress(Exception):
                            self.close()
            self.is_unconfirmed = self.is_hazardous

    def close(self) -> None:
        self.is_open = False
        if self.driver is not None:
            self.driver.close()

    @property
    def _keeps_record(self) -> bool:
        return hasattr(self.driver, self._drivers_record)

    @property
    def _patience_s(self) -> float:
        """The instrument's whole time-out is waited for once, and not at every attempt."""
        return last_resort.RETRY_S if self.is_unconfirmed else math.inf

    @contextmanager
    def _starting(self) -> Iterator[None]:
        waiting.pause(0.0)
        self._has_begun |= not self._keeps_record
        try:
            yield
        except BaseException:
            # Such a driver has just tried to end the hazard, and has warned if it could not.
            self.is_unconfirmed |= self._keeps_record and self.is_hazardous
            raise

    @abstractmethod
    def _command_end(self) -> None: ...

    @abstractmethod
    def _after_failure(self, error: BaseException) -> None: ...


class AnalyzerGuard(Guard):
    hazard = Hazard.RF_ON
    _drivers_record = "rf_may_be_on"
    _all_clear = "RF is now confirmed off."

    def __init__(self, connect: Callable[[], "Analyzer"]) -> None:
        super().__init__(None)
        self._connect = connect

    def open(self) -> None:
        if not self.is_open:
            self._has_begun = self.is_hazardous  # a new driver knows nothing of it
            self.driver, self.is_open = self._connect(), True

    def sweep(self, stop: threading.Event | None = None) -> "Trace":
        with self._starting():
            trace: Trace = self.driver.sweep(stop)
        return trace

    def _command_end(self) -> None:
        if self.is_open:
            self.driver.rf_off()
            return
        try:
            if not self._keeps_record:
                self.open()
            self.driver.rf_off()
        finally:
            self.close()

    def _after_failure(self, error: BaseException) -> None:
        if self.is_open:
            self.close()


class PositionerGuard(Guard):
    hazard = Hazard.MOVING
    _drivers_record = "may_be_moving"
    _all_clear = "The positioner is now confirmed still."

    def __init__(self, driver: Mount) -> None:
        super().__init__(driver)

    def open(self) -> None:
        if not self.is_open:
            self.driver.open()
            self.is_open = True
            logger.info("Positioner: %s", self.driver.description)

    def move_to(self, direction: Direction, stop: threading.Event | None = None) -> Direction:
        self.driver.check(direction)
        with self._starting():
            reached: Direction = self.driver.move_to(direction, stop)
        self._has_begun = False
        return reached

    def _command_end(self) -> None:
        if not self._keeps_record:
            self.open()
        self.driver.halt()

    def _after_failure(self, error: BaseException) -> None:
        if isinstance(error, HardwareError):  # not otherwise: reopening restarts some controllers
            self.close()
