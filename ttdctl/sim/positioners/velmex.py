"""A simulated Velmex VXM, after its manual. Azimuth is motor 1, and elevation motor 2."""

import re
from collections import deque
from typing import Any

from ttdctl.sim.faults import Faults
from ttdctl.sim.motion import Turntable
from ttdctl.sim.positioners.controller import LINK, MotionController

_STEPS_PER_DEGREE = 100
_INDEX = re.compile(r"I(A?)([12])M(-?\d{1,8})")
_CHECK_S = 0.005


class SimVelmex(MotionController):
    """Moves are stored, and `R` runs all that are stored. `^` marks the end, with no line ending.

    It starts in local mode, where it takes no move. The fault `reboot` switches it off and on.
    """

    def __init__(self, turntable: Turntable, faults: Faults) -> None:
        super().__init__(turntable, faults)
        self.power_cycle()

    def power_cycle(self) -> None:
        self.restart_count()
        self._mode, self._typed = "Q", ""
        self._program: list[re.Match[str]] = []
        self._running: deque[re.Match[str]] | None = None

    def bench_entry(self, port: int) -> dict[str, Any]:
        commands = {"before": "F", "move": "C,IA1M{steps},R", "position": "X", "stop": "D"}
        return super().bench_entry(port) | {
            "kind": "serial",
            "steps_per_degree": _STEPS_PER_DEGREE,
            "commands": commands | {"reply_end": "\r"},
        }

    def fit_elevation(self) -> dict[str, Any]:
        commands = {"move": "C,IA2M{steps},R", "position": "Y"}
        own = {"steps_per_degree": _STEPS_PER_DEGREE, "commands": commands}
        return super().fit_elevation() | own

    def due_in_s(self) -> float | None:
        if self._running is None:
            return None
        return _CHECK_S if self.turntable.is_moving else 0.0

    def receive(self, data: bytes) -> bytes:
        if data and self.faults.take("reboot", LINK):
            self.power_cycle()
        output = self._run()
        for character in data.decode("latin-1"):
            echo = character if self._mode == "E" else ""
            output += echo + self._take(character) + self._run()
        return output.encode("latin-1")

    def _take(self, character: str) -> str:
        if character in "XY":
            return f"{self._count('XY'.index(character)):+08d}\r"
        if character == "V":
            return "J" if self._mode == "Q" else "R" if self._running is None else "B"
        if character in "DK":
            self.turntable.stop()
            if character == "K":  # where `D` goes on with the program's next move
                self._running = deque()
        elif self._running is None:
            self._take_while_idle(character)
        return ""

    def _take_while_idle(self, character: str) -> None:
        if character in "EFQ":
            self._mode = character
        elif character == "N":
            self._origin_deg = [shaft.angle_deg for shaft in self.turntable.shafts]
        elif self._mode == "Q" or character == " ":
            return
        elif character == "C":
            self._program, self._typed = [], ""
        elif character == "R":
            self._running, self._typed = deque(self._program), ""
        elif character in ",\r":
            if (index := _INDEX.fullmatch(self._typed)) and len(self._program) < 64:
                self._program.append(index)
            self._typed = ""
        else:
            self._typed = (self._typed + character)[-32:]

    def _run(self) -> str:
        while self._running is not None and not self.turntable.is_moving:
            if not self._running:
                self._running = None
                return "^"
            is_absolute, motor, steps = self._running.popleft().groups()
            axis = int(motor) - 1
            if is_absolute and steps == "-0":  # which zeroes the count, and does not move
                self._origin_deg[axis] = self.turntable.shafts[axis].angle_deg
                continue
            count = int(steps) + (0 if is_absolute else self._count(axis))
            (self.turn_to, self.tilt_to)[axis](self._origin_deg[axis] + count / _STEPS_PER_DEGREE)
        return ""

    def _count(self, axis: int) -> int:
        angle_deg = self.turntable.shafts[axis].angle_deg - self._origin_deg[axis]
        return round(angle_deg * _STEPS_PER_DEGREE)
