"""LiteVNA and NanoVNA V2, through their binary protocol. Source: NanoVNA2-firmware."""

import struct
from threading import Event

import numpy as np

from ttdctl.errors import HardwareError, RequestError
from ttdctl.instruments.analyzers.pocket import PocketVna
from ttdctl.instruments.analyzers.safe import Span
from ttdctl.instruments.recovery import pause
from ttdctl.instruments.settings import AnalyzerSettings
from ttdctl.numeric import Complexes, Floats
from ttdctl.wire.port import Tap

_INDICATE, _READ, _READ_4, _READ_QUEUE = 0x0D, 0x10, 0x12, 0x18
_WRITE, _WRITE_2, _WRITE_8 = 0x20, 0x21, 0x23
_START, _STEP, _POINTS, _VALUES, _MODE, _QUEUE, _VARIANT = 0x00, 0x10, 0x20, 0x22, 0x26, 0x30, 0xF0
_SWEEPS, _LEAVE_USB = 0, 2  # modes
_NO_OPERATIONS = bytes(10)  # enough to finish any command that was cut short
_RECORD = np.dtype([("waves", "<i4", (3, 2)), ("index", "<u2"), ("reserved", "V6")])
_MOST_POINTS = 1024
_RECORDS_AT_ONCE = 32  # it takes no command until it has sent them, so this bounds a stop
_BOOT_LOADER = 0xFF
_POINT_S, _POINT_LIMIT_S, _QUIET_S = 0.01, 0.1, 0.1


class LiteVna(PocketVna):
    """It sweeps freely into a queue, and sends raw data: its own calibration is not applied."""

    range_hz = (50e3, 6.3e9)
    _is_in_usb_mode = False

    def __init__(self, settings: AnalyzerSettings, tap: Tap | None = None) -> None:
        if settings.if_bandwidth_hz is not None:
            raise RequestError("A litevna has one bandwidth. Use `averages`, not `if_bandwidth`.")
        super().__init__(settings, tap)

    def greet(self) -> str:
        self.link.write(_NO_OPERATIONS)
        self.link.drain(_QUIET_S)
        query = b"".join(bytes([_READ, _VARIANT + offset]) for offset in range(5))
        variant, _, hardware, *firmware = self._ask(query, 5, "its version")
        # Firmware up to 1.1 spoils the first point of each sweep.
        if firmware[0] == _BOOT_LOADER or firmware <= [1, 1]:
            raise HardwareError(
                f"{self.link}: it is in its boot loader, or its firmware is older than 1.2. "
                "Restart it, or update it."
            )
        return f"LiteVNA or NanoVNA V2,hardware {variant}.{hardware},{firmware[0]}.{firmware[1]}"

    def set_sweep(self, span: Span) -> Floats:
        if span.points > _MOST_POINTS:
            raise RequestError(f"A litevna sweeps at most {_MOST_POINTS} points. Lower `points`.")
        start_hz = round(span.start_hz)
        step_hz = max(round((span.stop_hz - span.start_hz) / (span.points - 1)), 1)
        self._is_in_usb_mode = True
        self.link.write(
            struct.pack("<BBB", _WRITE, _MODE, _SWEEPS)
            + struct.pack("<BBQBBQ", _WRITE_8, _START, start_hz, _WRITE_8, _STEP, step_hz)
            + struct.pack("<BBHBBH", _WRITE_2, _POINTS, span.points, _WRITE_2, _VALUES, 1)
        )
        # Records carry no frequency, so only the registers can confirm the axis.
        addresses = (_START, _START + 4, _STEP, _STEP + 4, _POINTS)
        query = b"".join(bytes([_READ_4, address]) for address in addresses)
        wanted = struct.pack("<QQHH", start_hz, step_hz, span.points, 1)
        if self._ask(query, len(wanted), "its sweep") != wanted:
            raise self.garbled("it did not take the sweep's settings")
        self.conditions["error_correction"] = "off"
        self.sweep_time_s = span.points * _POINT_S
        return start_hz + step_hz * np.arange(span.points, dtype=np.float64)

    def sweep_once(self, frequency_hz: Floats, stop: Event | None) -> Complexes:
        values = np.full(len(frequency_hz), np.nan, np.complex128)
        # The first record after the queue is emptied was begun before the board was set.
        self._ask(bytes([_WRITE, _QUEUE, 0, _READ_QUEUE, _QUEUE, 1]), _RECORD.itemsize, "a point")
        allowed = 3 * len(values)  # a queue that overflows drops points, which come round again
        while missing := int(np.isnan(values).sum()):
            pause(0.0, stop)
            count = min(missing, _RECORDS_AT_ONCE)
            if (allowed := allowed - count) < 0:
                raise self.garbled(f"{missing} points of its sweep never came")
            query, size = bytes([_READ_QUEUE, _QUEUE, count]), count * _RECORD.itemsize
            records = np.frombuffer(self._ask(query, size, "a sweep"), _RECORD)
            forward, reflected, through = (records["waves"] @ np.array([1, 1j])).T
            if records["index"].max() >= len(values) or not forward.all():
                raise self.garbled("it sent a point that is not of this sweep")
            values[records["index"]] = (through if self.parameter == "S21" else reflected) / forward
        return values

    def give_back(self) -> None:
        if self._is_in_usb_mode:
            self._is_in_usb_mode = False
            self.connect()
            self._ask(bytes([_WRITE, _MODE, _LEAVE_USB]), 0, "leaving USB mode")

    def _ask(self, query: bytes, size: int, what: str) -> bytes:
        """Two known bytes follow each reply. If they are out of place, a byte was lost or added."""
        self.link.write(query + bytes([_INDICATE, _READ, _VARIANT]))
        timeout_s = self.settings.timeout_s + size // _RECORD.itemsize * _POINT_LIMIT_S
        reply = self.link.read_exactly(size + 2, timeout_s, what)
        if reply[size:] != b"2\x02":
            raise self.garbled(f"its reply for {what} is out of step")
        return reply[:size]


DRIVER = LiteVna
