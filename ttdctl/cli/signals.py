"""Treat every signal that would end a command as Ctrl-C, so that the bench is left safe."""

import math
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager

from ttdctl.wire import os_signals

_SERVERS = ("ui", "sim")
# Further signals are ignored for this long, while the clean-up runs. Then they end a hung command.
_DEAF_S = 10.0


@contextmanager
def as_interrupts(command: str) -> Iterator[None]:
    """Raise KeyboardInterrupt at the first signal, and let the clean-up run through later ones.

    A closed terminal ends `ui` and `sim`, which would otherwise run for ever. Other commands go on.
    """
    interrupted_s = -math.inf

    def interrupt(*_: object) -> None:
        nonlocal interrupted_s
        if time.monotonic() - interrupted_s > _DEAF_S:
            interrupted_s = time.monotonic()
            raise KeyboardInterrupt

    handlers: dict[int, os_signals.Handler] = dict.fromkeys(os_signals.ENDING, interrupt)
    if command not in _SERVERS and hasattr(signal, "SIGHUP"):
        handlers[signal.SIGHUP] = signal.SIG_IGN
    unclaimed = (signal.SIG_DFL, signal.default_int_handler)  # so `nohup` keeps its effect
    with os_signals.replaced(
        {n: h for n, h in handlers.items() if signal.getsignal(n) in unclaimed}
    ):
        yield
