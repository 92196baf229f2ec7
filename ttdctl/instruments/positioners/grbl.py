"""A stepper turntable on GRBL 1.1, with one unit of its axis set to one degree.

Source: GRBL's doc/markdown/interface.md. `$H`, `WPos` and `WCO` are from memory.
"""

import math
import re
from threading import Event

from ttdctl.errors import HardwareError, LinkError, LinkTimeoutError, RequestError, warn
from ttdctl.instruments.positioners.arrival import POLL_S, Status
from ttdctl.instruments.positioners.motorised import Motorised
from ttdctl.instruments.recovery import pause
from ttdctl.instruments.settings import PositionerSettings
from ttdctl.units import format_s
from ttdctl.wire.port import Tap

_STATES = ("Idle", "Run", "Hold", "Jog", "Alarm", "Door", "Check", "Home", "Sleep")
_STATUS, _HOLD, _RESET = b"?", b"!", b"\x18"
_USUAL_SPEED_DEG_PER_S = 10.0
_KNOCK_S = 0.25
_HOMING_S = 120.0
_MAX_STRAY_LINES = 100


class Grbl(Motorised):
    """GRBL counts its position and does not measure it, so a restart loses it."""

    keys = ("port", "baud", "axis", "speed", "home")

    def __init__(self, settings: PositionerSettings, tap: Tap | None = None) -> None:
        super().__init__(settings, tap, settings.port, settings.baud or 115200)
        self._axis = (settings.axis or "x").upper()
        if self._axis not in ("X", "Y", "Z"):
            raise RequestError(f"GRBL has no axis {self._axis!r}. Set `axis` to x, y or z.")
        self._state = ""
        self._offset_deg = 0.0
        self._machine_deg: float | None = None  # at the last reading
        self._needs_homing = settings.home
        self._is_homing = self._was_reopened = self._is_lost = False

    def reconnect(self) -> None:
        """Keep the port open if it still works: opening it restarts most boards."""
        try:
            self.link.drain(POLL_S if self.link.is_open else 0.0)
        except LinkError:
            self.link.reopen()
            self._was_reopened = True

    def greet(self) -> None:
        is_first = self._machine_deg is None
        if self.may_be_moving:
            # GRBL may hold the start of a move that was cut off. Spoil it, or it would run.
            self.send("#")
        has_restarted = self._knock()
        if is_first and has_restarted and not self._needs_homing:
            warn(
                f"{self.link}: it has just started, so its zero is wherever the table stands. "
                "Check that this is right, or set `home: true` if it has a homing switch."
            )

    def prepare_move(self, stop: Event | None) -> None:
        if self._needs_homing:
            self._home(stop)
        self.read_status()
        if self._state.startswith("Hold"):  # resuming would finish someone else's move
            self.stop_motion()

    def start_move(self, target_deg: float) -> None:
        feed_per_min = 60 * (self.settings.speed_deg_per_s or _USUAL_SPEED_DEG_PER_S)
        self._command("G90")
        self._command(f"G1 {self._axis}{target_deg:.3f} F{feed_per_min:.3f}")

    def read_status(self) -> Status:
        position_deg = self._ask_position()
        if self._is_lost:
            raise HardwareError(
                f"{self.link}: it seems to have restarted and lost its position. Turn the table "
                "back to zero or set `home: true`, then go on with --resume."
            )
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
        if not self._is_homing:  # which only a reset stops
            self._hold()
        # A hold keeps the rest of the move queued. A reset drops it and, at rest, loses no steps.
        self.link.write(_RESET)
        self._is_homing = False
        self._knock(was_reset=True)

    def _hold(self) -> None:
        self.link.write(_HOLD)
        for _ in range(math.ceil(self.timeout_s / POLL_S) + 1):
            self._ask_position()
            if self._state not in ("Run", "Jog", "Hold:1"):
                return
            pause(POLL_S, None)
        raise HardwareError(f"{self.link}: it does not come to rest after a feed hold.")

    def _home(self, stop: Event | None) -> None:
        self.may_be_moving = self._is_homing = True
        self._command("$H", _HOMING_S, stop)
        self._machine_deg = None
        self.may_be_moving = self._is_homing = self._needs_homing = self._is_lost = False
        self._ask_position()
        if self._state != "Idle":
            raise self._locked()

    def _knock(self, *, was_reset: bool = False) -> bool:
        """Ask for the status until it comes, and return whether the start-up banner came first."""
        saw_banner, line = False, b""
        for _ in range(math.ceil(self.timeout_s / _KNOCK_S)):
            self.link.write(_STATUS)
            for _ in range(_MAX_STRAY_LINES):
                line += self.link.read_until(b"\n", min(_KNOCK_S, self.timeout_s), 1024)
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

    def _ask_position(self) -> float:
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
        if not re.fullmatch(r"ok|error:\d+", reply):
            raise self.garbled(reply, line)
        if reply != "ok":
            raise HardwareError(
                f"{self.link}: it answers {reply[:20]!r} to '{line}'. Look the code up in GRBL's "
                "documentation, and check `axis`, `speed` and `home`."
            )

    def _next_line(self, command: str, wanted: tuple[str, ...], start: str = "") -> str:
        """Return the next line of the wanted kind. GRBL also speaks unasked."""
        for _ in range(_MAX_STRAY_LINES):
            line, start = (start + self.reply_to(command)).strip(), ""
            if line.startswith(wanted):
                return line
            if "Grbl" in line:
                self._is_lost = self._machine_deg is not None
            if line and not line.startswith(("<", "[", "ok", "error:", "ALARM")):
                break
        raise self.garbled(line, command)

    def _read_report(self, report: str) -> float:
        """Read `<Idle|MPos:0.000,0.000,0.000|FS:0,0>`, and return the position that moves use."""
        state, *others = report.strip("<>").split("|")
        fields = {name: text.split(",") for name, _, text in (f.partition(":") for f in others)}
        index = "XYZ".index(self._axis)
        found = {
            name: self.number_in(fields[name][index], "?")
            for name in ("MPos", "WPos", "WCO")
            if len(fields.get(name, ())) >= 3
        }
        if state.partition(":")[0] not in _STATES or not found.keys() & {"MPos", "WPos"}:
            raise self.garbled(report, "?")
        self._state, self._offset_deg = state, found.get("WCO", self._offset_deg)
        machine_deg = found["MPos"] if "MPos" in found else found["WPos"] + self._offset_deg
        # After a gap in which it may have restarted, a count of zero cannot be trusted.
        if self._was_reopened and machine_deg == 0 and self._machine_deg is not None:
            self._is_lost |= self._machine_deg != 0 or self.may_be_moving
        self._was_reopened, self._machine_deg = False, machine_deg
        return machine_deg - self._offset_deg

    def _locked(self) -> HardwareError:
        return HardwareError(
            f"{self.link}: GRBL is locked by an alarm, such as a limit switch or a need to home. "
            "Clear the cause, and set `home: true` or unlock it with $X."
        )
