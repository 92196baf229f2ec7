"""The far end of every link, played from a recording."""

import json
from collections import deque
from typing import Self

from ttdctl import __version__
from ttdctl.errors import HardwareError
from ttdctl.files.text import StrPath
from ttdctl.wire import transcript
from ttdctl.wire.link import dump, is_text
from ttdctl.wire.port import Opener, Port
from ttdctl.wire.transcript import OPEN, READ, TIMEOUT, WRITE, Event

_CONTEXT_BYTES = 12


class ReplayError(HardwareError):
    """The traffic differs from its recording. Trying again cannot help."""


class Replayer:
    """A `Tap` that opens nothing, and plays the far end of every link from a recording.

    Links must take their turns in the recorded order. Bytes may be split differently.
    """

    def __init__(self, path: StrPath) -> None:
        self._path = path
        events, self._release, self.version = transcript.read_transcript(path)
        self._events = deque(events)
        self._used_bytes = 0  # of the first event
        self._error: ReplayError | None = None

    def open(self, name: str, opener: Opener) -> Port:
        self._expect(name, OPEN, "is opened")
        self._events.popleft()
        self._raise_recorded_failure(name, "open")
        return _ReplayedPort(self, name)

    def close(self) -> None:
        """Raise if anything differed, even if a driver's clean-up hid it, or was left over."""
        if self._error is None and self._events:
            self._unexpected("the bench is closed")
        error, self._error = self._error, None
        self._events.clear()
        if error is not None:
            raise error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        if error_type is None:  # otherwise traffic is left over because of that error
            self.close()

    def _write(self, name: str, data: bytes) -> None:
        while data:
            recorded = self._expect(name, WRITE, f"sends {dump(data)}").data
            sent = recorded[: self._used_bytes] + data
            if not (sent.startswith(recorded) or recorded.startswith(sent)):
                raise self._difference(f"{name} {_show_difference(recorded, sent)}")
            data = data[len(self._take(len(data))) :]
        self._raise_recorded_failure(name, "write")

    def _read(self, name: str, max_bytes: int, terminator: bytes | None = None) -> bytes:
        data = b""
        while len(data) < max_bytes and not (terminator and data.endswith(terminator)):
            self._raise_recorded_failure(name, "read")
            if self._is_next(name, TIMEOUT):
                self._events.popleft()
                break
            recorded = self._expect(name, READ, "waits for a reply").data
            offered = data + recorded[self._used_bytes : self._used_bytes + max_bytes - len(data)]
            if terminator and terminator in offered:
                offered = offered[: offered.index(terminator) + len(terminator)]
            data += self._take(len(offered) - len(data))
        return data

    def _take(self, count: int) -> bytes:
        recorded = self._events[0].data
        taken = recorded[self._used_bytes : self._used_bytes + count]
        self._used_bytes += len(taken)
        if self._used_bytes == len(recorded):
            self._events.popleft()
            self._used_bytes = 0
        return taken

    def _is_next(self, name: str, kind: str) -> bool:
        if self._error is not None:  # the first difference is the one worth seeing
            raise self._error
        return bool(self._events) and self._events[0][:2] == (name, kind)

    def _expect(self, name: str, kind: str, action: str) -> Event:
        if not self._is_next(name, kind):
            raise self._unexpected(f"{name} {action}")
        return self._events[0]

    def _raise_recorded_failure(self, name: str, operation: str) -> None:
        for outcome, error_type in transcript.OUTCOMES.items():
            if self._is_next(name, f"{operation}-{outcome}"):
                raise error_type(self._events.popleft().data.decode(errors="replace"))

    def _unexpected(self, action: str) -> ReplayError:
        if not self._events:
            return self._difference(f"{action}, where the recording has ended.")
        link, kind, data, _ = self._events[0]
        recorded = f"{link} {kind} {dump(data[self._used_bytes :]) if data else ''}".strip()
        return self._difference(f"{action}, where the recording has:\n  {recorded}")

    def _difference(self, what: str) -> ReplayError:
        line = f", line {self._events[0].line}" if self._events else ""
        fix = "Use the bench file and the request that were recorded, or record again."
        if self._release != __version__:
            other = f"Release {self._release}" if self._release else "An earlier release"
            fix = (
                f"{other} of ttdctl recorded this file, and this release may send other bytes for "
                "the same request. Record again, or replay it with the release that recorded it."
            )
        self._error = ReplayError(f"{self._path}{line}: {what}\n{fix}")
        return self._error


class _ReplayedPort:
    def __init__(self, replayer: Replayer, name: str) -> None:
        self._replayer, self._name = replayer, name

    def write(self, data: bytes) -> None:
        self._replayer._write(self._name, data)

    def read(self, count: int, timeout_s: float) -> bytes:
        return self._replayer._read(self._name, count)

    def read_until(self, terminator: bytes, timeout_s: float, max_bytes: int) -> bytes:
        return self._replayer._read(self._name, max_bytes, terminator)

    def close(self) -> None:
        pass


def _show_difference(recorded: bytes, sent: bytes) -> str:
    at = next(at for at, (old, new) in enumerate(zip(recorded, sent, strict=False)) if old != new)
    start = max(at - _CONTEXT_BYTES, 0)
    old, new = (data[start : at + _CONTEXT_BYTES] for data in (recorded, sent))
    if is_text(old) and is_text(new):
        shown = [json.dumps(data.decode()) for data in (old, new)]
        indent = len(json.dumps(old[: at - start].decode())) - 1
    else:
        shown, indent = [old.hex(" "), new.hex(" ")], 3 * (at - start)
    return (
        f"sends {sent[at]:02x} as byte {at}, where the recording has {recorded[at]:02x}.\n"
        f"  recorded: {shown[0]}\n  sent:     {shown[1]}\n            {' ' * indent}^"
    )
