"""Interruptible waits: how a request to stop ends them.

A request to stop ends the operation's next wait with `StoppedError`. The clean-up that follows must
still reach the instruments, so its waits are only shortened: a link is abandoned after a brief
silence. Without a request, this module changes nothing.

Ports call it from below any recording, so a replay is not affected.
"""

import math
import signal
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import NoReturn, TypeVar

from ttdctl.errors import StoppedError, UnreachableError
from ttdctl.units import format_s
from ttdctl.wire import os_signals

Result = TypeVar("Result")

SLICE_S = 0.05  # no port waits longer than this between calls of `note_silence`
_GRACE_S = 0.1  # an exchange on a healthy link ends within this, and is not cut in half
_SILENCE_AFTER_STOP_S = 0.35  # for each link, so that two silent ones are given up within a second


@dataclass(eq=False)
class _Operation:
    stop: threading.Event | None
    is_interrupted: bool = False
    is_cleaning_up: bool = False
    patience_s: float = math.inf
    silent_s: dict[str, float] = field(default_factory=lambda: defaultdict(float))  # by address
    silence_allowed_until_s: dict[str, float] = field(default_factory=dict)  # by address

    @property
    def must_stop(self) -> bool:
        return self.is_interrupted or (self.stop is not None and self.stop.is_set())

    @property
    def must_abort_wait(self) -> bool:
        return not self.is_cleaning_up and self.must_stop


_current: ContextVar[_Operation | None] = ContextVar("operation", default=None)
_running: list[_Operation] = []  # in every thread


@contextmanager
def stoppable(stop: threading.Event | None = None) -> Iterator[_Operation]:
    """Let `stop` end this thread's waits. Without one, use that of the enclosing block."""
    operation = _current.get()
    if operation is None or stop not in (None, operation.stop):
        operation = _Operation(stop)
    token = _current.set(operation)
    _running.append(operation)
    try:
        yield operation
    finally:
        _running.remove(operation)
        _current.reset(token)


def stop_all() -> None:
    """Ask the operation of every thread to stop."""
    for operation in list(_running):
        operation.is_interrupted = True


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold signals back until the block ends. Ctrl-C or `kill` only shortens its waits."""

    def hurry(number: int) -> None:
        if number in (signal.SIGINT, signal.SIGTERM):
            interrupted()

    with stoppable(), os_signals.held_back(hurry):
        yield


@contextmanager
def cleaning_up(patience_s: float = math.inf) -> Iterator[None]:
    """In the block, a stop request shortens waits. Otherwise silence may last `patience_s`."""
    with stoppable() as operation:
        before = operation.is_cleaning_up, operation.patience_s
        operation.is_cleaning_up, operation.patience_s = True, min(patience_s, before[1])
        try:
            yield
        finally:
            operation.is_cleaning_up, operation.patience_s = before


@contextmanager
def finishing() -> Iterator[None]:
    """Let the block end before a request to stop takes effect, unless a link falls silent."""
    try:
        with cleaning_up(), uninterrupted():
            yield
    except UnreachableError:
        pause(0.0)
        raise


def interrupted() -> None:
    """Note that the operation is being stopped, as by Ctrl-C, so that clean-up waits less."""
    if (operation := _current.get()) is not None:
        if not operation.is_cleaning_up:
            operation.silent_s.clear()
        operation.is_interrupted = operation.is_cleaning_up = True


def pause(seconds: float, stop: threading.Event | None = None) -> None:
    """Wait, or raise StoppedError as soon as `stop` is set or the operation must stop."""
    operation, deadline = _current.get(), time.monotonic() + seconds
    while not ((stop is not None and stop.is_set()) or (operation and operation.must_abort_wait)):
        if (remaining_s := deadline - time.monotonic()) <= 0:
            return
        time.sleep(min(remaining_s, SLICE_S))
    _raise_stopped()


def expect_silence(address: str, seconds: float) -> None:
    """Note that a healthy link may now be silent, as while it starts, so clean-up must wait."""
    if (operation := _current.get()) is not None:
        operation.silence_allowed_until_s[address] = time.monotonic() + seconds


def note_reply(address: str) -> None:
    if (operation := _current.get()) is not None:
        operation.silent_s.pop(address, None)


def note_silence(address: str, waited_s: float) -> None:
    """Add to the time that a link has been silent, and raise if the wait must end."""
    if (operation := _current.get()) is None:
        return
    if operation.must_abort_wait:
        operation.silent_s[address] += waited_s
        if operation.silent_s[address] > _GRACE_S:
            _raise_stopped()
    elif operation.is_cleaning_up and time.monotonic() > operation.silence_allowed_until_s.get(
        address, 0
    ):
        operation.silent_s[address] += waited_s
        limit_s = _SILENCE_AFTER_STOP_S if operation.must_stop else operation.patience_s
        if operation.silent_s[address] > limit_s:
            raise UnreachableError(f"no answer within {format_s(limit_s)}.")


def call(
    address: str, blocking: Callable[[], Result], tidy: Callable[[Result | None], object]
) -> Result:
    """Make a blocking library call, such as connecting, in a way that a stop can interrupt.

    If the wait is given up, the call goes on in its own thread. `tidy` then gets its result, or
    None if it failed.
    """
    if _current.get() is None:
        return blocking()
    from concurrent.futures import Future, wait  # late, so that steering starts fast

    outcome: Future[Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(blocking())
        except BaseException as error:
            outcome.set_exception(error)

    def tidy_up(_: object) -> None:
        with suppress(Exception):  # the caller has stopped waiting
            tidy(None if outcome.exception() else outcome.result())

    try:
        threading.Thread(target=run, name="ttdctl-wait", daemon=True).start()
    except RuntimeError:  # some Pythons start no thread at exit; the call has its own time-out
        return blocking()
    try:
        while not wait([outcome], SLICE_S).done:
            note_silence(address, SLICE_S)
    except BaseException:
        outcome.add_done_callback(tidy_up)
        raise
    return outcome.result()


def _raise_stopped() -> NoReturn:
    interrupted()
    raise StoppedError("Stopped on request.")
