"""A move on any motorised positioner: command, follow, and halt if anything goes wrong."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from threading import Event

import numpy as np

from ttdctl.errors import HardwareError, Hazard, HazardWarning, LinkError, RequestError, warn
from ttdctl.instruments.hazard import HazardRecord, RecordsHazard
from ttdctl.instruments.positioners.arrival import POLL_S, Arrival, Status, Verdict
from ttdctl.instruments.positioners.axis import Axes, format_angles
from ttdctl.instruments.recovery import pause, retry, silence_is_final
from ttdctl.instruments.replies import parse_number
from ttdctl.instruments.settings import PositionerSettings
from ttdctl.numeric import Floats
from ttdctl.units import format_s
from ttdctl.wire.link import Link
from ttdctl.wire.port import Tap
from ttdctl.wire.replaying import Replayer
from ttdctl.wire.serial_port import open_serial

_RUNAWAY_DEG = 5.0  # past a travel limit; more than any overshoot


class Motorised(RecordsHazard, Axes):
    """A positioner on a serial port or a socket. A new kind fills in the four abstract methods.

    They work on the positioner's own scales, in degrees, with one value for each axis.
    """

    usual_settle_s = 0.2
    line_end = "\n"

    def __init__(
        self,
        settings: PositionerSettings,
        tap: Tap | None,
        url: str | None,
        baud: int = 115200,
        *,
        rtscts: bool = False,
    ) -> None:
        super().__init__(settings)
        if not url:
            raise RequestError(
                f"A {settings.kind} positioner needs `port`, such as COM5, /dev/ttyUSB0 or a "
                "pyserial URL. Add it to the bench file."
            )
        opener = partial(open_serial, url, baud, rtscts=rtscts)
        self.link = Link("positioner", settings.address or url, opener, tap)
        self.is_replayed = isinstance(tap, Replayer)
        self.tolerance_deg = settings.tolerance_deg
        self.hazard_record = HazardRecord(Hazard.MOVING)
        self._is_in_sync = False  # each reply is known to belong to the last command
        self._settled: tuple[Floats, Floats] | None = None  # the last move's target and reading

    @property
    def description(self) -> str:
        return f"{self.settings.kind} at {self.link.address}"

    @property
    def may_be_moving(self) -> bool:
        """True from before any command that could start motion, until it is confirmed still."""
        return self.hazard_record.is_active

    @may_be_moving.setter
    def may_be_moving(self, may_be_moving: bool) -> None:
        self.hazard_record.set_active(may_be_moving)

    @abstractmethod
    def greet(self) -> None:
        """Confirm that the controller answers, and that its replies match our commands."""

    @abstractmethod
    def start_move(self, target_deg: Floats) -> None:
        """Command a move. Return once the controller has accepted it."""

    @abstractmethod
    def read_status(self) -> Status:
        """Ask where it is."""

    @abstractmethod
    def stop_motion(self) -> None:
        """Command a stop before anything else is sent, and check that it was accepted."""

    def prepare_move(self, stop: Event | None) -> None:
        """Do what must come before a move, such as homing."""

    def check_reach(self, angles_deg: Floats) -> None:
        """Raise RequestError if what is known of the controller so far forbids the angles."""

    def announce_move(self, start_deg: Floats, target_deg: Floats) -> None:
        """Take note of a move that is about to be commanded."""

    def confirm_arrival(self) -> None:
        """Ask the controller whether the move has ended, if it has a command for that."""

    def reconnect(self) -> None:
        """Reconnect, so that no reply to an earlier command can still arrive."""
        self.link.reopen()

    def check_axes(self, angles_deg: Sequence[float]) -> None:
        super().check_axes(angles_deg)
        self.check_reach(np.array(angles_deg))

    def open(self) -> None:
        retry(self.connect, self.lose_step, on=LinkError)

    def read_axes(self) -> tuple[float, ...]:
        def read() -> Floats:
            self.connect()
            return self.read_status().position_deg

        return tuple(self.from_scale(retry(read, self.lose_step, on=LinkError)).tolist())

    def move_axes(
        self, angles_deg: Sequence[float], stop: Event | None = None
    ) -> tuple[float, ...]:
        self.check_axes(angles_deg)
        move = partial(self.move_once, self.to_scale(angles_deg), stop)
        return tuple(self.from_scale(self.halting_on_failure(move)).tolist())

    def halting_on_failure(self, operation: Callable[[], Floats]) -> Floats:
        """Run something that may start motion. Retry after a link fault; halt if it still fails."""
        try:
            return retry(operation, self.lose_step, on=LinkError)
        except BaseException:
            try:
                if self.may_be_moving:
                    self.halt()
            except HardwareError as error:  # must not hide why the move failed
                warn(str(error), HazardWarning)
            raise

    def halt(self) -> None:
        def stop_once() -> None:
            if self._is_in_sync:
                self.stop_motion()
                return
            self.reconnect()
            with silence_is_final():
                self.stop_motion()

        try:
            retry(stop_once, self.lose_step)
        except HardwareError as error:
            self.hazard_record.must_end_on_close = False  # the error tells the user
            raise type(error)(f"{error} {Hazard.MOVING.value}") from error
        self.may_be_moving = False

    def close(self) -> None:
        try:
            if self.hazard_record.must_end_on_close:
                self.halt()
        finally:
            self.lose_step()
            self.link.close()

    def send(self, command: str) -> None:
        self.link.write((command + self.line_end).encode("ascii"))

    def reply_to(self, command: str) -> str:
        return self.link.read_line(self.timeout_s, f"the reply to '{command}'", max_bytes=1024)

    def number_in(self, reply: str, command: str) -> float:
        try:
            return parse_number(reply)
        except ValueError:
            raise self.garbled(reply, command) from None

    def garbled(self, reply: str, command: str) -> LinkError:
        return LinkError(
            f"{self.link}: cannot use the reply {reply[:60]!r} to '{command}'. Check the cable, "
            f"and that this is a {self.settings.kind} controller."
        )

    def lose_step(self) -> None:
        """Note that commands and replies may no longer pair up, so the next use reconnects."""
        self._settled = None
        self._is_in_sync = False

    def connect(self) -> None:
        if self._is_in_sync:
            return
        self.reconnect()
        with silence_is_final():
            self.greet()
        self._is_in_sync = True

    def get_ready(self, stop: Event | None) -> Floats:
        """Connect, home if need be, and return the position."""
        pause(0.0, stop)
        self.connect()
        self.prepare_move(stop)
        return self.read_status().position_deg

    def move_once(self, target_deg: Floats, stop: Event | None) -> Floats:
        start_deg, settle_s = self.get_ready(stop), self.settings.settle_s
        if self._settled is not None and np.array_equal(self._settled, (target_deg, start_deg)):
            return start_deg  # many sweeps at one stop wait for the table only once
        self._settled = None
        self.check_reach(self.from_scale(target_deg))
        self.announce_move(start_deg, target_deg)
        arrival = Arrival(
            start_deg,
            target_deg,
            tolerance_deg=self.tolerance_deg,
            settle_s=self.usual_settle_s if settle_s is None else settle_s,
            always_settle=bool(settle_s),
            timeout_s=self.timeout_s,
        )
        self.may_be_moving = True
        self.start_move(target_deg)
        while (verdict := arrival.judge(status := self.read_status())) is not Verdict.ARRIVED:
            self._check_within_travel(start_deg, target_deg, status.position_deg)
            if verdict is Verdict.STALLED:
                raise self._stalled(status.position_deg, target_deg)
            pause(POLL_S if verdict is Verdict.WAIT else 0.0, stop)
        self.confirm_arrival()
        self.may_be_moving, self._settled = False, (target_deg, status.position_deg)
        return status.position_deg

    def _check_within_travel(
        self, start_deg: Floats, target_deg: Floats, position_deg: Floats
    ) -> None:
        allowed = (self.min_deg, self.max_deg, *map(self.from_scale, (start_deg, target_deg)))
        low_deg = np.min(allowed, axis=0) - _RUNAWAY_DEG
        high_deg = np.max(allowed, axis=0) + _RUNAWAY_DEG

        def is_outside(scale_deg: Floats) -> bool:
            angles_deg = self.from_scale(scale_deg)
            return bool(np.any((angles_deg < low_deg) | (angles_deg > high_deg)))

        # One reading may be a misreading.
        if is_outside(position_deg) and is_outside(again_deg := self.read_status().position_deg):
            raise HardwareError(
                f"{self.link}: it reads {self.in_words(again_deg)}, outside its travel limits, so "
                "the move was given up. Check `zero`, `direction` and the controller's units."
            )

    def in_words(self, scale_deg: Floats, spec: str = "g") -> str:
        return format_angles(self.from_scale(scale_deg), spec)

    def _stalled(self, position_deg: Floats, target_deg: Floats) -> HardwareError:
        return HardwareError(
            f"{self.link}: it stalled at {self.in_words(position_deg)}, and did not come to rest "
            f"within {self.tolerance_deg:g}° of {self.in_words(target_deg)} in "
            f"{format_s(self.timeout_s)}. Check that it is free to turn, or raise `tolerance` or "
            "`timeout` in the bench file."
        )
