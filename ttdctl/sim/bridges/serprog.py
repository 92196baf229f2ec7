"""Four serprog firmwares. They differ most in how they take an SPI operation's data.

Sources: flashrom's serprog-protocol.rst; stacksmashing/pico-serprog 7f4c4b7;
dword1511/stm32-vserprog c74b4ed; urjaman/frser-duino 4483292; opensensor/pico-serprog 3e05d27.
"""

import math
from collections.abc import Generator
from typing import ClassVar

from ttdctl.sim.bridges.firmware import Firmware, Routine
from ttdctl.sim.chips.bus import SpiTarget
from ttdctl.sim.faults import Faults

ACK, NAK = b"\x06", b"\x15"
PICO_COMMANDS = frozenset({0x00, 0x01, 0x02, 0x03, 0x04, 0x05, 0x10, 0x12, 0x13, 0x14, 0x15})

_BUFFER_BYTES = 4096
_MAX_READ_BYTES = 65536  # a garbled length may ask for 16 MB, which would test nothing more
_USB_PACKET_BYTES = 64
_PICO_FIFO_BYTES = 256


class SerprogFirmware(Firmware):
    """The stock Pico's. With more than one chip select, it is that with command 16 added.

    It reads commands unbuffered, and data through a buffered stream. Bytes that come with the data,
    but after them, stay in that stream's `queue`, and are the start of the next operation's data.
    """

    is_usb = True
    commands = PICO_COMMANDS
    serial_buffer_bytes, max_write_bytes = 0xFFFF, _BUFFER_BYTES
    slowest_hz = 1000
    _NAME: ClassVar[bytes] = b"pico-serprog"
    _UNKNOWN_REPLY: ClassVar[bytes] = NAK
    _FASTEST_HZ: ClassVar[int] = 31_250_000
    _OBEYS_PIN_STATE: ClassVar[bool] = False

    queue: bytes
    awaits_data: bool
    clock_hz: int | None  # None until the host sets it
    is_driving: bool

    def __init__(
        self, target: SpiTarget, name: str, faults: Faults, *, chip_selects: int = 1
    ) -> None:
        self._chip_selects = chip_selects
        self._commands = self.commands | {0x16} if chip_selects > 1 else self.commands
        self._constant_replies = {
            0x00: ACK,
            0x01: ACK + (1).to_bytes(2, "little"),
            0x02: ACK + sum(1 << code for code in self._commands).to_bytes(32, "little"),
            0x03: ACK + self._NAME.ljust(16, b"\x00"),
            0x04: ACK + self.serial_buffer_bytes.to_bytes(2, "little"),
            0x05: ACK + b"\x08",
            0x08: ACK + self.max_write_bytes.to_bytes(3, "little"),
            0x10: NAK + ACK,
        }
        super().__init__(target, name, faults)

    def _main(self) -> Routine:
        self.clock_hz, self.is_driving, self._chip_select = None, True, 0
        self.queue, self.awaits_data = b"", False
        routines = {
            0x12: self._set_bus,
            0x13: self._spi_operation,
            0x14: self._set_clock,
            0x15: self._set_pins,
            0x16: self._set_chip_select,
        }
        while True:
            (code,) = yield 1
            if code not in self._commands:
                self._say(self._UNKNOWN_REPLY)  # and its parameters will be taken for commands
            elif code in routines:
                yield from routines[code]()
            else:
                self._say(self._constant_replies[code])

    def _set_bus(self) -> Routine:
        (buses,) = yield 1
        self._say(ACK if buses & 0x08 else NAK)

    def _spi_operation(self) -> Routine:
        write_bytes = int.from_bytes((yield 3), "little")
        read_bytes = int.from_bytes((yield 3), "little")
        if (yield from self._write(write_bytes)):
            self._say(ACK + self._target.exchange(bytes(min(read_bytes, _MAX_READ_BYTES))))
        else:
            self._say(NAK)
        self._deselect()

    def _write(self, count: int) -> Generator[int, bytes, bool]:
        """Select, and clock out `count` bytes from the host. Return False to refuse."""
        self.awaits_data = True
        while len(self.queue) < min(count, self.max_write_bytes + 1):
            self.queue += yield from self._take_available(_PICO_FIFO_BYTES)
        self.awaits_data = False
        data, self.queue = self.queue[:count], self.queue[count:]
        return (yield from self._write_buffered(data))

    def _write_buffered(self, data: bytes) -> Generator[int, bytes, bool]:
        if len(data) > self.max_write_bytes:  # nothing checks, so other memory is overwritten
            yield from self._hang()
        if self._is_told_to_refuse():
            return False
        self._begin_frame()
        self._target.exchange(data)
        return True

    def _begin_frame(self) -> None:
        if self.is_driving:
            self._select(self._chip_select)

    def _set_clock(self) -> Routine:
        wanted_hz = int.from_bytes((yield 4), "little")
        if not wanted_hz:
            self._say(NAK)
            return
        self.clock_hz = max(self._divided_hz(wanted_hz), self.slowest_hz)
        self._say(ACK + self.clock_hz.to_bytes(4, "little"))

    def _divided_hz(self, wanted_hz: int) -> int:
        return min(wanted_hz, self._FASTEST_HZ)  # its divider is fractional

    def _set_pins(self) -> Routine:
        self.is_driving = (yield 1) != b"\x00" or not self._OBEYS_PIN_STATE
        self._say(ACK)

    def _set_chip_select(self) -> Routine:
        (chip_select,) = yield 1
        if chip_select < self._chip_selects:
            self._chip_select = chip_select
        self._say(ACK if chip_select < self._chip_selects else NAK)


class OpensensorFirmware(SerprogFirmware):
    """Another Pico firmware of the same name. It reads exactly, and writes only short frames."""

    _FASTEST_HZ = 62_500_000
    commands = PICO_COMMANDS - {0x15} | {0x08}
    serial_buffer_bytes, max_write_bytes = 64, 32

    def _write(self, count: int) -> Generator[int, bytes, bool]:
        return (yield from self._write_buffered((yield min(count, self.max_write_bytes + 1))))

    def _divided_hz(self, wanted_hz: int) -> int:
        return self._FASTEST_HZ // math.ceil(self._FASTEST_HZ / wanted_hz)


class _StreamingFirmware(SerprogFirmware):
    """One with no write buffer, and a clock that can only be halved."""

    _OBEYS_PIN_STATE = True
    _HALVINGS: ClassVar[int]

    def _write(self, count: int) -> Generator[int, bytes, bool]:
        is_refused = self._is_told_to_refuse()
        if not is_refused:
            self._begin_frame()
        while count:
            data = yield from self._next_data(count)
            self._target.exchange(data)
            count -= len(data)
            self.is_hung = count < 0  # the real count wraps to about 2**32
        return not is_refused

    def _next_data(self, count: int) -> Generator[int, bytes, bytes]:
        return (yield from self._take_available(count))

    def _divided_hz(self, wanted_hz: int) -> int:
        clocks_hz = [self._FASTEST_HZ >> halvings for halvings in range(self._HALVINGS + 1)]
        return next((each for each in clocks_hz if each <= wanted_hz), clocks_hz[-1])


class Stm32Firmware(_StreamingFirmware):
    """It clocks out the whole rest of a USB packet as data, whatever the length says.

    After one byte too many, chip select stays low and every later byte goes to the chips.
    """

    _NAME = b"stm32-vserprog"
    _UNKNOWN_REPLY = b""
    _FASTEST_HZ, _HALVINGS = 36_000_000, 7

    def _work_through(self, burst: bytes) -> None:
        for start in range(0, len(burst), _USB_PACKET_BYTES):
            super()._work_through(burst[start : start + _USB_PACKET_BYTES])

    def _next_data(self, count: int) -> Generator[int, bytes, bytes]:
        return (yield from self._take_available(_USB_PACKET_BYTES))


class FrserDuinoFirmware(_StreamingFirmware):
    """An Arduino, which restarts when its port opens. The fault `reboot` adds its deaf time."""

    is_usb = False
    _NAME = b"frser-duino"
    _FASTEST_HZ, _HALVINGS = 8_000_000, 6
    commands = PICO_COMMANDS | {0x08}
    serial_buffer_bytes, max_write_bytes = 1024, 256

    def connected(self) -> bytes:
        self._boot()
        return super().connected()
