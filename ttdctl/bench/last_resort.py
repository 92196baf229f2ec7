"""Ends RF, motion and transmission when the process ends, even if nobody closed the bench.

A signal such as SIGTERM normally kills the process at once. While there is a hazard it raises
SystemExit instead, so that the clean-up runs. Handlers that the program has set are left alone.
"""

import atexit
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING
from weakref import WeakSet

from ttdctl.wire import os_signals, waiting

if TYPE_CHECKING:
    from ttdctl.bench.guards import Guard

RETRY_S = 2.0  # how long to wait for a reply on a link that has already failed once
_OTHER_THREAD_S = 5.0  # how long to wait at exit for another thread to release an instrument

_benches: WeakSet[object] = WeakSet()
_watched: list["Guard"] = []  # in use, or left with a hazard; kept even if their bench is dropped


def install(bench: object) -> None:
    _benches.add(bench)
    if os_signals.can_handle():
        for number, handler in _HANDLERS.items():
            if signal.getsignal(number) == signal.SIG_DFL:
                signal.signal(number, handler)


def uninstall(bench: object, guards: list["Guard"]) -> None:
    """Stop watching a closed bench, whose instruments another program may now be using."""
    _benches.discard(bench)
    for guard in guards:
        _forget(guard)
    if os_signals.can_handle() and not (_benches or _watched):
        for number, handler in _HANDLERS.items():
            if signal.getsignal(number) is handler:
                signal.signal(number, signal.SIG_DFL)


@contextmanager
def watching(guard: "Guard") -> Iterator[None]:
    """Watch the guard during the block, and afterwards too if its hazard is still active."""
    with guard.lock:
        _watched.append(guard)
        try:
            yield
        finally:
            with suppress(ValueError):  # the bench was closed within the block
                if not guard.is_hazardous or _watched.count(guard) > 1:
                    _watched.remove(guard)


def _forget(guard: "Guard") -> None:
    while guard in _watched:
        _watched.remove(guard)


def _end_process(number: int, _: object) -> None:
    if not _watched:
        _act_as_default(number)
    waiting.stop_all()
    raise SystemExit(128 + number)


def _suspend(number: int, _: object) -> None:
    if any(not guard.record.is_unconfirmed for guard in list(_watched)):
        _say(
            "Not suspended, since that could leave RF on or the table moving. Ctrl-C stops safely."
        )
        return
    for guard in list(_watched):
        _say(f"warning: {guard.record.hazard.value}")
    _act_as_default(number)


def _act_as_default(number: int) -> None:
    with os_signals.replaced({number: signal.SIG_DFL}):
        signal.raise_signal(number)


def _at_exit() -> None:
    while _watched:
        # A signal may arrive before `uninterrupted` blocks it. It must not end this loop.
        with suppress(KeyboardInterrupt, SystemExit):
            waiting.stop_all()
            with waiting.uninterrupted():
                for guard in list(dict.fromkeys(_watched)):
                    _last_attempt(guard)


def _last_attempt(guard: "Guard") -> None:
    try:
        if guard.lock.acquire(timeout=_OTHER_THREAD_S):
            with waiting.cleaning_up(RETRY_S):
                guard.try_to_end()
    finally:
        if guard.is_hazardous:
            _say(f"warning: {guard.record.hazard.value}")
        _forget(guard)


def _say(message: str) -> None:
    """Write past Python's buffer, which a signal may have interrupted."""
    with suppress(OSError):
        os.write(2, f"ttdctl: {message}\n".encode())


_HANDLERS = dict.fromkeys(os_signals.ENDING, _end_process)
atexit.register(_at_exit)
if sys.platform != "win32":
    _HANDLERS[signal.SIGTSTP] = _suspend
    os.register_at_fork(after_in_child=_watched.clear)  # the links remain the parent's
