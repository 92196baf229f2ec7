"""Record a bench's traffic to a file, and replay it later without the bench."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Self

from ttdctl.errors import (
    FileError,
    TtdError,
    warn,
)
from ttdctl.files.output import write_text
from ttdctl.files.text import StrPath
from ttdctl.wire import transcript
from ttdctl.wire.port import Opener, Port
from ttdctl.wire.replaying import Replayer, ReplayError
from ttdctl.wire.transcript import OPEN, OUTCOMES, READ, TIMEOUT, WRITE, Event

__all__ = ["Recorder", "ReplayError", "Replayer"]


class Recorder:
    """A `Tap` that writes each event as it happens, so that a crash leaves a usable file."""

    def __init__(self, path: StrPath, *, overwrite: bool = False) -> None:
        self._path = write_text(path, transcript.PREAMBLE, overwrite=overwrite)
        self._room_bytes = transcript.MAX_BYTES - len(transcript.PREAMBLE)
        self._lock = threading.Lock()
        try:
            self._file = self._path.open("ab")
        except OSError as error:
            raise FileError(f"Cannot write {path}: {error.strerror}. Check the path.") from error

    def open(self, name: str, opener: Opener) -> Port:
        return _RecordedPort(self, name, opener)

    def close(self) -> None:
        with self._lock, suppress(OSError):  # a full disk has been reported already
            self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _note(self, event: Event) -> None:
        line = (transcript.format_event(event) + "\n").encode()
        with self._lock:
            problem = None if self._file.closed else self._append(line)
        if problem:  # only warn: the measurement must go on, and RF must still be turned off
            self.close()
            warn(f"The recording {self._path} stops here: {problem}. The bench goes on.")

    def _append(self, line: bytes) -> str | None:
        self._room_bytes -= len(line)
        if self._room_bytes < 0:
            return f"it has reached the limit of {transcript.MAX_BYTES / 2**20:g} MiB"
        try:
            self._file.write(line)
            self._file.flush()
        except OSError as error:
            return str(error.strerror)
        return None


class _RecordedPort:
    def __init__(self, recorder: Recorder, name: str, opener: Opener) -> None:
        self._recorder, self._name = recorder, name
        self._note(OPEN)
        with self._noting_failure("open"):
            self._port = opener()

    def write(self, data: bytes) -> None:
        if data:
            self._note(WRITE, data)
        with self._noting_failure("write"):
            self._port.write(data)

    def read(self, count: int, timeout_s: float) -> bytes:
        with self._noting_failure("read"):
            data = self._port.read(count, timeout_s)
        return self._note_read(data, is_whole=len(data) == count)

    def read_until(self, terminator: bytes, timeout_s: float, max_bytes: int) -> bytes:
        with self._noting_failure("read"):
            data = self._port.read_until(terminator, timeout_s, max_bytes)
        return self._note_read(data, is_whole=data.endswith(terminator) or len(data) >= max_bytes)

    def close(self) -> None:
        self._port.close()

    def _note_read(self, data: bytes, *, is_whole: bool) -> bytes:
        if data:
            self._note(READ, data)
        if not is_whole:
            self._note(TIMEOUT)
        return data

    @contextmanager
    def _noting_failure(self, operation: str) -> Iterator[None]:
        try:
            yield
        except TtdError as error:
            outcomes = (name for name, kind in OUTCOMES.items() if isinstance(error, kind))
            self._note(f"{operation}-{next(outcomes, 'failure')}", str(error).encode())
            raise

    def _note(self, kind: str, data: bytes = b"") -> None:
        self._recorder._note(Event(self._name, kind, data))
