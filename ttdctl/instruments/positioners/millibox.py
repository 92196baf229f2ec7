"""A MilliBox gimbal: Dynamixel servos, through dynamixel-sdk. Source: the vendor's own script.

Nothing is written to EEPROM, and torque is never turned off, which would let the array fall.
"""

from pathlib import Path
from threading import Event
from typing import Any, NamedTuple

import numpy as np

from ttdctl.errors import HardwareError, LinkError, LinkTimeoutError, RequestError, argument
from ttdctl.instruments.positioners.arrival import POLL_S, Status
from ttdctl.instruments.positioners.motorised import Motorised
from ttdctl.instruments.settings import PositionerSettings
from ttdctl.numeric import Floats
from ttdctl.wire.link import Link
from ttdctl.wire.port import Tap

# Registers as (address, bytes). Those from 64 up are in RAM.
_MODEL, _DRIVE_MODE, _OPERATING_MODE = (0, 2), (10, 1), (11, 1)
_TORQUE, _SPEED, _GOAL, _MOVING, _POSITION = (64, 1), (112, 4), (116, 4), (122, 1), (132, 4)
_MULTI_TURN, _MIRRORED_SLAVE, _GIM04_MODEL = 4, 3, 2000
_ALERT = 0x80
_USUAL_SPEED_DEG_PER_S = 10.0
_AT_ZERO_DEG = 10.0  # as far as the eye can judge, and well short of one turn of a geared motor
_PROBE_S = 0.2
_MAX_REPLY_BYTES = 4096


class _Motor(NamedTuple):
    id: int
    gear: int = 1
    counts: int = 4096  # in one turn of the motor
    zero: int = 2048
    ram_offset: int = 0
    rpm_per_unit: float = 0.229
    top_speed: int = 1023

    @property
    def counts_per_deg(self) -> float:
        return self.counts * self.gear / 360


_BASE, _VERTICAL, _MIRRORED = _Motor(1, gear=5), _Motor(2), _Motor(3)
_GIM04_BASE = _Motor(1, 2, 607_500, zero=0, ram_offset=448, rpm_per_unit=0.01, top_speed=2920)


class MilliBox(Motorised):
    """Its base is geared and forgets whole turns of its motor when switched off.

    Torque is off after that, so a gimbal whose torque is on still knows where it is.
    """

    keys = ("port", "baud", "speed")

    def __init__(self, settings: PositionerSettings, tap: Tap | None = None) -> None:
        super().__init__(settings, tap, settings.port, settings.baud or 1_000_000)
        try:
            from dynamixel_sdk import PacketHandler
        except ImportError:
            raise RequestError(
                "A MilliBox needs dynamixel-sdk, from the extra 'millibox'. In ttdctl's source "
                'folder, run: pip install ".[millibox]"'
            ) from None
        self._packets = PacketHandler(2.0)
        self._motors: list[_Motor] = []
        self._is_zero_confirmed = self._is_prepared = False

    def reconnect(self) -> None:
        self.link.reopen()
        self.link.drain(POLL_S if self._motors else 0.0)

    def greet(self) -> None:
        base = _GIM04_BASE if self._read(_BASE, _MODEL) == _GIM04_MODEL else _BASE
        motors = [base, _VERTICAL][: len(self.axes)]
        for motor in motors:
            self._expect(motor, _OPERATING_MODE, _MULTI_TURN, "in multi-turn mode")
        # The vendor's software accepts an error of one count.
        self.tolerance_deg = max(self.tolerance_deg, *(1.6 / m.counts_per_deg for m in motors))
        self._motors = motors

    def confirm_at_zero(self) -> None:
        self._is_zero_confirmed = True

    def begin_job(self, bench_file: Path | None, is_resumed: bool, stop: Event | None) -> None:
        self._is_prepared = False  # other software may have used it since
        self.halting_on_failure(lambda: self.get_ready(stop))

    def end_job(self, stop: Event | None) -> None:
        """Go back to zero, since only there does it read correctly after a power cut."""
        self.move_axes(np.clip(0.0, self.min_deg, self.max_deg).tolist(), stop)

    def whereabouts(self) -> str:
        return ""

    def prepare_move(self, stop: Event | None) -> None:
        if self._is_prepared and all(self._read(motor, _TORQUE) for motor in self._motors):
            return
        has_mirror = len(self._motors) == 2 and self._is_present(_MIRRORED)
        if has_mirror:  # in any other mode it would fight motor 2
            self._expect(_MIRRORED, _DRIVE_MODE, _MIRRORED_SLAVE, "set to mirror motor 2")
        motors = self._motors + [_MIRRORED] * has_mirror
        if unpowered := [motor for motor in motors if not self._read(motor, _TORQUE)]:
            self._check_confirmed_zero()
        for motor in self._motors:
            # 0 means no limit, and is what a servo starts with.
            if self.settings.speed_deg_per_s or not self._read(motor, _SPEED):
                rpm = (self.settings.speed_deg_per_s or _USUAL_SPEED_DEG_PER_S) * motor.gear / 6
                units = min(max(round(rpm / motor.rpm_per_unit), 1), motor.top_speed)
                self._write(motor, _SPEED, units)
        for motor in unpowered:
            if motor in self._motors:
                self._write(motor, _GOAL, self._read(motor, _POSITION))
            self._write(motor, _TORQUE, 1)
        self._is_zero_confirmed, self._is_prepared = False, True

    def start_move(self, target_deg: Floats) -> None:
        for motor, scale_deg in zip(self._motors, target_deg, strict=True):
            self._write(motor, _GOAL, motor.zero + round(scale_deg * motor.counts_per_deg))

    def read_status(self) -> Status:
        is_moving = any(self._read(motor, _MOVING) for motor in self._motors)
        position_deg = [
            (self._read(m, _POSITION) - m.zero) / m.counts_per_deg for m in self._motors
        ]
        if self.may_be_moving and not all(self._read(motor, _TORQUE) for motor in self._motors):
            raise self._was_switched_off()
        return Status(np.array(position_deg), is_moving)

    def stop_motion(self) -> None:
        """There is no stop command, so the goal becomes the present position."""
        if not self._motors:
            self.greet()
        for motor in self._motors:
            present = self._read(motor, _POSITION, heed_alert=False)
            self._write(motor, _GOAL, present, heed_alert=False)

    def _check_confirmed_zero(self) -> None:
        if not self._is_zero_confirmed:
            raise self._was_switched_off()
        self._is_zero_confirmed = False
        scale_deg = self.read_status().position_deg
        if abs(self.from_scale(scale_deg)[0]) > _AT_ZERO_DEG:
            raise RequestError(
                f"{self.link}: it reads {self.in_words(scale_deg, '.4g')}, but "
                f"{argument('at_zero', True)} says that it is at its zero. Put it there and switch "
                "it off and on, or set its zero with MilliBox's software."
            )
        self._is_zero_confirmed = True

    def _was_switched_off(self) -> HardwareError:
        return HardwareError(
            f"{self.link}: its torque is off, as after a power cut, so its base may read whole "
            "turns of its motor wrong. Start it with MilliBox's software. Or turn it to its zero "
            f"by hand, switch it off and on, and add {argument('at_zero', True)}."
        )

    def _expect(self, motor: _Motor, register: tuple[int, int], wanted: int, what: str) -> None:
        if self._read(motor, register) != wanted:
            raise HardwareError(
                f"{self.link}: motor {motor.id} is not {what}. Run MilliBox's software once, "
                "which sets it up."
            )

    def _is_present(self, motor: _Motor) -> bool:
        """Ask twice, so that one lost reply hides no motor."""
        port = _SdkPort(self.link, min(_PROBE_S, self.timeout_s))
        return any(self._packets.readTxRx(port, motor.id, *_MODEL)[1] == 0 for _ in range(2))

    def _read(self, motor: _Motor, register: tuple[int, int], *, heed_alert: bool = True) -> int:
        port = _SdkPort(self.link, self.timeout_s)
        data, result, error = self._packets.readTxRx(port, motor.id, *_place(motor, register))
        self._check_reply(motor, result, error if heed_alert else error & ~_ALERT, port)
        return int.from_bytes(bytes(data), "little", signed=register[1] == 4)

    def _write(
        self, motor: _Motor, register: tuple[int, int], value: int, *, heed_alert: bool = True
    ) -> None:
        port = _SdkPort(self.link, self.timeout_s)
        data = list(value.to_bytes(register[1], "little", signed=True))
        result, error = self._packets.writeTxRx(port, motor.id, *_place(motor, register), data)
        self._check_reply(motor, result, error if heed_alert else error & ~_ALERT, port)

    def _check_reply(self, motor: _Motor, result: int, error: int, port: "_SdkPort") -> None:
        if result != 0:
            raise (LinkTimeoutError if port.has_timed_out else LinkError)(
                f"{self.link}: motor {motor.id} gives no valid reply. Check the gimbal's power, "
                "`port`, and `baud`, which is 1000000 or 57600."
            )
        if error & _ALERT:
            raise HardwareError(
                f"{self.link}: motor {motor.id} reports a hardware error, such as an overload. "
                "Free the gimbal, and switch it off and on."
            )
        if error:
            words = self._packets.getRxPacketError(error).removeprefix("[RxPacketError] ")
            raise LinkError(f"{self.link}: motor {motor.id} refused a command ({words})")


def _place(motor: _Motor, register: tuple[int, int]) -> tuple[int, int]:
    address, size = register
    return address + (motor.ram_offset if address >= _TORQUE[0] else 0), size


class _SdkPort:
    """What the SDK needs of a port, on a `Link`, so that Stop, -vv and recordings work."""

    def __init__(self, link: Link, timeout_s: float) -> None:
        self._link, self._timeout_s, self._received = link, timeout_s, 0
        self.is_using = self.has_timed_out = False

    def writePort(self, packet: list[int]) -> int:
        self._link.write(bytes(packet))
        return len(packet)

    def readPort(self, count: int) -> bytes:
        data = self._link.read(count, self._timeout_s) if count > 0 else b""
        self.has_timed_out, self._received = len(data) < count, self._received + len(data)
        if self._received > _MAX_REPLY_BYTES:
            raise LinkError(f"{self._link}: it keeps sending unasked. Check `port` and `baud`.")
        return data

    def isPacketTimeout(self) -> bool:
        return self.has_timed_out

    def setPacketTimeout(self, _: Any) -> None:
        """The bench file's `timeout` holds instead."""

    def clearPort(self) -> None:
        """After any fault the link is drained, so nothing is left over."""


DRIVER = MilliBox
