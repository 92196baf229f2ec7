"""Trying again after a fault, a bounded number of times, and giving way to a request to stop."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Event
from typing import TypeVar

from ttdctl.errors import HardwareError, LinkTimeoutError, StoppedError

logger = logging.getLogger(__name__)

_ATTEMPTS = 3
_TIME_OUTS = 2  # fewer, since each is a long wait
Result = TypeVar("Result")


class UnreachableError(LinkTimeoutError):
    """Even a new connection gets no answer, so another attempt would only be another wait."""


@contextmanager
def silence_is_final() -> Iterator[None]:
    """Surround the first exchange on a new connection."""
    try:
        yield
    except LinkTimeoutError as error:
        raise UnreachableError(str(error)) from error


def retry(
    operation: Callable[[], Result],
    reset: Callable[[], None],
    on: type[HardwareError] = HardwareError,
) -> Result:
    """Run `operation`. After any failure call `reset`, and after one of type `on` try again."""
    attempts_left, time_outs_left = _ATTEMPTS, _TIME_OUTS
    while True:
        attempts_left -= 1
        try:
            return operation()
        except BaseException as error:
            reset()
            time_outs_left -= isinstance(error, LinkTimeoutError)
            is_final = not (attempts_left and time_outs_left) or isinstance(error, UnreachableError)
            if is_final or not isinstance(error, on):
                raise
            logger.info("Trying again after: %s", error)


def pause(seconds: float, stop: Event | None) -> None:
    """Wait, or raise StoppedError as soon as `stop` is set."""
    if stop is None:
        if seconds > 0:
            time.sleep(seconds)
    elif stop.is_set() or (seconds > 0 and stop.wait(seconds)):
        raise StoppedError("Stopped on request.")
