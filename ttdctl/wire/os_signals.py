"""The operating system's signals that end a process, and holding them back for a while."""

import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from types import FrameType

Handler = Callable[[int, FrameType | None], object] | int | None

# Crash signals are left out, since no Python runs after them. So are PIPE and XFSZ, which Python
# turns into exceptions.
_NAMES = "INT TERM HUP QUIT BREAK USR1 USR2 ALRM VTALRM PROF XCPU PWR POLL STKFLT"
ENDING: tuple[int, ...] = (
    *(getattr(signal, f"SIG{name}") for name in _NAMES.split() if hasattr(signal, f"SIG{name}")),
    *range(getattr(signal, "SIGRTMIN", 1), getattr(signal, "SIGRTMAX", 0) + 1),
)


def can_handle() -> bool:
    """Only the main thread may set handlers, and only it is interrupted by them."""
    return threading.current_thread() is threading.main_thread()


@contextmanager
def replaced(handlers: Mapping[int, Handler]) -> Iterator[None]:
    """Use these handlers within the block."""
    with ExitStack() as undo:
        if can_handle():
            for number, handler in handlers.items():
                undo.callback(signal.signal, number, signal.getsignal(number))
                signal.signal(number, handler)
        yield


@contextmanager
def held_back(on_signal: Callable[[int], None]) -> Iterator[None]:
    """Let no handler interrupt the block. Each that was due runs after it."""
    handlers = {number: h for number in ENDING if callable(h := signal.getsignal(number))}
    arrived: dict[int, FrameType | None] = {}

    def note(number: int, frame: FrameType | None) -> None:
        arrived[number] = frame
        on_signal(number)

    try:
        with replaced(dict.fromkeys(handlers, note)):
            yield
    finally:
        for number, frame in arrived.items():
            handlers[number](number, frame)
