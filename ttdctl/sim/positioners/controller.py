"""What the simulated motion controllers share: lines of text in, and a turntable to turn."""

import re
from typing import Any

from ttdctl.sim.faults import Faults
from ttdctl.sim.motion import Shaft, Turntable

LINK = "positioner"
DECIMAL = r"[+-]?(?:\d+\.?\d*|\.\d+)"
_MAX_LINE_BYTES = 1024


class MotionController:
    """A `Device` that takes two faults at each move: `stall`, and `late_start` (by `seconds`)."""

    line_end = b"\n"

    def __init__(self, turntable: Turntable, faults: Faults) -> None:
        self.turntable = turntable
        self.faults = faults
        self._pending = b""
        self._origin_deg = [0.0, 0.0]  # the true angles at which it counts zero

    def restart_count(self) -> None:
        """Stop, and count from zero wherever the table stands, as after a power cut."""
        self.turntable.stop()
        self._origin_deg = [shaft.angle_deg for shaft in self.turntable.shafts]

    def bench_entry(self, port: int) -> dict[str, Any]:
        """Return the bench file's keys that reach this controller on a port of loopback."""
        return {"port": f"socket://127.0.0.1:{port}"}

    def fit_elevation(self) -> dict[str, Any]:
        """Set the second axis up for scans, and return the bench file's `elevation`."""
        return {"min": -90, "max": 90}

    def connected(self) -> bytes:
        self._pending = b""
        return b""

    def receive(self, data: bytes) -> bytes:
        *lines, rest = (self._pending + data).split(self.line_end)
        self._pending = rest[-_MAX_LINE_BYTES:]
        return "".join(self.answer(line.decode("latin-1").strip()) for line in lines).encode()

    def answer(self, line: str) -> str:
        """Carry out one line, and return the reply with its line ending."""
        raise NotImplementedError

    def turn_to(self, target_deg: float) -> None:
        """Start the azimuth axis, and return at once."""
        self._start(self.turntable, target_deg)

    def _start(self, shaft: Shaft, target_deg: float) -> None:
        late = self.faults.take("late_start", LINK)
        shaft.move_to(
            target_deg,
            late_s=float(late.details.get("seconds", 0.2)) if late else 0.0,
            stall=self.faults.take("stall", LINK) is not None,
        )

    def tilt_to(self, target_deg: float) -> None:
        """Start the elevation axis, if a command for both axes gives it anything to do."""
        if target_deg != self.turntable.tilt.angle_deg or self.turntable.tilt.is_turning:
            self._start(self.turntable.tilt, target_deg)


def decimal(text: str) -> float | None:
    """Read a plain decimal number."""
    return float(text) if re.fullmatch(DECIMAL, text, re.ASCII) else None
