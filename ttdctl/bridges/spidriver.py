"""Excamera's SPIDriver.

Source: jamesbowman/spidriver, protocol.md and firmware/main.fs.

It acknowledges nothing, but its status holds a running CRC of the SPI data and the levels of its
pins. The CRC does not cover chip select, so the status is read while each frame is still selected,
and once more after the last. The firmware discards what arrives while it talks, so a command with a
reply always ends its round trip.
"""

import re
from binascii import crc_hqx
from typing import ClassVar, NamedTuple

from ttdctl.bridges.limits import BridgeLimits
from ttdctl.bridges.serial_bridge import MAX_STALE_BYTES, SERIAL_SETTINGS, SerialBridge
from ttdctl.bridges.spi import Frame
from ttdctl.errors import HardwareError, LinkError

_ECHO, _STATUS, _SELECT, _RELEASE, _MODE = b"e", b"?", b"s", b"u", b"m"
_IGNORED = b"@"
_READ, _WRITE, _CHUNK_BYTES = 0x80, 0xC0, 64
_ECHO_TEST = b"\x55\x00\xff\xaa"
_LATENCY_S = 0.02  # of its USB adapter
_CLOCK_HZ = 500e3  # fixed

_STATUS_BYTES = 80
_STATUS_LINE = re.compile(
    rb"\[(?P<product>spidriver\d)(?: +\S+){5} +(?P<a>[01]) +(?P<b>[01]) +(?P<cs>[01])"
    rb" +(?P<crc>[0-9a-fA-F]{4})(?: +(?P<mode>[0-3]))? *\]"
)


class _Status(NamedTuple):
    has_modes: bool
    pins: dict[str, bool]
    is_selected: bool
    crc: int
    mode: int


class SpiDriver(SerialBridge):
    """Either version of the device, in mode 0."""

    _BAUD = 460800
    _MODES: ClassVar[tuple[int, ...]] = (0,)

    def _limits(self) -> BridgeLimits:
        return BridgeLimits(
            modes=self._MODES,
            min_clock_hz=_CLOCK_HZ,
            max_clock_hz=_CLOCK_HZ,
            latch_pins=("a", "b"),
            settings=(*SERIAL_SETTINGS, "latch"),
        )

    def _ping(self, wait_s: float) -> bool:
        token = bytes([1 + self._next_token() % 31])  # neither a command nor part of a status
        self._link.write(_ECHO + token)
        return self._link.read_until(token, wait_s, MAX_STALE_BYTES).endswith(token)

    def _flush(self) -> None:
        self._link.write(_IGNORED * _CHUNK_BYTES)
        # If that ends a read, the device talks, and would discard the next ping.
        self._link.read(_CHUNK_BYTES, _LATENCY_S + self._busy_s(2 * _CHUNK_BYTES))

    def _set_up(self) -> None:
        for byte in _ECHO_TEST:
            echo = self._exchange(_ECHO + bytes([byte]), 1, "an echo")
            if echo[0] != byte:
                raise self._out_of_sync("an echo", echo)
        status = self._status_after(b"")
        self._crc = status.crc
        if self._needs.mode and not status.has_modes:
            raise HardwareError(
                f"{self}: this is the first version of the SPIDriver, which has only SPI mode 0, "
                f"and the chips need mode {self._needs.mode}. Use another bridge."
            )
        mode = _MODE + bytes([self._needs.mode]) if status.has_modes else b""
        self._confirm(_RELEASE + mode + self._latch_command(self._latch_rest))

    def _transfer(self, frames: list[Frame]) -> list[bytes]:
        self._log_frames(frames)
        replies = []
        release = b""
        for frame in frames:
            request = release + _SELECT + self._write_commands(frame.data)
            reply = b""
            while size := min(frame.read - len(reply), _CHUNK_BYTES):
                request += bytes([_READ + size - 1]) + bytes(size)
                chunk = self._exchange(request, size, "the data read")
                self._crc = crc_hqx(bytes(size) + chunk, self._crc)
                reply, request = reply + chunk, b""
            self._confirm(request, is_selected=True)
            replies.append(reply)
            release = (
                _RELEASE * 2
            )  # twice: if a single one were lost, two frames would merge unseen
        self._confirm(_RELEASE)
        return replies

    def _write_commands(self, data: bytes) -> bytes:
        self._crc = crc_hqx(data, self._crc)
        chunks = [data[start : start + _CHUNK_BYTES] for start in range(0, len(data), _CHUNK_BYTES)]
        return b"".join(bytes([_WRITE + len(chunk) - 1]) + chunk for chunk in chunks)

    def _pulse_latch(self) -> None:
        self._confirm(self._latch_command(not self._latch_rest), is_latching=True)
        self._confirm(self._latch_command(self._latch_rest))

    def _latch_command(self, level: bool) -> bytes:
        return self._latch_pin.encode() + bytes([level]) if self._latch_pin else b""

    def _confirm(
        self, request: bytes, *, is_selected: bool = False, is_latching: bool = False
    ) -> None:
        """Send `request`, and check that it left the device in the expected state."""
        status = self._status_after(request)
        pin = self._latch_pin
        if status.crc != self._crc:
            problem = f"its CRC is {status.crc:04x} where {self._crc:04x} is due"
        elif status.is_selected != is_selected:
            problem = "chip select is at the wrong level"
        elif pin and status.pins[pin] != (self._latch_rest != is_latching):
            problem = f"pin {pin.upper()} is at the wrong level"
        elif status.mode != self._needs.mode:
            problem = f"it is in SPI mode {status.mode}"
        else:
            return
        raise LinkError(
            f"{self}: the SPIDriver did not do what was sent: {problem}. "
            "Check its cable, and that nothing else drives its pins."
        )

    def _status_after(self, request: bytes) -> _Status:
        line = self._exchange(request + _STATUS, _STATUS_BYTES, "the status")
        match = _STATUS_LINE.fullmatch(line)
        if match is None:
            raise self._out_of_sync("the status query", line)
        return _Status(
            has_modes=match["product"] != b"spidriver1",
            pins={pin: match[pin] == b"1" for pin in "ab"},
            is_selected=match["cs"] == b"0",
            crc=int(match["crc"], 16),
            mode=int(match["mode"] or 0),
        )


class SpiDriver2(SpiDriver):
    """The second version, which has all four modes."""

    _MODES = (0, 1, 2, 3)
