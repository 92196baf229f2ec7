"""A simulated Newport ESP300, with azimuth on axis 1 and elevation on axis 2."""

import re
from collections import deque

from ttdctl.sim.faults import Faults
from ttdctl.sim.motion import Turntable
from ttdctl.sim.positioners.controller import MotionController, decimal

_LIMIT_DEG = 360.0
_UNKNOWN_COMMAND, _OUT_OF_RANGE, _BAD_AXIS = 6, 7, 9
_POSITIVE_LIMIT, _NEGATIVE_LIMIT, _MOTOR_OFF = 6, 7, 13  # plus 100 times the axis


class SimEsp(MotionController):
    """Only queries get a reply. Whatever goes wrong waits in a queue for `TE?`."""

    line_end = b"\r"

    def __init__(self, turntable: Turntable, faults: Faults) -> None:
        super().__init__(turntable, faults)
        self.motor_is_on = [False, False]
        self.units = 7  # degrees
        self._errors: deque[int] = deque(maxlen=10)

    def power_cycle(self) -> None:
        """Switch it off and on. It counts from zero wherever the table stands."""
        self.restart_count()
        self.motor_is_on = [False, False]

    def answer(self, line: str) -> str:
        replies = [self._run(command.replace(" ", "").upper()) for command in line.split(";")]
        return "".join(f"{reply}\r\n" for reply in replies if reply is not None)

    def _run(self, command: str) -> object:
        if command == "TE?":
            return self._errors.popleft() if self._errors else 0
        if match := re.fullmatch(r"([0-9]{1,2})([A-Z]{2}\??)(.*)", command):
            if int(match[1]) in (1, 2):
                return self._run_on_axis(int(match[1]) - 1, match[2], match[3])
            self._errors.append(_BAD_AXIS)
        elif command:
            self._errors.append(_UNKNOWN_COMMAND)
        return None

    def _run_on_axis(self, axis: int, name: str, argument: str) -> object:
        shaft = self.turntable.shafts[axis]
        count_deg = shaft.angle_deg - self._origin_deg[axis]
        queries = {
            "TP": f"{count_deg:.4f}",
            "MD?": int(not shaft.is_turning),
            "SN?": self.units,
            "SL?": -_LIMIT_DEG,
            "SR?": _LIMIT_DEG,
        }
        if name in ("PA", "PR"):
            self._move(axis, decimal(argument), count_deg if name == "PR" else 0.0)
        elif argument or name not in (*queries, "MO", "MF", "ST"):
            self._errors.append(_UNKNOWN_COMMAND)
        elif name == "MO":
            self.motor_is_on[axis] = True
        elif name in ("MF", "ST"):
            self.motor_is_on[axis] &= name == "ST"
            shaft.brake()
        else:
            return queries[name]
        return None

    def _move(self, axis: int, step_deg: float | None, origin_deg: float) -> None:
        hundreds = 100 * (axis + 1)
        if step_deg is None:
            self._errors.append(_OUT_OF_RANGE)
        elif not self.motor_is_on[axis]:
            self._errors.append(hundreds + _MOTOR_OFF)
        elif abs(target_deg := origin_deg + step_deg) > _LIMIT_DEG:
            self._errors.append(hundreds + (_POSITIVE_LIMIT if target_deg > 0 else _NEGATIVE_LIMIT))
        elif axis:
            self.tilt_to(self._origin_deg[axis] + target_deg)
        else:
            self.turn_to(self._origin_deg[axis] + target_deg)
