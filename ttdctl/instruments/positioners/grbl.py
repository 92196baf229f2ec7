"""A stepper turntable on GRBL 1.1, with one unit of each axis set to one degree.

Checked against gnea/grbl 1.1h.
"""

import math
import re
from threading import Event
from typing import NamedTuple, Self

import numpy as np

from ttdctl.errors import HardwareError, LinkError, LinkTimeoutError, RequestError, argument, warn
from ttdctl.instruments.positioners.arrival import POLL_S, Status
from ttdctl.instruments.positioners.incremental import Incremental
from ttdctl.instruments.recovery import pause
from ttdctl.instruments.settings import PositionerSettings
from ttdctl.numeric import Floats
from ttdctl.units import format_s
from ttdctl.wire.port import Tap

_STATES = ("Idle", "Run", "Hold", "Jog", "Alarm", "Door", "Check", "Home", "Sleep")
_STATUS, _HOLD, _RESET = b"?", b"!", b"\x18"
_USUAL_SPEED_DEG_PER_S = 10.0
_STATUS_RETRY_S = 0.25
_HOMING_S = 120.0
_FAR_SIDE_DEG = 350.0  # a turn from home, less room for the width of the switch
_ROUNDING_DEG = 0.002  # GRBL takes and gives three decimals
_MAX_STRAY_LINES = 100
_MAX_SETTINGS = 500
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
    """What GRBL's `$$` settings mean for the axes in use."""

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


class Grbl(Incremental):
    """GRBL counts its position and does not measure it, so a restart loses it."""

    keys = ("port", "baud", "axis", "speed", "home")

    def __init__(self, settings: PositionerSettings, tap: Tap | None = None) -> None:
        super().__init__(settings, tap, settings.port, settings.baud or 115200)
        self._names = self.name_axes(("X", "Y", "Z"))
        self._indices = ["XYZ".index(name) for name in self._names]
        self._state = ""
        self._grbl: GrblSettings | None = None
        self._home_deg: Floats | None = None  # on the scale, once homed
        self._only_reset_stops = self._was_reopened = False

    def open(self) -> None:
        self._check_zero_is_given()
        super().open()

    def check_reach(self, angles_deg: Floats) -> None:
        self._check_zero_is_given()
        if self._home_deg is None or self._grbl is None:
            return
        for angle_deg, scale_deg, home_deg, is_downward in zip(
            angles_deg,
            self.to_scale(angles_deg),
            self._home_deg,
            self._grbl.homes_downward,
            strict=True,
        ):
            away = 1 if is_downward else -1
            if not 0 <= round(away * (scale_deg - home_deg), 3) <= _FAR_SIDE_DEG:
                raise RequestError(
                    f"{self.link}: turning to {angle_deg:g}° would drive the table through its "
                    f"homing switch. Its scale would read {scale_deg:g}, and it is free only from "
                    f"{home_deg:g} to {home_deg + away * _FAR_SIDE_DEG:g}. Check `zero`, or choose "
                    "other angles."
                )

    def reconnect(self) -> None:
        """Keep the port open if it still works: opening it restarts most boards."""
        try:
            if b"Grbl" in self.link.drain(POLL_S if self.link.is_open else 0.0):
                self._has_restarted()
        except LinkError:
            self.link.reopen()
            self._was_reopened = True

    def greet(self) -> None:
        is_first = self.count_deg is None
        if self.may_be_moving:
            # GRBL may have half a move command in its buffer. Make that line invalid.
            self.send("#")
        has_restarted = self._wait_for_status()
        if is_first and has_restarted and not (self.settings.home or self.is_zero_confirmed):
            warn(
                f"{self.link}: it has just started, so its zero is wherever the table stands. "
                f"If that is right, {argument('at_zero', True)} says so. With a homing switch, "
                "set `home: true`."
            )

    def prepare_move(self, stop: Event | None) -> None:
        super().prepare_move(stop)
        self._ask_position()
        # Resuming a hold would finish someone else's move, and `$$` is refused during one.
        if self._state.startswith("Hold") or (self._grbl is None and self._state == "Run"):
            self.stop_motion()
        if self._grbl is None:
            self._adopt_settings()
        is_locked = self._state == "Alarm"
        if self.settings.home and (self._home_deg is None or self.is_lost or is_locked):
            self._home(stop)
        elif is_locked:
            raise self._locked()

    def start_move(self, target_deg: Floats) -> None:
        feed_per_min = 60 * (self.settings.speed_deg_per_s or _USUAL_SPEED_DEG_PER_S)
        self._command("G90")
        words = (f"{name}{deg:.3f}" for name, deg in zip(self._names, target_deg, strict=True))
        self._command(f"G1 {' '.join(words)} F{feed_per_min:.3f}")

    def read_status(self) -> Status:
        position_deg = self._ask_position()
        self.check_not_lost()
        if self.may_be_moving and self._state.startswith("Alarm"):
            raise self._locked()
        return Status(position_deg, is_moving=self._state != "Idle")

    def confirm_arrival(self) -> None:
        self._command("G4 P0.01")  # any other `ok` means only "queued"

    def stop_motion(self) -> None:
        if not self.may_be_moving:
            self._ask_position()
            if self._state in ("Idle", "Alarm"):
                return
        if not self._only_reset_stops:
            self._hold()
        # A hold keeps the rest of the move queued. A reset drops it and, at rest, loses no steps.
        self.link.write(_RESET)
        self._only_reset_stops = False
        self._wait_for_status(was_reset=True)

    def _hold(self) -> None:
        self.link.write(_HOLD)
        for _ in range(math.ceil(self.timeout_s / POLL_S) + 1):
            self._ask_position()
            if self._state not in ("Run", "Jog", "Hold:1"):
                return
            pause(POLL_S, None)
        raise HardwareError(f"{self.link}: it does not come to rest after a feed hold.")

    def _check_zero_is_given(self) -> None:
        if self.settings.home and any("zero_deg" not in a.model_fields_set for a in self.axes):
            raise RequestError(
                "The positioner's `home` needs `zero` for each axis: GRBL counts from its switch, "
                "so a scan would drive through it. Set `zero` to GRBL's position with the array "
                "facing the probe, such as -180."
            )

    def _adopt_settings(self) -> None:
        grbl = self._read_settings()
        if grbl is None or grbl != self._read_settings():  # one wrong digit would move the switch
            raise self.garbled("a list of settings", "$$")
        if grbl.reports_inches:
            raise HardwareError(f"{self.link}: it reports in inches. Send it $13=0.")
        if not grbl.holds_motor:
            warn(
                f"{self.link}: it lets go of the motor after each move, so a cable can turn the "
                "table unseen. Send it $1=255."
            )
        self.tolerance_deg = max(self.settings.tolerance_deg, grbl.step_deg / 2 + _ROUNDING_DEG)
        self._grbl = grbl

    def _read_settings(self) -> GrblSettings | None:
        self.send("$$")
        lines: list[str] = []
        while (line := self._next_line("$$", ("$", "ok", "error:"))).startswith("$"):
            if len(lines) > _MAX_SETTINGS:
                return None
            lines.append(line)
        return GrblSettings.parse(lines, self._indices)

    def _home(self, stop: Event | None) -> None:
        self._home_deg = None
        self.may_be_moving = self._only_reset_stops = True
        self._command("$H", _HOMING_S, stop)
        self.count_deg = None
        self.may_be_moving = self._only_reset_stops = self.is_lost = False
        home_deg = self._ask_position()
        if self._state != "Idle":
            raise self._locked()
        if not np.array_equal(home_deg, self._ask_position()):
            raise self.garbled(str(home_deg), "?")
        # A homed axis has pulled off its switch, unless the build sets every origin there.
        if self.count_deg is not None and self.count_deg.any() and not self.count_deg.all():
            raise HardwareError(
                f"{self.link}: it homed only one of the two axes. Build GRBL with both in "
                "HOMING_CYCLE_0, or remove `home`."
            )
        self._home_deg = home_deg

    def _has_restarted(self) -> None:
        """Note a restart. It zeroes the count, which is right only if the table rested at 0."""
        if self.count_deg is not None:
            self.is_lost |= bool(self.count_deg.any()) or self.may_be_moving or self.settings.home

    def _wait_for_status(self, *, was_reset: bool = False) -> bool:
        """Ask for the status until it comes, and return whether the start-up banner came first."""
        saw_banner, line = False, b""
        for _ in range(math.ceil(self.timeout_s / _STATUS_RETRY_S)):
            self.link.write(_STATUS)
            for _ in range(_MAX_STRAY_LINES):
                line += self.link.read_until(b"\n", min(_STATUS_RETRY_S, self.timeout_s), 1024)
                if not line.endswith(b"\n"):
                    break
                text, line = line.decode("latin-1").strip(), b""
                saw_banner |= "Grbl" in text
                self._was_reopened |= saw_banner and not was_reset
                if text.startswith("<") and (saw_banner or not was_reset):
                    self._read_report(text)
                    return saw_banner
        raise LinkTimeoutError(
            f"{self.link}: GRBL does not answer within {format_s(self.timeout_s)}. "
            "Check `port` and `baud`, and that it runs version 1.1."
        )

    def _ask_position(self) -> Floats:
        self.link.write(_STATUS)
        return self._read_report(self._next_line("?", ("<",)))

    def _command(self, line: str, limit_s: float = 0.0, stop: Event | None = None) -> None:
        self.send(line)
        start = b""
        for _ in range(math.ceil(limit_s / POLL_S)):
            if start := self.link.read(1, POLL_S):
                break
            pause(0.0, stop)
        reply = self._next_line(line, ("ok", "error:"), start.decode("latin-1"))
        if reply == "error:9":
            raise self._locked()
        if reply == "error:5":
            self.may_be_moving = self._only_reset_stops = False
            raise HardwareError(
                f"{self.link}: its homing is switched off (error:5). Send it $22=1, or remove "
                "`home` from the bench file."
            )
        if not re.fullmatch(r"ok|error:\d+", reply):
            raise self.garbled(reply, line)
        if reply != "ok":
            raise HardwareError(
                f"{self.link}: it answers {reply[:20]!r} to '{line}'. Look the code up in GRBL's "
                "documentation, and check `axis`, `speed` and `home`."
            )

    def _next_line(self, command: str, wanted: tuple[str, ...], start: str = "") -> str:
        """Return the next line of the wanted kind. GRBL also sends lines unasked."""
        for _ in range(_MAX_STRAY_LINES):
            line, start = (start + self.reply_to(command)).strip(), ""
            if line.startswith(wanted):
                return line
            if "Grbl" in line:
                self._has_restarted()
            if line.startswith("ALARM"):  # after some alarms it answers nothing until it is reset
                self.is_lost = self._only_reset_stops = self.may_be_moving = True
                raise HardwareError(f"{self.link}: GRBL reports {explain_alarm(line)}")
            if line and not line.startswith(("<", "[", "ok", "error:")):
                break
        raise self.garbled(line, command)

    def _read_report(self, report: str) -> Floats:
        """Read `<Idle|MPos:0.000,0.000,0.000|FS:0,0>`, and return the position that moves use."""
        state, *others = report.strip("<>").split("|")
        fields = {name: text.split(",") for name, _, text in (f.partition(":") for f in others)}
        found = {
            name: np.array([self.number_in(fields[name][index], "?") for index in self._indices])
            for name in ("MPos", "WPos", "WCO")
            if len(fields.get(name, ())) >= 3
        }
        if state.partition(":")[0] not in _STATES or not found.keys() & {"MPos", "WPos"}:
            raise self.garbled(report, "?")
        self._state = state
        if "WCO" in found:
            self.offset_deg = found["WCO"]
        count_deg = found["MPos"] if "MPos" in found else found["WPos"] + self.offset_deg
        if self._was_reopened and not count_deg.any():
            self._has_restarted()
        self._was_reopened = False
        return self.take_count(count_deg)

    def _locked(self) -> HardwareError:
        if self.settings.home:
            fix = "Clear the cause, such as a closed limit switch, and try again."
        else:
            fix = "If it has a homing switch, set `home: true` and `zero`. If not, send it $22=0."
        return HardwareError(f"{self.link}: GRBL is locked by an alarm. {fix}")
