"""An SPIDriver, version 1 or 2. Pin A is wired to the latch.

Sources: jamesbowman/spidriver, protocol.md and firmware/main.fs.
"""

from ttdctl.sim.bridges.firmware import Firmware, Routine
from ttdctl.sim.chips.bus import SpiTarget
from ttdctl.sim.faults import Faults

_POLYNOMIAL = 0x11021


def _crc_step(register: int) -> int:
    for _ in range(8):
        register = register << 1 ^ (_POLYNOMIAL if register & 0x8000 else 0)
    return register


_CRC_TABLE = [_crc_step(byte << 8) for byte in range(256)]


class SpiDriverFirmware(Firmware):
    mode: int
    is_driving: bool

    def __init__(self, target: SpiTarget, name: str, faults: Faults, *, version: int = 1) -> None:
        self._version = version
        self.bytes_at_risk = 0  # that came while it talked, and were discarded
        super().__init__(target, name, faults)

    def _main(self) -> Routine:
        self.mode, self.is_driving = 0, True
        self._crc = 0xFFFF
        self._pins = {b"a": 1, b"b": 1}
        while True:
            code = yield 1
            if code[0] & 0x80:
                self._transfer((yield (code[0] & 0x3F) + 1), is_read=not code[0] & 0x40)
            elif code == b"e":
                self._say((yield 1))
            elif code == b"m" and self._version > 1:
                self.mode = (yield 1)[0] & 3
            elif code in self._pins:
                self._set_pin(code, (yield 1)[0] & 1)
            else:
                self._obey(code)

    def _say(self, data: bytes) -> None:
        self.bytes_at_risk += len(self._take(len(data)))
        super()._say(data)

    def _obey(self, code: bytes) -> None:
        if code == b"?":
            self._say(self._status())
        elif code in (b"s", b"u", b"x"):
            self.is_driving = code != b"x"
            if code == b"s":
                self._select()
            elif code == b"u":
                self._deselect()

    def _set_pin(self, pin: bytes, level: int) -> None:
        self.is_driving = True
        self._pins[pin] = level
        if pin == b"a":
            self._target.set_latch(bool(level))

    def _transfer(self, data: bytes, *, is_read: bool) -> None:
        self.is_driving = True
        heard = self._target.exchange(data)
        for byte in data + heard if is_read else data:
            self._crc = (self._crc << 8 & 0xFFFF) ^ _CRC_TABLE[self._crc >> 8 ^ byte]
        if is_read:
            self._say(heard)

    def _status(self) -> bytes:
        levels = f"{self._pins[b'a']} {self._pins[b'b']} {int(self._selected is None)}"
        mode = f" {self.mode}" if self._version > 1 else ""
        text = f"spidriver{self._version} SIMULATE 000000001 5.000 0 25.0 {levels} {self._crc:04x}"
        return f"[{text + mode:<78}]".encode()
