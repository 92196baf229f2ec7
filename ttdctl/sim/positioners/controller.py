"""What the simulated motion controllers share: lines of text in, and a turntable to turn."""

import re

from ttdctl.sim.faults import Faults
from ttdctl.sim.motion import Turntable

LINK = "positioner"
DECIMAL = r"[+-]?(?:\d+\.?\d*|\.\d+)"
_MAX_LINE_BYTES = 1024


class Controller:
    """A `Device` that takes two faults at each move: `stall`, and `late_start` (by `seconds`)."""

    line_end = b"\n"

    def __init__(self, turntable: Turntable, faults: Faults) -> None:
        self.turntable = turntable
        self.faults = faults
        self._pending = b""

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
        """Start the table, and return at once."""
        late = self.faults.take("late_start", LINK)
        self.turntable.move_to(
            target_deg,
            late_s=float(late.details.get("seconds", 0.2)) if late else 0.0,
            stall=self.faults.take("stall", LINK) is not None,
        )


def decimal(text: str) -> float | None:
    """Read a plain decimal number."""
    return float(text) if re.fullmatch(DECIMAL, text, re.ASCII) else None
