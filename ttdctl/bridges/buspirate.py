"""A Bus Pirate v3 or v4 in its binary SPI mode, BBIO1.

Source: BusPirate/Bus_Pirate, Firmware/spi.c and Firmware/binary_io.c.

Every byte of a transfer is answered by one byte, so a lost or inserted one moves the marker that
ends each batch. Command 04 is not used: some firmware does not answer it when nothing is read.
"""

from ttdctl.bridges.limits import Limits
from ttdctl.bridges.serial_bridge import MAX_STALE_BYTES, SERIAL_SETTINGS, SerialBridge, batches
from ttdctl.bridges.spi import Frame

_ENTER_BINARY, _BINARY_NAME = b"\x00", b"BBIO1"
_ENTER_SPI, _SPI_NAME = b"\x01", b"SPI1"  # in SPI mode it only repeats the name
_CS_LOW, _CS_HIGH = b"\x02", b"\x03"
_OK = 0x01
_BULK = 0x10
# A bulk command takes up to 16 bytes. But data that are taken for a command can draw a reply of 4
# bytes or more, and with an acknowledgement due in every fourth place that cannot pass for MISO.
_BULK_BYTES = 3
_PINS, _POWER, _AUX, _CS = 0x40, 0x08, 0x02, 0x01
_SPEED = 0x60
# A slower clock lets a batch overrun the UART, and firmware before 6.2 gets faster ones wrong.
_SPEED_CODES = {250e3: 2, 1e6: 3, 2e6: 4}
_PUSH_PULL_MODES = (0x8A, 0x88, 0x8E, 0x8C)

_ZEROS = 21  # the terminal wants 20; an unfinished bulk transfer takes up to 16 and one more
_ZERO_SPACING_S = 0.01
_GLANCE_S = 0.05
_SHORTEST_TOKEN = 8  # more acknowledgements in a row than any other request draws
_WRITE_BUFFER_BYTES = 4096 + 4
_BATCH_BYTES = 512


class BusPirate(SerialBridge):
    _KNOCK_PACING_S = _GLANCE_S + _ZEROS * _ZERO_SPACING_S

    def _limits(self) -> Limits:
        return Limits(
            modes=(0, 1, 2, 3),
            min_clock_hz=min(_SPEED_CODES),
            max_clock_hz=max(_SPEED_CODES),
            latch_pins=("aux",),
            settings=(*SERIAL_SETTINGS, "latch", "power"),
        )

    def _knock(self, wait_s: float, *, flush: bool) -> bool:
        # Leaving SPI mode floats the pins and cuts the supplies, so first see if it is there.
        if self._answers_token(_GLANCE_S):
            return True
        if flush:
            self._link.write(bytes(_WRITE_BUFFER_BYTES))
            wait_s += self._busy_s(_WRITE_BUFFER_BYTES)
        return self._enter_binary(wait_s) and self._answers_token(self._settings.timeout_s + wait_s)

    def _answers_token(self, wait_s: float) -> bool:
        length = _SHORTEST_TOKEN + self._next_token() % 16
        self._link.write(_ENTER_SPI + _CS_HIGH * length + _ENTER_SPI)
        answer = _SPI_NAME + bytes([_OK]) * length + _SPI_NAME
        return self._link.read_until(answer, wait_s, MAX_STALE_BYTES).endswith(answer)

    def _enter_binary(self, wait_s: float) -> bool:
        heard = b""
        for pause_s in [_ZERO_SPACING_S] * (_ZEROS - 1) + [wait_s]:
            self._link.write(_ENTER_BINARY)
            heard += self._link.read_until(_BINARY_NAME, pause_s, MAX_STALE_BYTES)
            if _BINARY_NAME in heard:
                return True
        return False

    def _set_up(self) -> None:
        clock_hz = max(speed for speed in _SPEED_CODES if speed <= self._asked_clock_hz)
        self._accept_clock(clock_hz)
        rest = self._pins(aux=self._latch_pin is not None and self._latch_rest)
        settings = bytes(
            [rest, _SPEED | _SPEED_CODES[clock_hz], _PUSH_PULL_MODES[self._needs.mode]]
        )
        self._command(settings + _CS_HIGH, "its settings")

    def _pulse_latch(self) -> None:
        levels = (not self._latch_rest, self._latch_rest)
        self._command(bytes(self._pins(aux=level) for level in levels), "the latch pulse")

    def _pins(self, *, aux: bool) -> int:
        """One command sets the supplies, AUX and chip select together."""
        return _PINS | _CS | (_POWER if self._settings.power else 0) | (_AUX if aux else 0)

    def _transfer(self, frames: list[Frame]) -> list[bytes]:
        groups = batches(frames, lambda frame: frame.size_bytes, _BATCH_BYTES)
        return [reply for batch in groups for reply in self._send(batch)]

    def _send(self, frames: list[Frame]) -> list[bytes]:
        request = bytearray()
        clocked_at: list[list[int]] = []  # for each frame, where its bytes are in the request
        for frame in frames:
            data = frame.data + bytes(frame.read)
            clocked_at.append([])
            request += _CS_LOW
            for start in range(0, len(data), _BULK_BYTES):
                chunk = data[start : start + _BULK_BYTES]
                request.append(_BULK + len(chunk) - 1)
                clocked_at[-1] += range(len(request), len(request) + len(chunk))
                request += chunk
            request += _CS_HIGH
        data_at = frozenset(at for places in clocked_at for at in places)
        reply = self._command(bytes(request), "an SPI transfer", data_at)
        return [
            bytes(reply[at] for at in places[len(frame.data) :])
            for frame, places in zip(frames, clocked_at, strict=True)
        ]

    def _command(self, request: bytes, what: str, data_at: frozenset[int] = frozenset()) -> bytes:
        """Make one round trip. Each byte must be acknowledged, unless it is SPI data."""
        size = len(request)
        reply = self._exchange(request + _ENTER_SPI, size + len(_SPI_NAME), f"the answer to {what}")
        is_refused = any(reply[at] != _OK for at in range(size) if at not in data_at)
        if is_refused or reply[size:] != _SPI_NAME:
            raise self._out_of_step(what, reply)
        return reply
