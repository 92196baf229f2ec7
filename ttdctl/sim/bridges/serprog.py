"""serprog firmware. By default it is the stock Pico's, with its small command set.

Sources: flashrom's serprog-protocol.rst, and stacksmashing/pico-serprog.
"""

import math

from ttdctl.sim.bridges.firmware import Firmware, Routine
from ttdctl.sim.faults import Faults
from ttdctl.sim.spi import SpiTarget

ACK, NAK = b"\x06", b"\x15"
PICO_COMMANDS = frozenset({0x00, 0x01, 0x02, 0x03, 0x04, 0x05, 0x10, 0x12, 0x13, 0x14, 0x15})

_BUFFER_BYTES = 4096
_MAX_READ_BYTES = 65536  # a garbled length may ask for 16 MB; that much more shows nothing new
_FASTEST_HZ = 60_000_000


class SerprogFirmware(Firmware):
    clock_hz: int | None  # None until the host sets it
    is_driving: bool

    def __init__(
        self,
        target: SpiTarget,
        name: str,
        faults: Faults,
        *,
        chip_selects: int = 1,
        commands: frozenset[int] = PICO_COMMANDS,
        serial_buffer_bytes: int = 0xFFFF,
        max_write_bytes: int = _BUFFER_BYTES,
        slowest_hz: int = 1000,
    ) -> None:
        self._chip_selects = chip_selects
        self._commands = commands | {0x16} if chip_selects > 1 else commands
        self._max_write_bytes = max_write_bytes
        self._slowest_hz = slowest_hz
        self._constant_replies = {
            0x00: ACK,
            0x01: ACK + (1).to_bytes(2, "little"),
            0x02: ACK + sum(1 << code for code in self._commands).to_bytes(32, "little"),
            0x03: ACK + b"ttdctl-sim".ljust(16, b"\x00"),
            0x04: ACK + serial_buffer_bytes.to_bytes(2, "little"),
            0x05: ACK + b"\x08",
            0x08: ACK + max_write_bytes.to_bytes(3, "little"),
            0x10: NAK + ACK,
        }
        super().__init__(target, name, faults)

    def _main(self) -> Routine:
        self.clock_hz, self.is_driving, self._chip_select = None, True, 0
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
                self._say(NAK)  # and its parameters will be taken for commands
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
        # What a real Pico does once its buffer overflows is undefined. This one gives up.
        data = yield min(write_bytes, self._max_write_bytes)
        if len(data) < write_bytes or self._is_told_to_refuse():
            self._say(NAK)
            return
        if self.is_driving:
            self._select(self._chip_select)
        heard = self._target.exchange(data + bytes(min(read_bytes, _MAX_READ_BYTES)))
        self._deselect()
        self._say(ACK + heard[write_bytes:])

    def _set_clock(self) -> Routine:
        wanted_hz = int.from_bytes((yield 4), "little")
        if not wanted_hz:
            self._say(NAK)
            return
        self.clock_hz = max(_FASTEST_HZ // math.ceil(_FASTEST_HZ / wanted_hz), self._slowest_hz)
        self._say(ACK + self.clock_hz.to_bytes(4, "little"))

    def _set_pins(self) -> Routine:
        # The Pico ignores the value. Others obey it, which is the harder case for a host.
        self.is_driving = (yield 1) != b"\x00"
        self._say(ACK)

    def _set_chip_select(self) -> Routine:
        (chip_select,) = yield 1
        if chip_select < self._chip_selects:
            self._chip_select = chip_select
        self._say(ACK if chip_select < self._chip_selects else NAK)
