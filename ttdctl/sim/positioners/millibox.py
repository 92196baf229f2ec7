"""A simulated MilliBox gimbal: Dynamixel servos on one bus, with protocol 2.0."""

import struct

from ttdctl.sim.faults import Faults
from ttdctl.sim.motion import Turntable
from ttdctl.sim.positioners.controller import LINK, MotionController

_HEADER = b"\xff\xff\xfd\x00"
_PLAIN, _STUFFED = b"\xff\xff\xfd", b"\xff\xff\xfd\xfd"
_PING, _READ, _WRITE, _STATUS = 1, 2, 3, 0x55
_BAD_INSTRUCTION, _BAD_CRC, _NO_ACCESS, _ALERT = 2, 3, 7, 0x80
_TORQUE, _GOAL, _MOVING, _POSITION = 64, 116, 122, 132
_RAM_BYTES = 84
_MAX_PACKET_BYTES = 256


class Servo:
    """Its registers. `shaft` is 0 for azimuth, 1 for elevation, and None for a slave."""

    def __init__(self, shaft: int | None, gear: int = 1, *, is_p_series: bool = False) -> None:
        self.shaft, self.gear, self.has_alert = shaft, gear, False
        self.counts, self.zero, self.ram = (607_500, 0, 448) if is_p_series else (4096, 2048, 0)
        self.lost_counts = 0
        self.table = bytearray(self.ram + _TORQUE + _RAM_BYTES)
        self.table[0:2] = struct.pack("<H", 2000 if is_p_series else 1100)
        self.table[6], self.table[10], self.table[11] = 45, 3 * (shaft is None), 4
        self.table[self.ram + _TORQUE] = 1
        struct.pack_into("<i", self.table, self.ram + _GOAL, self.zero)

    @property
    def has_torque(self) -> bool:
        return bool(self.table[self.ram + _TORQUE])

    def count_at(self, angle_deg: float) -> int:
        return self.zero + round(angle_deg * self.counts * self.gear / 360) - self.lost_counts

    def angle_at(self, count: int) -> float:
        return (count + self.lost_counts - self.zero) * 360 / (self.counts * self.gear)


class SimMilliBox(MotionController):
    """A GIM03 as the vendor's software leaves it. `fit_gim04_base` changes its base.

    The fault `reboot` switches it off and on: torque goes off, and whole motor turns are forgotten.
    """

    def __init__(self, turntable: Turntable, faults: Faults) -> None:
        super().__init__(turntable, faults)
        self.servos = {1: Servo(0, gear=5), 2: Servo(1), 3: Servo(None)}

    def fit_gim04_base(self) -> None:
        self.servos[1] = Servo(0, gear=2, is_p_series=True)

    def power_cycle(self) -> None:
        self.turntable.stop()
        for servo in self.servos.values():
            servo.table[servo.ram + _TORQUE :] = bytes(_RAM_BYTES)
            servo.has_alert = False
            count = self._count(servo)
            servo.lost_counts += (
                (count - servo.zero + servo.counts // 2) // servo.counts * servo.counts
            )

    def receive(self, data: bytes) -> bytes:
        self._pending, output = self._pending + data, b""
        while (start := self._pending.find(_HEADER)) >= 0 and len(self._pending) >= start + 7:
            size = 7 + int.from_bytes(self._pending[start + 5 : start + 7], "little")
            if not 10 <= size <= _MAX_PACKET_BYTES:
                size = len(_HEADER)
            elif len(self._pending) < start + size:
                break
            else:
                output += self._answer_packet(self._pending[start : start + size])
            self._pending = self._pending[start + size :]
        self._pending = self._pending[-_MAX_PACKET_BYTES:]
        return output

    def _answer_packet(self, packet: bytes) -> bytes:
        if self.faults.take("reboot", LINK):
            self.power_cycle()
            return b""
        if (servo := self.servos.get(packet[4])) is None:
            return b""
        error, data = _BAD_CRC, b""
        if packet[-2:] == _crc(packet[:-2]):
            error, data = self._run(servo, packet[7], packet[8:-2].replace(_STUFFED, _PLAIN))
        body = (bytes([_STATUS, error | _ALERT * servo.has_alert]) + data).replace(_PLAIN, _STUFFED)
        reply = _HEADER + struct.pack("<BH", packet[4], len(body) + 2) + body
        return reply + _crc(reply)

    def _run(self, servo: Servo, instruction: int, parameters: bytes) -> tuple[int, bytes]:
        table, address = servo.table, int.from_bytes(parameters[:2], "little")
        if instruction == _PING:
            return 0, bytes([*table[0:2], table[6]])
        if instruction not in (_READ, _WRITE) or len(parameters) < 3:
            return _BAD_INSTRUCTION, b""
        data = parameters[2:]
        end = address + (len(data) if instruction == _WRITE else int.from_bytes(data, "little"))
        is_eeprom = address < servo.ram + _TORQUE
        if end > len(table) or (is_eeprom and end > _TORQUE):
            return _NO_ACCESS, b""
        if instruction == _READ:
            shaft = self.turntable.shafts[1 if servo.shaft is None else servo.shaft]
            table[servo.ram + _MOVING] = shaft.is_turning and shaft.has_started
            struct.pack_into("<i", table, servo.ram + _POSITION, self._count(servo))
            return 0, bytes(table[address:end])
        if is_eeprom and servo.has_torque:
            return _NO_ACCESS, b""
        table[address:end] = data
        if address == servo.ram + _TORQUE:
            struct.pack_into("<i", table, servo.ram + _GOAL, self._count(servo))
        elif address == servo.ram + _GOAL and servo.has_torque and servo.shaft is not None:
            goal = struct.unpack_from("<i", table, address)[0]
            if goal == self._count(servo):
                self.turntable.shafts[servo.shaft].brake()
            else:
                (self.turn_to, self.tilt_to)[servo.shaft](servo.angle_at(goal))
        return 0, b""

    def _count(self, servo: Servo) -> int:
        shaft = self.turntable.shafts[1 if servo.shaft is None else servo.shaft]
        return servo.count_at(shaft.angle_deg)


def _crc(data: bytes) -> bytes:
    """CRC-16 with the polynomial 0x8005, most significant bit first."""
    crc = 0
    for byte in data:
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ (0x8005 if crc & 0x8000 else 0)) & 0xFFFF
    return crc.to_bytes(2, "little")
