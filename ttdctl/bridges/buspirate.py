"""A Bus Pirate in its binary SPI mode, BBIO1: a v3, a v4, or a 5 in legacy mode.

Sources: BusPirate/Bus_Pirate, Firmware/spi.c and Firmware/binary_io.c;
DangerousPrototypes/BusPirate5-firmware, src/binmode/legacy4third.c.

A v3 has no receive buffer but its UART's four bytes, and an overrun leaves it deaf. So each
command's answer is awaited, and no command is longer than that.

Every byte of a transfer is answered by one byte, so a lost or inserted one moves the marker that
ends it. Command 04 is not used: some firmware does not answer it when nothing is read.
"""

from ttdctl.bridges.limits import BridgeLimits
from ttdctl.bridges.serial_bridge import MAX_STALE_BYTES, SERIAL_SETTINGS, SerialBridge
from ttdctl.bridges.spi import Frame
from ttdctl.errors import HardwareError
from ttdctl.wire.port import Tap

_ENTER_BINARY, _BINARY_NAME = b"\x00", b"BBIO1"
_ENTER_SPI, _SPI_NAME = b"\x01", b"SPI1"  # in SPI mode it only repeats the name
_CS_LOW, _CS_HIGH = b"\x02", b"\x03"
_OK, _FAILED = b"\x01", b"\x00"
_NO_COMMAND = b"\x20"
_BULK, _BULK_BYTES = 0x10, 3
_PINS, _POWER, _AUX, _CS = 0x40, 0x08, 0x02, 0x01
_SPEED = 0x60
# At a slower clock SPI falls behind the UART, and firmware before 6.2 gets faster ones wrong.
_SPEED_CODES = {250e3: 2, 1e6: 3, 2e6: 4}
_PUSH_PULL_MODES = (0x8A, 0x88, 0x8E, 0x8C)

_ZEROS = 21  # the terminal wants 20; an unfinished bulk transfer takes up to 16 and one more
_ZERO_SPACING_S = 0.01


class BusPirate(SerialBridge):
    def _prepare(self, tap: Tap | None) -> None:
        super()._prepare(tap)
        self._tries_at_terminal = 0
        self._is_legacy_mode = False  # of a Bus Pirate 5

    def _connect(self) -> None:
        self._tries_at_terminal = 2  # each try sends 21 zeros, which other firmware might obey
        super()._connect()

    def _limits(self) -> BridgeLimits:
        return BridgeLimits(
            modes=(0, 1, 2, 3),
            min_clock_hz=min(_SPEED_CODES),
            max_clock_hz=max(_SPEED_CODES),
            latch_pins=("aux",),
            settings=(*SERIAL_SETTINGS, "latch", "power"),
        )

    def _ping(self, wait_s: float) -> bool:
        # Leaving SPI mode floats the pins and cuts the supplies, so stay in it if possible.
        if not self._enter_spi(wait_s):
            if not self._tries_at_terminal:
                return False
            self._tries_at_terminal -= 1
            patience_s = self._settings.timeout_s
            if not (self._enter_binary(wait_s) and self._enter_spi(patience_s)):
                return False
        return self._answers_token()

    def _flush(self) -> None:
        """Send nothing: filler would overrun a v3, and pings are enough to end our transfers."""

    def _enter_spi(self, wait_s: float) -> bool:
        for _ in range(_BULK_BYTES + 1):  # an unfinished transfer takes the first ones as data
            self._link.write(_ENTER_SPI)
            heard = self._link.read_until(_SPI_NAME, wait_s, MAX_STALE_BYTES)
            if not heard or heard.endswith(_SPI_NAME):
                return bool(heard)
        return False

    def _answers_token(self) -> bool:
        """Check that the replies are to this ping, which differs in length from the last."""
        self._link.drain(max_bytes=MAX_STALE_BYTES)
        count = 1 + self._next_token() % 8
        for request, answer in [(_CS_HIGH, _OK)] * count + [(_ENTER_SPI, _SPI_NAME)]:
            self._link.write(request)
            if self._link.read(len(answer), self._settings.timeout_s) != answer:
                return False
        return True

    def _enter_binary(self, wait_s: float) -> bool:
        heard = b""
        for pause_s in [_ZERO_SPACING_S] * (_ZEROS - 1) + [wait_s]:
            self._link.write(_ENTER_BINARY)
            heard += self._link.read_until(_BINARY_NAME, pause_s, MAX_STALE_BYTES)
            if _BINARY_NAME in heard:
                return True
        return False

    def _set_up(self) -> None:
        self._is_legacy_mode = self._ignores_unknown_commands()
        if self._is_legacy_mode and (self._needs.mode or self._latch_pin):
            need = f"SPI mode {self._needs.mode}" if self._needs.mode else "a latch pin"
            raise HardwareError(
                f"{self}: this is a Bus Pirate 5 or later in legacy mode, which stays in SPI mode "
                f"0 and does not drive AUX. The chips need {need}. Use another bridge."
            )
        clock_hz = max(speed for speed in _SPEED_CODES if speed <= self._asked_clock_hz)
        self._accept_clock(clock_hz)
        rest = self._pins(aux=self._latch_pin is not None and self._latch_rest)
        settings = [rest, _SPEED | _SPEED_CODES[clock_hz], _PUSH_PULL_MODES[self._needs.mode]]
        self._set(bytes(settings) + _CS_HIGH, "its settings")

    def _ignores_unknown_commands(self) -> bool:
        """Recognise a Bus Pirate 5: it ignores an unknown command, which the others refuse."""
        for _ in range(2):  # once could be a lost byte
            reply = self._exchange(_NO_COMMAND + _ENTER_SPI, len(_SPI_NAME), "its version")
            if reply != _SPI_NAME:
                reply += self._link.read_exactly(1, self._settings.timeout_s, "its version")
                if reply != _FAILED + _SPI_NAME:
                    raise self._out_of_sync("the test of its version", reply)
                return False
        return True

    def _pulse_latch(self) -> None:
        levels = (not self._latch_rest, self._latch_rest)
        self._set(bytes(self._pins(aux=level) for level in levels), "the latch pulse")

    def _pins(self, *, aux: bool) -> int:
        """One command sets the supplies, AUX and chip select together."""
        return _PINS | _CS | (_POWER if self._settings.power else 0) | (_AUX if aux else 0)

    def _transfer(self, frames: list[Frame]) -> list[bytes]:
        self._log_frames(frames)
        what, replies = "an SPI transfer", []
        for frame in frames:
            data, heard = frame.data + bytes(frame.read), b""
            self._command(_CS_LOW, what)
            for start in range(0, len(data), _BULK_BYTES):
                chunk = data[start : start + _BULK_BYTES]
                heard += self._command(bytes([_BULK + len(chunk) - 1]) + chunk, what)
            self._command(_CS_HIGH, what)
            replies.append(heard[len(frame.data) :])
        self._confirm(what)
        return replies

    def _set(self, commands: bytes, what: str) -> None:
        for command in commands:
            self._command(bytes([command]), what)
        self._confirm(what)

    def _command(self, request: bytes, what: str) -> bytes:
        """Send one command, and return what follows its acknowledgement."""
        # A stray transfer command would push our last byte out, and legacy mode would ignore that
        # byte without a sign. So there a marker goes first, which the stray command would swallow.
        marker, name = (_ENTER_SPI, _SPI_NAME) if self._is_legacy_mode else (b"", b"")
        reply = self._exchange(marker + request, len(name + request), f"the answer to {what}")
        if not reply.startswith(name + _OK):
            raise self._out_of_sync(what, reply)
        return reply[len(name + _OK) :]

    def _confirm(self, what: str) -> None:
        reply = self._exchange(_ENTER_SPI, len(_SPI_NAME), f"the end of {what}")
        if reply != _SPI_NAME:
            raise self._out_of_sync(what, reply)
