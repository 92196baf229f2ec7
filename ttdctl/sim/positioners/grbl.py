"""A simulated GRBL 1.1, with azimuth on X and elevation on Y."""

import re
from collections import deque

from ttdctl.sim.faults import Faults
from ttdctl.sim.motion import Turntable
from ttdctl.sim.positioners.controller import DECIMAL, LINK, MotionController

_BANNER = "\r\nGrbl 1.1h ['$' for help]\r\n"
_WORD = re.compile(rf"([A-Z])({DECIMAL})", re.ASCII)
_MAX_LINE_CHARACTERS = 80
_DWELL_CHECK_S = 0.005


class SimGrbl(MotionController):
    """`ok` means only "queued", and it says Idle until a queued move starts.

    Each connection restarts it, as opening an Arduino's port does, and so does the fault `reboot`,
    taken at a connection or a line. It then counts from zero wherever the table stands. The table
    keeps its own speed, whatever the feed rate.

    Attributes:
        settings: GRBL's `$` settings. They are the stock ones, except that `$1` holds the motor.
        homes_z_first: True for the stock build, whose homing fails on a table with one axis.
        switch_deg: The true angle at which X's homing switch closes.
        tilt_switch_deg: The same for Y, or None for a build that does not home Y.
    """

    _typed: str
    _is_relative: bool
    _is_homing: bool

    def __init__(self, turntable: Turntable, faults: Faults) -> None:
        super().__init__(turntable, faults)
        self.settings = {1: 255, 13: 0, 22: 0, 23: 0, 27: 1.0}
        self.settings |= {100: 250.0, 101: 250.0, 130: 200.0, 131: 200.0}
        self.restarts_on_opening = self.homes_z_first = True
        self.switch_deg = 100.0
        self.tilt_switch_deg: float | None = None
        self.is_locked, self._banner = False, ""
        self._reset()

    def connected(self) -> bytes:
        is_rebooted = self.faults.take("reboot", LINK) or self.restarts_on_opening
        # A real board takes a second to boot, so its banner outlasts the flush of an opening port.
        self._banner = self._reboot() if is_rebooted else ""
        return b""

    def push(self, by_deg: float) -> None:
        """Pull at the resting table, as a cable does. A released motor gives way, uncounted."""
        if self.settings[1] != 255:
            self._origin_deg[0] += by_deg
            self.turntable.move_to(self.turntable.angle_deg + by_deg)

    def due_in_s(self) -> float | None:
        """When to look again at lines that wait for the end of a move."""
        if not (self._lines or self._is_homing) or self._is_held:
            return None
        return _DWELL_CHECK_S if self.turntable.is_moving else 0.0

    def receive(self, data: bytes) -> bytes:
        output, self._banner = self._banner + self._run_lines(), ""
        for character in data.decode("latin-1"):
            if character in "?!~\x18":
                output += self._act_now(character)
            elif character in "\r\n":
                self._lines.append(self._typed)
                self._typed = ""
            elif character.isascii() and character > " ":
                self._typed = (self._typed + character.upper())[: _MAX_LINE_CHARACTERS + 1]
            output += self._run_lines()
        return output.encode()

    def answer(self, line: str) -> str:
        if self.faults.take("reboot", LINK):
            return self._reboot()
        if line.startswith("$"):
            return self._run_system(line)
        code = self._run_block(line)
        return f"error:{code}\r\n" if code else "ok\r\n"

    def _run_lines(self) -> str:
        output = ""
        while self._lines or self._is_homing:
            if self._is_homing:
                if self.turntable.is_moving:
                    break
                self._is_homing, output = False, output + "ok\r\n"
                continue
            is_dwell = re.match(r"G0?4P", self._lines[0])
            if is_dwell and (self._is_held or self.turntable.is_moving):
                break
            output += self.answer(self._lines.popleft())
        return output

    def _act_now(self, character: str) -> str:
        table = self.turntable
        if self._is_homing and character != "\x18":
            return ""
        if character == "?":
            x, y = (
                self._on_a_step(axis, shaft.angle_deg - self._origin_deg[axis])
                for axis, shaft in enumerate(table.shafts)
            )
            return f"<{self._state()}|MPos:{x:.3f},{y:.3f},0.000|FS:0,0>\r\n"
        if character == "!":
            self._is_held = not self.is_locked
            table.stop()
        elif character == "~" and self._is_held:
            self._is_held = False
            for shaft, target_deg in zip(table.shafts, self._target_deg, strict=True):
                shaft.move_to(target_deg)
        elif character == "\x18":
            alarm = f"ALARM:{6 if self._is_homing else 3}\r\n" if table.is_moving else ""
            self.is_locked |= table.is_moving  # steps may have been lost
            self._reset()
            return alarm + self._greeting()
        return ""

    def _state(self) -> str:
        if self.is_locked or self._is_held:
            return "Alarm" if self.is_locked else "Hold:0"
        is_running = any(each.is_turning and each.has_started for each in self.turntable.shafts)
        return "Run" if is_running else "Idle"

    def _run_system(self, line: str) -> str:
        if line not in ("$$", "$H", "$X"):
            return "error:3\r\n"
        if self._state() not in ("Idle", "Alarm"):
            return "error:8\r\n"
        if line == "$H":
            return self._home()
        if line == "$X":
            self.is_locked = False
            return "ok\r\n"
        listed = (
            f"${number}={value:.3f}" if isinstance(value, float) else f"${number}={value}"
            for number, value in self.settings.items()
        )
        return "\r\n".join([*listed, "ok", ""])

    def _home(self) -> str:
        """The switch is at count 0 or, where `$23` reverses the search, at minus the travel."""
        if not self.settings[22]:
            return "error:5\r\n"
        self.is_locked = self.homes_z_first
        if self.homes_z_first:
            self._reset()
            return "ALARM:9\r\nok\r\n" + self._greeting()
        for axis, switch_deg in enumerate((self.switch_deg, self.tilt_switch_deg)):
            if switch_deg is None:
                continue
            is_reversed, pull_off_deg = int(self.settings[23]) >> axis & 1, self.settings[27]
            self._origin_deg[axis] = switch_deg + (self.settings[130 + axis] if is_reversed else 0)
            self._target_deg[axis] = switch_deg + (pull_off_deg if is_reversed else -pull_off_deg)
            self.turntable.shafts[axis].move_to(self._target_deg[axis])
        self._is_homing = True
        return ""

    def _run_block(self, line: str) -> int:
        if len(line) > _MAX_LINE_CHARACTERS:
            return 11
        if _WORD.sub("", line):
            return 2
        if line and self.is_locked:
            return 9
        words = [(letter, float(value)) for letter, value in _WORD.findall(line)]
        modes = {value for letter, value in words if letter == "G"}
        values = {letter: value for letter, value in words if letter != "G"}
        if modes - {0, 1, 4, 21, 90, 91} or values.keys() - set("XYZFP"):
            return 20
        self._is_relative = 91 in modes or (self._is_relative and 90 not in modes)
        self._has_feed |= values.get("F", 0) > 0
        for axis, (letter, start) in enumerate([("X", self.turn_to), ("Y", self.tilt_to)]):
            if letter not in values:
                continue
            if 1 in modes and not self._has_feed:
                return 22
            origin_deg = (self._target_deg if self._is_relative else self._origin_deg)[axis]
            self._target_deg[axis] = origin_deg + self._on_a_step(axis, values[letter])
            if not self._is_held:
                start(self._target_deg[axis])
        return 0

    def _reset(self) -> None:
        self.turntable.stop()
        self._target_deg = [shaft.angle_deg for shaft in self.turntable.shafts]
        self._is_held = self._is_homing = self._is_relative = self._has_feed = False
        self._typed = ""
        self._lines: deque[str] = deque(maxlen=128)

    def _reboot(self) -> str:
        self._reset()
        self._origin_deg = list(self._target_deg)
        self.is_locked = bool(self.settings[22])
        return self._greeting()

    def _greeting(self) -> str:
        return _BANNER + ("[MSG:'$H'|'$X' to unlock]\r\n" if self.is_locked else "")

    def _on_a_step(self, axis: int, count_deg: float) -> float:
        return round(count_deg * self.settings[100 + axis]) / self.settings[100 + axis]
