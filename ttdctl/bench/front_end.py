"""Lets a bench's receiver switch the array's elements off, and move its LO."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from ttdctl.errors import HardwareError, Hazard, UnreachableError
from ttdctl.instruments.analyzer import Result
from ttdctl.model.codes import Codes
from ttdctl.wire import waiting

if TYPE_CHECKING:
    from ttdctl.bench.connections import Connections


class BoardFrontEnd:
    """The `FrontEnd` of a bench."""

    def __init__(self, connections: "Connections") -> None:
        self._connections = connections

    @property
    def tuning_range_hz(self) -> tuple[float, float] | None:
        controller = self._connections.controller
        return controller.mixer and (controller.profile.min_hz, controller.profile.max_hz)

    @property
    def lo_shift_hz(self) -> float:
        return self._connections.controller.lo_shift_hz

    @property
    def is_watched(self) -> bool:
        return self._connections.is_signal_watched

    def shift_lo(self, by_hz: float) -> None:
        with _without_retry(), self._connections.array() as controller:
            controller.shift_lo(by_hz)

    def with_elements_off(self, listen: Callable[[], Result]) -> Result | None:
        controller, codes = self._connections.controller, self._connections.codes
        if self._connections.is_array_left_alone or not controller.profile.can_switch_off:
            return None
        if (off := controller.elements_off()) is not None:
            with _without_retry(), self._connections.array(), off:
                try:
                    return listen()
                except HardwareError as error:
                    failure = error  # the receiver's own, which it may try again
            raise failure
        if codes is None:
            return None
        had_rf = Hazard.RF_ON in self._connections.hazards
        try:
            self._apply(codes.replace(on=[False] * len(codes.on)))
            heard = listen()
        finally:
            with waiting.uninterrupted(), waiting.cleaning_up():
                self._apply(codes)
        if had_rf and Hazard.RF_ON not in self._connections.hazards:
            # The beam is back, so the receiver may try again. That turns its source on.
            raise HardwareError(
                "RF was turned off during a sweep, to set the array up again. Check the array's "
                "link and its supply."
            )
        return heard

    def _apply(self, codes: Codes) -> None:
        with _without_retry():
            self._connections.apply(codes)


@contextmanager
def _without_retry() -> Iterator[None]:
    """The receiver must not try again after the array has failed: it would read an unknown beam."""
    try:
        yield
    except HardwareError as error:
        raise UnreachableError(str(error)) from error
