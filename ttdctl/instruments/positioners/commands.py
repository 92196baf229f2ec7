"""The `commands` of a `serial` positioner, checked and turned into bytes. No I/O."""

import re
from typing import Self

from ttdctl.errors import RequestError, naming
from ttdctl.instruments.settings import PositionerSettings, TableCommands
from ttdctl.wire.line_template import LineTemplate

_MOVE_FIELDS = {"angle": 0.0, "steps": 0, "relative_angle": 0.0, "relative_steps": 0}
_FINEST_DEG = 0.001
_NUMBER = re.compile(r"[+-]?\d{1,12}(?:[.,]\d{1,12})?", re.ASCII)


class AxisCommands:
    """The commands of one axis. `key` is their place in the bench file, for messages."""

    def __init__(self, lines: TableCommands, steps_per_degree: float | None, key: str) -> None:
        self.lines, self._key = lines, key
        self.steps_per_degree = steps_per_degree or 1.0  # without it, positions are in degrees
        self.step_deg = 1 / steps_per_degree if steps_per_degree else _FINEST_DEG
        self._move = self._template("move", lines.move, _MOVE_FIELDS)
        self.before = [self._template("before", line).render({}) for line in lines.before]
        self.position, self.status, self.stop = (
            self._template(name, getattr(lines, name)).render({})
            for name in ("position", "status", "stop")
        )
        self.is_relative = any("relative" in name for name in self._move.fields)
        counts_steps = not self.position or any("steps" in name for name in self._move.fields)
        rules = (
            (self._move.fields, "`move` with {angle}, {steps} or {relative_steps} in it"),
            (self.stop, "`stop`, to halt a move"),
            (
                self.position or self.status or lines.arrived,
                "`position`, `status` or `arrived`, to tell when a move has ended",
            ),
            (bool(self.status) == bool(lines.still), "`status` and `still` together"),
            (steps_per_degree or not counts_steps, "`steps_per_degree` beside it"),
        )
        for holds, needed in rules:
            if not holds:
                raise RequestError(f"`{key}` needs {needed}.")

    @classmethod
    def of_each_axis(cls, settings: PositionerSettings) -> list[Self]:
        """The elevation axis takes from the azimuth axis whatever it does not state."""
        first = settings.commands or TableCommands()
        axes = [cls(first, settings.steps_per_degree, "commands")]
        if (tilt := settings.elevation) is None:
            return axes
        own = tilt.commands.model_dump(exclude_unset=True) if tilt.commands else {}
        lines = first.model_copy(update={"before": []} | own)
        if lines.move == first.move:
            raise RequestError("`elevation` needs `commands` with a `move` of its own.")
        if (lines.position is None) != (first.position is None):
            raise RequestError("Give `position` for both axes, or for neither.")
        readings = [(each.position, each.position_after) for each in (first, lines)]
        if lines.position and readings[0] == readings[1]:
            raise RequestError("`elevation` needs a `position` or `position_after` of its own.")
        return [*axes, cls(lines, tilt.steps_per_degree, "elevation.commands")]

    def numbers_in(self, reply: str) -> list[str]:
        """Return the numbers in a reply to `position` that may be the position."""
        if (label := self.lines.position_after) is None:
            return _NUMBER.findall(reply)
        # A digit or a sign is never taken for the `?`, since it may be the number's own.
        found = re.search(re.escape(label).replace(r"\?", r"[^\d+-]") + r"\s*", reply)
        number = found and _NUMBER.match(reply, found.end())
        return [number[0]] if number else []

    def on_a_step(self, scale_deg: float) -> float:
        return round(scale_deg / self.step_deg) * self.step_deg

    def move(self, start_deg: float, target_deg: float) -> bytes:
        """Each end is rounded to a step, so that relative moves accumulate no error."""
        start, target = (round(each_deg / self.step_deg) for each_deg in (start_deg, target_deg))
        values = {"steps": target, "relative_steps": target - start}
        return self._move.render(
            {
                name.replace("steps", "angle"): round(n * self.step_deg, 4)
                for name, n in values.items()
            }
            | values
        )

    def _template(
        self, name: str, text: str | None, fields: dict[str, float] | None = None
    ) -> LineTemplate:
        with naming(f"{self._key}.{name}"):
            return LineTemplate(text or "", fields or {})
