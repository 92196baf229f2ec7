"""A simulated NanoVNA V2 or LiteVNA: registers, and a queue of points from a free sweep."""

import struct
import time
from collections import deque

import numpy as np

from ttdctl.sim.analyzers.instrument import Scene
from ttdctl.sim.analyzers.nanovna import lateness_s
from ttdctl.sim.faults import Faults

_SIZES = (1, 2, 4, 8)
_FORWARD = 2**30
_REFLECTION = 0.1
_MAX_POINTS, _QUEUE_LENGTH = 1024, 127


class SimLiteVna:
    """Its queue keeps old points until it is emptied, and even then the point under way is old.

    It takes the faults `short_trace` (one point is dropped), `stale_trace` and `endless_sweep`.
    """

    rf_on = True

    def __init__(self, scene: Scene, faults: Faults, sweep_time_s: float = 0.0) -> None:
        self.scene, self.faults, self.sweep_time_s = scene, faults, sweep_time_s
        self.registers = bytearray(256 + 8)
        self.registers[0xF0:0xF5] = bytes([2, 1, 2, 1, 4])
        self.is_in_usb_mode = False
        self._unread = self._held = b""
        self._done_at_s = 0.0
        self._index = 0
        self._queue: deque[tuple[int, complex]] = deque()
        self._values = np.zeros(1, complex)  # the scene when it was last sampled
        self._is_current = False

    def connected(self) -> bytes:
        """A command that was cut short stays in its parser."""
        self._held, self._done_at_s = b"", 0.0
        return b""

    def due_in_s(self) -> float | None:
        remaining_s = max(self._done_at_s - time.monotonic(), 0.0)
        return remaining_s if self._held and remaining_s < np.inf else None

    def receive(self, data: bytes) -> bytes:
        self._unread, output = self._unread + data, b""
        while time.monotonic() >= self._done_at_s:
            output, self._held = output + self._held, b""
            if not self._unread or len(self._unread) < (size := _length(self._unread[0])):
                break
            command, self._unread = self._unread[:size], self._unread[size:]
            self._held = self._run(command)
        return output

    def _run(self, command: bytes) -> bytes:
        opcode = command[0]
        if opcode == 0x0D:
            return b"2"
        if 0x10 <= opcode <= 0x13:
            return bytes(self.registers[command[1] :][: _SIZES[opcode & 3]])
        if 0x20 <= opcode <= 0x23:
            self._write(command[1], command[2:])
        elif opcode == 0x18 and command[1] == 0x30:
            count = command[2] or self._points
            self._done_at_s = time.monotonic() + self.sweep_time_s * count / self._points
            self._done_at_s += lateness_s(self.faults)
            return b"".join(self._next_record() for _ in range(count))
        return b""

    def _write(self, address: int, data: bytes) -> None:
        self.registers[address : address + len(data)] = data
        self.is_in_usb_mode = (address, data) != (0x26, b"\x02")
        if address in (0x00, 0x10, 0x20, 0x22):
            self._run_on(_QUEUE_LENGTH)
            self._index, self._values = 0, np.zeros(self._points, complex)
            self._is_current = False
        elif address == 0x30:
            self._queue.clear()
            self._run_on(int(self._is_current))  # after new settings, no old point is queued
            self._is_current = False

    @property
    def _points(self) -> int:
        return min(max(int.from_bytes(self.registers[0x20:0x22], "little"), 1), _MAX_POINTS)

    def _run_on(self, count: int) -> None:
        """Queue points of the scene as it was last sampled."""
        for _ in range(min(count, _QUEUE_LENGTH - len(self._queue))):
            self._queue.append((self._index, self._values[self._index]))
            self._index = (self._index + 1) % len(self._values)

    def _next_record(self) -> bytes:
        if not self._queue:
            if not self._is_current:
                start_hz, step_hz = struct.unpack_from("<Q8xQ", self.registers)
                axis_hz = start_hz + step_hz * np.arange(len(self._values), dtype=float)
                self._values, self._is_current = self.scene.s21(axis_hz), True
            self._index += bool(self.faults.take("short_trace", "analyzer"))
            self._index %= len(self._values)
            self._run_on(1)
        index, s21 = self._queue.popleft()
        waves = np.clip([1, 0, _REFLECTION, 0, s21.real, s21.imag], -1.99, 1.99) * _FORWARD
        record, check = struct.pack("<6iH5x", *waves.astype(int), index), 0x46
        for byte in record:
            check = (check ^ (check << 1 | 1) ^ byte) & 0xFF
        return record + bytes([check])


def _length(opcode: int) -> int:
    """How many bytes a command takes. An unknown one swallows two more."""
    if opcode in (0x00, 0x0D):
        return 1
    if 0x20 <= opcode <= 0x23:
        return 2 + _SIZES[opcode & 3]
    return 2 if 0x10 <= opcode <= 0x13 else 3
