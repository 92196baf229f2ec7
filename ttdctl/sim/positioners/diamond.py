"""A simulated Diamond Engineering D6050, as PyChamber's driver expects one to behave."""

import re
from typing import Any

from ttdctl.sim.positioners.controller import MotionController

_STEPS_PER_DEGREE = (320, -800)
_COMMAND = re.compile(r"([XYZ])0(.*)")


class SimDiamond(MotionController):
    """Moves are relative, and it cannot tell its position. Set-up commands are only acknowledged.

    No source gives the status letter of a moving axis, so `b` is our own choice.
    """

    line_end = b"\r"
    limit_deg = 200.0

    def bench_entry(self, port: int) -> dict[str, Any]:
        return super().bench_entry(port) | {"kind": "serial"} | _axis_entry("X", 320)

    def fit_elevation(self) -> dict[str, Any]:
        return super().fit_elevation() | {"direction": -1} | _axis_entry("Y", 800)

    def answer(self, line: str) -> str:
        if (match := _COMMAND.fullmatch(line)) is None:
            return ""
        address, axis = f"{match[1].lower()}0", "XYZ".index(match[1])
        if axis == 2:
            return f"{address}>\r"
        shaft = self.turntable.shafts[axis]
        if move := re.fullmatch(r"RN([+-]\d{1,9})", match[2], re.ASCII):
            target_deg = shaft.angle_deg + int(move[1]) / _STEPS_PER_DEGREE[axis]
            target_deg = min(max(target_deg, -self.limit_deg), self.limit_deg)
            (self.turn_to, self.tilt_to)[axis](target_deg)
            return f"{address}\r"
        if match[2] == "*":
            shaft.brake()
        at_rest = {-self.limit_deg: "H", self.limit_deg: "L"}.get(shaft.angle_deg, ">")
        return f"{address}{'b' if shaft.is_turning else at_rest}\r"


def _axis_entry(letter: str, steps_per_degree: int) -> dict[str, Any]:
    reply = f"{letter.lower()}0"
    commands = {
        "before": f"{letter}0H4\r",
        "move": f"{letter}0RN{{relative_steps:+d}}\r",
        "status": f"{letter}0\r",
        "still": [f"{reply}>", f"{reply}f"],
        "limit": [f"{reply}H", f"{reply}L"],
        "stop": f"{letter}0*\r",
        "reply": reply,
        "reply_end": "\r",
    }
    return {"steps_per_degree": steps_per_degree, "commands": commands}
