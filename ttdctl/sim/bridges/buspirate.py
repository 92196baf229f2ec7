"""Bus Pirates: the terminal, binary mode and binary SPI mode. AUX is wired to the latch.

Sources: BusPirate/Bus_Pirate, Firmware/spi.c and Firmware/binary_io.c, at 6.1 and 8.0-rc2;
DangerousPrototypes/BusPirate5-firmware 071c505, src/binmode/legacy4third.c. The depth of the v3's
UART, and that an overrun stops it, are recalled from the PIC24's data sheet.
"""

from typing import ClassVar

from ttdctl.sim.bridges.firmware import Firmware, Routine
from ttdctl.sim.chips.bus import SpiTarget
from ttdctl.sim.faults import Faults

OK, FAILED = b"\x01", b"\x00"

_BANNER = b"\r\nBus Pirate v3.5\r\nFirmware v6.1 (simulated)\r\nHiZ>"
_SPEEDS_HZ = (30e3, 125e3, 250e3, 1e6, 2e6, 2.6e6, 4e6, 8e6)
_BUFFER_BYTES = 4096
_FIFO_BYTES = 4
_ZEROS_TO_LEAVE_TERMINAL = 20
# Times are in units of one byte from the host.
_REPLY_BYTE_TIME = 1.01  # its baud rate is a little low
_SETTLING_TIME = 0.6  # 50 µs


class BusPirateFirmware(Firmware):
    """A v3 with firmware 6.1. It has no receive buffer but its UART's four bytes."""

    _WAITS_FOR_EACH_REPLY: ClassVar[bool] = False

    clock_hz: float
    mode: int
    is_driving: bool  # push-pull; open-drain outputs reach no chip without pull-ups
    is_powering: bool

    def __init__(
        self, target: SpiTarget, name: str, faults: Faults, *, answers_write_only: bool = True
    ) -> None:
        """Some firmware gives no status for command 04 when it reads nothing."""
        self._answers_write_only = answers_write_only
        super().__init__(target, name, faults)

    def _work_through(self, burst: bytes) -> None:
        # A socket hides the pauses between writes, and clients do pause in their run of zeros.
        is_paced = len(burst) <= _ZEROS_TO_LEAVE_TERMINAL + 2 and not any(burst[1:])
        self._now = self._sent_until = 0.0
        last = len(burst)
        for index, byte in enumerate(b"" if self.is_hung else burst):
            self._now = max(self._now, index + 1)
            is_overrun = min(int(self._now), len(burst)) - index > _FIFO_BYTES
            if is_overrun and not (is_paced or self.is_hung or self._is_in_terminal):
                self.is_hung, last = True, index + _FIFO_BYTES  # only the terminal clears the flag
            if index < last:
                super()._work_through(bytes([byte]))

    def _say(self, data: bytes) -> None:
        self._sent_until = max(self._sent_until, self._now) + len(data) * _REPLY_BYTE_TIME
        self._now = max(self._now, self._sent_until - (_FIFO_BYTES + 1) * _REPLY_BYTE_TIME)
        super()._say(data)

    def _main(self) -> Routine:
        self._now = self._sent_until = 0.0
        while True:
            self._release_pins()
            self._is_in_terminal, zeros = True, 0
            while zeros < _ZEROS_TO_LEAVE_TERMINAL:
                zeros = zeros + 1 if (yield 1) == b"\x00" else 0
            self._is_in_terminal = False
            yield from self._binary_mode()
            self._say(OK + _BANNER)

    def _release_pins(self) -> None:
        self._deselect()
        self.clock_hz, self.mode = _SPEEDS_HZ[0], 0
        self.is_driving = self.is_powering = False

    def _binary_mode(self) -> Routine:
        self._say(b"BBIO1")
        while (code := (yield 1)[0]) != 0x0F:
            if code == 0x01:
                yield from self._spi_mode()
                self._release_pins()
            self._say(b"BBIO1" if code <= 0x01 else FAILED)

    def _spi_mode(self) -> Routine:
        self._say(b"SPI1")
        while code := (yield 1)[0]:
            if code == 0x01:
                self._say(b"SPI1")
            elif code in (0x04, 0x05):
                yield from self._write_then_read(drives_select=code == 0x04)
            elif code >> 4 == 1:
                yield from self._bulk(count=(code & 0x0F) + 1)
            else:
                self._say(OK if self._obey(code) else FAILED)
            if self._WAITS_FOR_EACH_REPLY:
                self._now = self._sent_until + _SETTLING_TIME

    def _obey(self, code: int) -> bool:
        if code in (0x02, 0x03):
            self._set_select(is_high=code == 0x03)
        elif code >> 4 == 4:
            self.is_powering = bool(code & 8)
            self._target.set_latch(bool(code & 2))
            self._set_select(is_high=bool(code & 1))
        elif code >> 3 == 0x60 >> 3:
            self.clock_hz = _SPEEDS_HZ[code & 7]
        elif code >> 4 == 8:
            self.is_driving = bool(code & 8)
            self.mode = (2 if code & 4 else 0) + (0 if code & 2 else 1)
        else:
            return False
        return True

    def _set_select(self, *, is_high: bool) -> None:
        if is_high:
            self._deselect()
        elif self.is_driving:
            self._select()

    def _bulk(self, count: int) -> Routine:
        is_refused = self._is_told_to_refuse()
        self._say(FAILED if is_refused else OK)
        for _ in range(count):
            byte = yield 1
            self._say(FAILED if is_refused else self._target.exchange(byte))

    def _write_then_read(self, *, drives_select: bool) -> Routine:
        write_bytes = int.from_bytes((yield 2), "big")
        read_bytes = int.from_bytes((yield 2), "big")
        if max(write_bytes, read_bytes) > _BUFFER_BYTES:
            self._say(FAILED)
            return
        data = yield write_bytes
        if drives_select:
            self._set_select(is_high=False)
        heard = self._target.exchange(data + b"\xff" * read_bytes)
        if drives_select:
            self._set_select(is_high=True)
        if read_bytes or self._answers_write_only:
            self._say(OK + heard[write_bytes:])


class BusPirate8Firmware(BusPirateFirmware):
    """A v3 with firmware 8.0-rc, which reads no command until its last reply has left."""

    _WAITS_FOR_EACH_REPLY = True


class BusPirate5Firmware(BusPirateFirmware):
    """The legacy mode of a Bus Pirate 5. It acknowledges SPI modes and AUX, and sets neither."""

    is_usb = True

    def _work_through(self, burst: bytes) -> None:
        Firmware._work_through(self, burst)  # USB holds the host back, so nothing overruns

    def _main(self) -> Routine:
        self._now = self._sent_until = 0.0
        self._release_pins()
        zeros = 0
        while True:
            (code,) = yield 1
            zeros = 0 if code else zeros + 1
            if zeros == 1:
                self._release_pins()
                self._say(b"BBIO1")
            elif code == 0x01:
                self._say(b"SPI1")
            elif code in (0x04, 0x05):
                yield from self._write_then_read(drives_select=code == 0x04)
            elif code >> 4 == 1:
                yield from self._bulk(count=(code & 0x0F) + 1)
            elif self._obey(code):  # an unknown command gets no answer
                self._say(OK)

    def _obey(self, code: int) -> bool:
        if code & 0x80:
            self.is_driving = True
            self._select()  # it does select the chips here
        elif code >> 3 == 0x60 >> 3 or code in (0x02, 0x03):
            super()._obey(code)
        elif code & 0x40:
            self.is_powering = bool(code & 8)
        else:
            return False
        return True
