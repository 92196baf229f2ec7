"""Keep a job safe from its process: from signals, and from a stdout or stderr that has closed."""

import errno
import io
import math
import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO

from ttdctl.wire import os_signals

# The servers would run for ever, and `steer --transmit` would transmit with nobody to stop it.
_END_WITH_TERMINAL = ("ui", "sim", "steer")
# Further signals are ignored for this long, while the clean-up runs. Then they end a hung command.
_DEAF_S = 10.0


@contextmanager
def as_interrupts(command: str) -> Iterator[None]:
    """Treat every signal that would end a command as Ctrl-C, so that the bench is left safe.

    A measurement outlives its terminal, since it ends by itself and its sweeps are worth keeping.
    """
    interrupted_s = -math.inf

    def interrupt(*_: object) -> None:
        nonlocal interrupted_s
        if time.monotonic() - interrupted_s > _DEAF_S:
            interrupted_s = time.monotonic()
            raise KeyboardInterrupt

    handlers: dict[int, os_signals.Handler] = dict.fromkeys(os_signals.ENDING, interrupt)
    if command not in _END_WITH_TERMINAL and hasattr(signal, "SIGHUP"):
        handlers[signal.SIGHUP] = signal.SIG_IGN
    unclaimed = (signal.SIG_DFL, signal.default_int_handler)  # so `nohup` keeps its effect
    with os_signals.replaced(
        {n: h for n, h in handlers.items() if signal.getsignal(n) in unclaimed}
    ):
        yield


# What a write gives once its reader has gone: a pipe, a socket, a terminal, and a pipe on Windows.
_NO_READER = (errno.EPIPE, errno.ECONNRESET, errno.EIO, errno.EINVAL)


class DroppingStream:
    """A text stream that drops its output from the first failed write on, and keeps the error."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream or io.StringIO()  # None if the program was started without it
        self._error: OSError | None = None
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a Windows pipe may lack ° or ≤

    def write(self, text: str) -> int:
        with self._dropping_on_failure():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._dropping_on_failure():
            self._stream.flush()

    def loss(self) -> str | None:
        """Flush, and say why output was lost, unless that is only because nobody reads it."""
        self.flush()
        if self._error is None or self._error.errno in _NO_READER:
            return None
        return self._error.strerror or str(self._error)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @contextmanager
    def _dropping_on_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._error = self._error or error
            # Python flushes what is still buffered at exit, and exits with 120 if that fails.
            with suppress(OSError), open(os.devnull, "wb") as null:  # noqa: PTH123
                os.dup2(null.fileno(), self._stream.fileno())


@contextmanager
def dropping_streams() -> Iterator[DroppingStream]:
    """Put a `DroppingStream` in place of stdout and of stderr, and yield the first."""
    originals = sys.stdout, sys.stderr
    stdout, stderr = map(DroppingStream, originals)
    sys.stdout, sys.stderr = stdout, stderr
    try:
        yield stdout
    finally:
        stdout.flush()
        stderr.flush()
        sys.stdout, sys.stderr = originals
