"""What GRBL's `$$` settings and its alarms mean for a turntable. No I/O."""

import re
from typing import NamedTuple, Self

_SETTING = re.compile(r"\$(\d+)=(-?\d{1,9}(?:\.\d+)?)")
_ALARMS = {
    "1": "a limit switch was hit. Check `zero`, `min` and `max`",
    "2": "the move is past its soft limits. Check `zero`, `min`, `max` and $130",
    "3": "it was reset while moving",
    "6": "it was reset while homing",
    "8": "the switch stayed closed after homing. Check its wiring, or raise $27",
    "9": (
        "homing found no switch. Stock GRBL homes Z first: for a table, build it with "
        "HOMING_CYCLE_0 set to the table's axes, and no HOMING_CYCLE_1. Also check the switch, and "
        "that the axis's travel ($130 for X) is 360"
    ),
}


class GrblSettings(NamedTuple):
    """Those that concern the axes in use."""

    step_deg: float  # of the coarsest axis
    holds_motor: bool
    reports_inches: bool
    homes_downward: tuple[bool, ...]

    @classmethod
    def parse(cls, lines: list[str], indices: list[int]) -> Self | None:
        """Return None if one is missing."""
        values = {int(m[1]): float(m[2]) for m in map(_SETTING.match, lines) if m}
        steps_per_deg = min(values.get(100 + index, 0) for index in indices)
        if not values.keys() >= {1, 13, 23} or steps_per_deg <= 0:
            return None
        return cls(
            step_deg=1 / steps_per_deg,
            holds_motor=values[1] == 255,
            reports_inches=bool(values[13]),
            homes_downward=tuple(bool(int(values[23]) >> index & 1) for index in indices),
        )


def explain_alarm(line: str) -> str:
    """Put a line such as `ALARM:9` into words."""
    return f"{line[:20]}: {_ALARMS.get(line.partition(':')[2], 'see its manual')}."
