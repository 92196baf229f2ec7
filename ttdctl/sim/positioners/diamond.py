"""A simulated Diamond Engineering D6050, as PyChamber's driver expects one to behave."""

import re
from typing import Any

from ttdctl.sim.faults import Faults
from ttdctl.sim.motion import Turntable
from ttdctl.sim.positioners.controller import LINK, MotionController

_STEPS_PER_DEGREE = (320, -800)
_COMMAND = re.compile(r"([XYZ])0(.*)")


class SimDiamond(MotionController):
    """Moves are relative. `m` gives the count of steps, after a status letter that changes.

    No source says whether `N` keeps the count, so here it is lost, as it is in a `reboot`. Other
    set-up commands are only acknowledged.
    """

    line_end = b"\r"
    limit_deg = 200.0

    def __init__(self, turntable: Turntable, faults: Faults) -> None:
        super().__init__(turntable, faults)
        self.power_cycle()

    def power_cycle(self) -> None:
        self.restart_count()
        self._has_moved = [False, False]  # and has not yet said that it has finished

    def bench_entry(self, port: int) -> dict[str, Any]:
        return super().bench_entry(port) | {"kind": "serial"} | _axis_entry("X", 320)

    def fit_elevation(self) -> dict[str, Any]:
        return super().fit_elevation() | {"direction": -1} | _axis_entry("Y", 800)

    def answer(self, line: str) -> str:
        if self.faults.take("reboot", LINK):
            self.power_cycle()
        if (match := _COMMAND.fullmatch(line)) is None:
            return ""
        address, axis, command = f"{match[1].lower()}0", "XYZ".index(match[1]), match[2]
        if axis == 2:
            return f"{address}>\r\n"
        shaft, steps_per_degree = self.turntable.shafts[axis], _STEPS_PER_DEGREE[axis]
        if move := re.fullmatch(r"RN([+-]\d{1,10})", command, re.ASCII):
            target_deg = shaft.angle_deg + int(move[1]) / steps_per_degree
            target_deg = min(max(target_deg, -self.limit_deg), self.limit_deg)
            (self.turn_to, self.tilt_to)[axis](target_deg)
            self._has_moved[axis] = True
            return f"{address}b\r\n"
        if load := re.fullmatch(r"A(\d{1,10})|N[+-]0.*", command, re.ASCII):
            self._origin_deg[axis] = shaft.angle_deg - int(load[1] or 0) / steps_per_degree
        if command == "*":
            shaft.brake()
        status = self._status(axis)
        count = round((shaft.angle_deg - self._origin_deg[axis]) * steps_per_degree)
        return f"{address}{status}{count if command == 'm' else ''}\r\n"

    def _status(self, axis: int) -> str:
        shaft = self.turntable.shafts[axis]
        if shaft.is_turning:
            return "b"
        has_moved, self._has_moved[axis] = self._has_moved[axis], False
        limits = {-self.limit_deg: "H", self.limit_deg: "L"}
        return limits.get(shaft.angle_deg, "f" if has_moved else ">")


def _axis_entry(letter: str, steps_per_degree: int) -> dict[str, Any]:
    reply = f"{letter.lower()}0"
    commands = {
        "before": [f"{letter}0N-0cz00\r", f"{letter}0H4\r"],
        "position": f"{letter}0m\r",
        "position_after": f"{reply}?",
        "move": f"{letter}0RN{{relative_steps:+d}}\r",
        "status": f"{letter}0\r",
        "still": [f"{reply}>", f"{reply}f"],
        "limit": [f"{reply}H", f"{reply}L"],
        "stop": f"{letter}0*\r",
        "reply": reply,
        "reply_end": "\r",
    }
    return {"steps_per_degree": steps_per_degree, "commands": commands}
