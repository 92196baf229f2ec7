"""Retries after a fault, a bounded number of times."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from ttdctl.errors import HardwareError, LinkTimeoutError, NoToneError, UnreachableError
from ttdctl.wire.waiting import interrupted, pause

__all__ = ["Result", "UnreachableError", "pause", "retry", "silence_is_final"]

logger = logging.getLogger(__name__)

_ATTEMPTS = 3
_TIME_OUTS = 2  # fewer, since each is a long wait
_FINAL = (UnreachableError, NoToneError)  # these are raised only after retries of their own
Result = TypeVar("Result")


@contextmanager
def silence_is_final() -> Iterator[None]:
    """Do not retry a time-out in the block. Use it for the first exchange on a new connection."""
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
            if not isinstance(error, Exception):  # such as Ctrl-C
                interrupted()
            reset()
            time_outs_left -= isinstance(error, LinkTimeoutError)
            is_final = not (attempts_left and time_outs_left) or isinstance(error, _FINAL)
            if is_final or not isinstance(error, on):
                raise
            logger.info("Trying again after: %s", error)
