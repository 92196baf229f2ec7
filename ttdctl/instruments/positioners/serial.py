"""A positioner whose commands are written in the bench file, such as a Velmex or a home-made one.

It reads the position if the controller can tell it. Otherwise it counts the moves itself, and any
move that does not end as it should loses the position.
"""

import math
from collections.abc import Callable
from threading import Event

import numpy as np

from ttdctl.errors import HardwareError, LinkError, argument, warn
from ttdctl.instruments.positioners.arrival import POLL_S, Status
from ttdctl.instruments.positioners.commands import AxisCommands
from ttdctl.instruments.positioners.incremental import Incremental
from ttdctl.instruments.recovery import pause
from ttdctl.instruments.settings import PositionerSettings
from ttdctl.numeric import Floats
from ttdctl.wire.port import Tap, replays_release

_TURN_DEG = 360.0
_SLOWEST_DEG_PER_S = 1.0
_MAX_STRAY_LINES = 100


class SerialPositioner(Incremental):
    """Axes move one after the other, since many controllers take no command during a move."""

    keys = ("port", "baud", "speed", "start_up", "steps_per_degree", "commands")

    def __init__(self, settings: PositionerSettings, tap: Tap | None = None) -> None:
        super().__init__(settings, tap, settings.port, settings.baud or 9600)
        self._commands = AxisCommands.of_each_axis(settings)
        self._is_open_loop = self._commands[0].lines.position is None
        is_relative = any(commands.is_relative for commands in self._commands)
        self._confirms_start = is_relative and not (self._is_open_loop or replays_release(tap))
        self._speed_deg_per_s = settings.speed_deg_per_s or _SLOWEST_DEG_PER_S
        self.tolerance_deg = max(self.tolerance_deg, *(0.51 * c.step_deg for c in self._commands))
        self._reckoned_deg = np.zeros(len(self.axes))  # where it is, if `_is_open_loop`
        self._unfinished_deg: Floats | None = None  # the target of a counted move

    def reconnect(self) -> None:
        """Keep the port open if it still works: opening it restarts an Arduino."""
        try:
            self.link.drain(POLL_S if self.link.is_open else 0.0)
        except LinkError:
            self.link.reopen()
            pause(self.settings.start_up_s or 0.0)
            self.link.drain(POLL_S if self.settings.start_up_s else 0.0)

    def greet(self) -> None:
        # Set-up commands may zero the count, so a table that is away does not get them again.
        is_away = not (
            self.count_deg is None or self._is_zero(self.count_deg) or self.is_zero_confirmed
        )
        if not (self.may_be_moving or (is_away and self._confirms_start)):
            for commands in self._commands:
                for line in commands.before:
                    self._command(commands, line)
        if self._is_open_loop:
            self._is_moving()
        else:
            self._read_position()
        if self._is_open_loop and self.count_deg is None and not self.is_zero_confirmed:
            warn(
                f"{self.link}: it cannot tell its position, so its zero is wherever the table "
                f"stands. If that is right, {argument('at_zero', True)} says so."
            )

    def confirm_at_zero(self) -> None:
        super().confirm_at_zero()
        self._reckoned_deg, self._unfinished_deg = np.zeros(len(self.axes)), None

    def move_once(self, target_deg: Floats, stop: Event | None) -> Floats:
        if len(self.axes) == 2:
            start_deg = self.get_ready(stop)
            if len(self._axes_to_move(start_deg, target_deg)) == 2:
                super().move_once(np.array([target_deg[0], start_deg[1]]), stop)
        return super().move_once(target_deg, stop)

    def start_move(self, target_deg: Floats) -> None:
        start_deg = self._confirmed_start() if self._confirms_start else self._scale_deg
        # At most one axis has far to go. A reading that wanders must not start the other too.
        for index in self._axes_to_move(start_deg, target_deg)[:1]:
            commands = self._commands[index]
            if self._is_open_loop:
                self._unfinished_deg = start_deg.copy()
                self._unfinished_deg[index] = commands.on_a_step(target_deg[index])
            self._command(commands, commands.move(start_deg[index], target_deg[index]))
            if commands.lines.arrived:
                self._await_arrival(commands, abs(target_deg[index] - start_deg[index]))

    def read_status(self) -> Status:
        self.link.drain()  # one stray line would give each axis the other's reply from then on
        is_moving = self._is_moving()
        count_deg = self._count(is_moving) if self._is_open_loop else self._read_position()
        position_deg = self.take_count(count_deg)
        self.check_not_lost()
        return Status(position_deg, is_moving)

    def stop_motion(self) -> None:
        self._invalidate_count()
        for commands in self._commands:
            self.link.write(commands.stop)  # to every axis, before any wait for a reply
        heard = self.link.drain(POLL_S)
        lines = self._commands[0].lines
        if not (lines.position or lines.status or heard):
            self._next_line(self._commands[0], self._commands[0].stop)
        last_deg = None
        for _ in range(math.ceil(self.timeout_s / POLL_S) + 1):
            now_deg = self._reckoned_deg if self._is_open_loop else self._read_position()
            is_steady = last_deg is not None and np.abs(now_deg - last_deg).max() <= 0.01
            if not self._is_moving(is_stopping=True) and is_steady:
                if not self._is_open_loop:  # so that a restart before the next reading shows
                    self.take_count(now_deg)
                return
            last_deg = now_deg
            pause(POLL_S)
        raise HardwareError(f"{self.link}: it does not come to rest after its `stop` command.")

    def lose_step(self) -> None:
        super().lose_step()
        self._invalidate_count()

    def check_not_lost(self) -> None:
        if self.is_lost and self._is_open_loop:
            raise HardwareError(
                f"{self.link}: a move was cut short, and it cannot tell its position. "
                f"{self.how_to_recover}"
            )
        super().check_not_lost()

    def _confirmed_start(self) -> Floats:
        """A relative move from a misread or passing position could end anywhere, so read again."""
        first_deg, again = self._scale_deg, self.read_status()
        if again.is_moving or not self._is_zero(again.position_deg - first_deg):
            self.stop_motion()  # it returns only when two readings agree
        angles_deg = self.from_scale(self._scale_deg)
        if np.any(np.abs(angles_deg - np.clip(angles_deg, self.min_deg, self.max_deg)) > _TURN_DEG):
            raise HardwareError(
                f"{self.link}: it reads {self.in_words(self._scale_deg)}, more than a turn outside "
                "its travel, so no move was sent. Check `steps_per_degree`. If other software has "
                "loaded its count, turn the table to its zero and restart the controller."
            )
        return self._scale_deg

    def _invalidate_count(self) -> None:
        if self._unfinished_deg is not None:
            self.is_lost, self._unfinished_deg = True, None

    def _count(self, is_moving: bool) -> Floats:
        """Estimate the position at the lowest speed, so that a long move does not time out."""
        if (target_deg := self._unfinished_deg) is not None:
            reach_deg = self._speed_deg_per_s * POLL_S if is_moving else math.inf
            step_deg = np.clip(target_deg - self._reckoned_deg, -reach_deg, reach_deg)
            self._reckoned_deg = self._reckoned_deg + step_deg if is_moving else target_deg
        return self._reckoned_deg

    def confirm_arrival(self) -> None:
        self._unfinished_deg = None

    def _axes_to_move(self, start_deg: Floats, target_deg: Floats) -> list[int]:
        """Return the axes that are not on their target's step, the farthest first."""
        steps = [
            abs(commands.on_a_step(to_deg) - commands.on_a_step(from_deg))
            for commands, from_deg, to_deg in zip(
                self._commands, start_deg, target_deg, strict=True
            )
        ]
        return sorted((i for i, far in enumerate(steps) if far), key=lambda i: -steps[i])

    def _read_position(self) -> Floats:
        position_deg = []
        for commands in self._commands:
            self.link.write(commands.position)
            line = self._next_line(commands, commands.position)
            numbers = commands.numbers_in(line)
            if len(numbers) != 1:
                raise LinkError(
                    f"{self.link}: expected one number for the position, and received "
                    f"{line[:60]!r}. Check `baud` and `position`. If the line holds several "
                    "numbers, give the text before the right one as `position_after`."
                )
            position_deg.append(float(numbers[0].replace(",", ".")) / commands.steps_per_degree)
        return np.array(position_deg)

    def _is_moving(self, *, is_stopping: bool = False) -> bool:
        is_moving = False
        for commands in self._commands:
            if not commands.status:
                continue
            self.link.write(commands.status)
            line = self._acknowledgement(commands, commands.status)
            is_at_limit = line.startswith(tuple(commands.lines.limit))
            if is_at_limit and self.may_be_moving and not is_stopping:
                raise HardwareError(
                    f"{self.link}: it has reached a limit switch ({line[:20]!r}). Check `zero`, "
                    "`min` and `max`."
                )
            is_moving |= not (is_at_limit or line.startswith(tuple(commands.lines.still)))
        return is_moving

    def _await_arrival(self, commands: AxisCommands, distance_deg: float) -> None:
        wait_s = self.timeout_s + distance_deg / self._speed_deg_per_s
        wanted = commands.lines.arrived or ""
        self._next_line(commands, b"the move", lambda line: line.startswith(wanted), wait_s)

    def _command(self, commands: AxisCommands, line: bytes) -> None:
        self.link.write(line)
        if commands.lines.reply:
            self._acknowledgement(commands, line)

    def _acknowledgement(self, commands: AxisCommands, sent: bytes) -> str:
        line = self._next_line(commands, sent)
        if sent != commands.status and not line.startswith(commands.lines.reply or ""):
            raise self.garbled(line, _shown(sent))
        return line

    def _next_line(
        self,
        commands: AxisCommands,
        sent: bytes,
        is_wanted: Callable[[str], bool] = bool,
        wait_s: float | None = None,
    ) -> str:
        what, ending = f"the reply to '{_shown(sent)}'", commands.lines.reply_end.encode("latin-1")
        for _ in range(_MAX_STRAY_LINES):
            line = self.link.read_line(
                wait_s or self.timeout_s, what, terminator=ending, max_bytes=1024
            )
            if is_wanted(line):
                break
        else:
            raise self.garbled(line, _shown(sent))
        return line


def _shown(sent: bytes) -> str:
    return repr(sent.strip())[2:-1]


DRIVER = SerialPositioner
