"""A turntable that a person turns. It asks on stderr, and waits for Enter on stdin."""

import math
import os
import sys
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future, wait
from pathlib import Path

from ttdctl.errors import HardwareError, LinkError, argument
from ttdctl.instruments.positioners.axis import Axes, format_angles
from ttdctl.instruments.recovery import pause
from ttdctl.instruments.settings import PositionerSettings
from ttdctl.units import format_s
from ttdctl.wire.link import Link
from ttdctl.wire.port import Tap

_STOP_CHECK_S = 0.1
_TYPED_AHEAD_S = 0.2


class Manual(Axes):
    """The console is a link like any other, so that a replay needs nobody at the keyboard."""

    description = "manual"
    usual_timeout_s = 600.0

    def __init__(self, settings: PositionerSettings, tap: Tap | None = None) -> None:
        super().__init__(settings)
        self._link = console_link("positioner", tap)
        self._angles_deg = self._unknown = (math.nan,) * len(self.axes)

    def open(self) -> None:
        self._link.open()

    def move_axes(
        self, angles_deg: Sequence[float], stop: threading.Event | None = None
    ) -> tuple[float, ...]:
        self.check_axes(angles_deg)
        pause(0.0, stop)
        if tuple(angles_deg) == self._angles_deg:
            return self._angles_deg
        self.open()
        self._angles_deg = self._unknown
        prompt = f"Turn the table until {self._reading(angles_deg)}, step back, and press Enter.\n"
        wait_for_enter(self._link, prompt, self.timeout_s, stop)
        pause(self.settings.settle_s or 0.0, stop)
        self._angles_deg = tuple(angles_deg)
        return self._angles_deg

    def confirm_at_zero(self) -> None:
        """Not needed: every job starts by asking the user to turn the table."""

    def begin_job(
        self, bench_file: Path | None, is_resumed: bool, stop: threading.Event | None
    ) -> None:
        self._angles_deg = self._unknown  # anyone may have turned it since the last job

    def end_job(self, stop: threading.Event | None) -> None:
        """Ask for zero. Nothing more is measured, so nobody need press Enter."""
        if any(self._angles_deg):
            self._angles_deg = self._unknown
            prompt = f"Done. Turn the table back until {self._reading([0.0] * len(self.axes))}.\n"
            self._link.write(prompt.encode("ascii"))

    def whereabouts(self) -> str:
        is_away = any(abs(angle_deg) > 0 for angle_deg in self._angles_deg)  # False for NaN
        return f"The table was left at {format_angles(self._angles_deg)}." if is_away else ""

    def read_axes(self) -> tuple[float, ...]:
        """Return the angles that were last confirmed, or NaN before the first."""
        return self._angles_deg

    def halt(self) -> None:
        """Nothing moves by itself."""

    def close(self) -> None:
        self._link.close()

    def _reading(self, angles_deg: Sequence[float]) -> str:
        scales = zip(("scale", "elevation scale"), self.to_scale(angles_deg), strict=False)
        return " and ".join(f"its {name} reads {scale_deg:g} degrees" for name, scale_deg in scales)


def console_link(name: str, tap: Tap | None) -> Link:
    return Link(name, "manual", _Console, tap)


def wait_for_enter(
    console: Link, prompt: str, timeout_s: float, stop: threading.Event | None
) -> None:
    console.write(prompt.encode("ascii"))
    for _ in range(math.ceil(timeout_s / _STOP_CHECK_S)):
        if console.read_until(b"\n", _STOP_CHECK_S, 1):
            return
        pause(0.0, stop)
    raise HardwareError(
        f"Nobody pressed Enter within {format_s(timeout_s)}. Go on with "
        f"{argument('resume', True)}, or raise the {console.name}'s `timeout` in the bench file."
    )


class _Console:
    """A `Port` that writes to stderr, and gives one line feed for each line on stdin."""

    # There is no portable way to read stdin with a time-out, so a thread reads it. That read
    # cannot be cancelled, so one that is still waiting is reused for the next prompt.
    _line: Future[bool] | None = None

    def __init__(self) -> None:
        self._ignore_until_s = 0.0

    def write(self, data: bytes) -> None:
        if _Console._line is not None and _Console._line.done():
            _Console._line = None  # the answer to a prompt that has lapsed
        print(data.decode("ascii"), end="", file=sys.stderr, flush=True)
        # Enter pressed twice must not confirm the next angle before the table has been turned.
        is_typed = sys.stdin is not None and sys.stdin.isatty()
        self._ignore_until_s = time.monotonic() + (_TYPED_AHEAD_S if is_typed else 0.0)

    def read(self, count: int, timeout_s: float) -> bytes:
        deadline = time.monotonic() + timeout_s
        while (remaining_s := deadline - time.monotonic()) > 0:
            line = _Console._line = _Console._line or _start_reading_line()
            if not wait([line], remaining_s).done:
                break
            _Console._line = None
            if not line.result():
                raise LinkError(
                    "there is no keyboard to confirm the angle on. Run ttdctl in a terminal."
                )
            if time.monotonic() >= self._ignore_until_s:
                return b"\n"
        return b""

    def read_until(self, terminator: bytes, timeout_s: float, max_bytes: int) -> bytes:
        return self.read(max_bytes, timeout_s)

    def close(self) -> None:
        """The console is not ours to close."""


def _start_reading_line() -> Future[bool]:
    line: Future[bool] = Future()
    threading.Thread(target=lambda: line.set_result(_read_line()), daemon=True).start()
    return line


def _read_line() -> bool:
    """Return False at the end of input."""
    try:
        # Not through sys.stdin's buffer: Python aborts at exit if a thread is waiting in that.
        descriptor = sys.stdin.fileno()
        while (byte := os.read(descriptor, 1)) not in (b"", b"\n"):
            pass
    except (AttributeError, OSError, ValueError):  # a notebook, or no stdin at all
        try:
            input()
        except Exception:
            return False
        return True
    return bool(byte)
