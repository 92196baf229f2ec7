"""An FTDI chip's MPSSE, in the place of pyftdi's USB layer.

libusb cannot be pointed at a socket, so tests put this under pyftdi's real `SpiController`.
Source of the opcodes: pyftdi/ftdi.py.
"""

from ttdctl.sim.chips.bus import SpiTarget

_SET_PINS, _SEND_NOW = 0x80, 0x87
_GET_PINS = (0x81, 0x83)
_WRITES, _READS = (0x10, 0x11), (0x20, 0x24)  # bytes, MSB first, on either clock edge
_CLOCK_PIN, _FIRST_SELECT_PIN = 0, 3


class FakeFtdi:
    """Has the few members of `pyftdi.ftdi.Ftdi` that `SpiController` uses."""

    def __init__(
        self,
        target: SpiTarget,
        *,
        chip_selects: int = 1,
        latch_pin: int | None = None,
        is_h_series: bool = True,
    ) -> None:
        self._target, self._chip_selects, self._latch_pin = target, chip_selects, latch_pin
        self.is_H_series = self.has_wide_port = is_h_series
        self.frequency_max = 30e6 if is_h_series else 6e6
        self.is_plugged_in = True
        self.is_connected = False
        self.clock_hz = 0.0
        self.mode: int | None = None  # at the last write
        self.outputs = 0  # the pins that are driven; the rest are pulled up
        self._levels = 0xFF
        self._unread = bytearray()

    def open_mpsse_from_url(
        self, url: str, *, direction: int, initial: int, frequency: float = 6e6
    ) -> float:
        self._check_cable()
        self.is_connected = True
        self._set_pins(initial, direction)
        return self.set_frequency(frequency)

    def close(self, freeze: bool = False) -> None:
        self.is_connected = False
        if not freeze:
            self._set_pins(0, 0)

    def set_frequency(self, frequency_hz: float) -> float:
        """Take the nearest clock that a divider gives, even if it is faster, as pyftdi does."""
        bases_hz = {6e6, self.frequency_max}
        choices_hz = (base / max(round(base / frequency_hz), 1) for base in bases_hz)
        self.clock_hz = min(choices_hz, key=lambda choice: abs(choice - frequency_hz))
        return self.clock_hz

    def enable_adaptive_clock(self, enable: bool) -> None:
        pass

    def purge_buffers(self) -> None:
        self._unread.clear()

    def read_data_bytes(self, size: int, attempts: int = 1) -> bytearray:
        data, self._unread = self._unread[:size], self._unread[size:]
        return data

    def write_data(self, data: bytes) -> None:
        self._check_cable()
        rest = memoryview(bytes(data))
        while rest:
            rest = rest[1 + self._obey(rest[0], rest[1:]) :]

    def _obey(self, opcode: int, rest: memoryview) -> int:
        """Do one command, and return how many bytes it took after its opcode."""
        count = int.from_bytes(rest[:2], "little") + 1
        if opcode == _SET_PINS:
            self._set_pins(rest[0], rest[1])
            return 2
        if opcode in _WRITES:
            idles_high, changes_on_fall = self._levels >> _CLOCK_PIN & 1, opcode & 1
            self.mode = 2 * idles_high + (idles_high == changes_on_fall)
            self._target.exchange(bytes(rest[2 : 2 + count]))
            return 2 + count
        if opcode in _READS:
            self._unread += self._target.exchange(bytes(count))
            return 2
        if opcode in _GET_PINS:
            self._unread.append(self._levels if opcode == _GET_PINS[0] else 0xFF)
        elif opcode != _SEND_NOW:
            raise NotImplementedError(f"MPSSE opcode {opcode:02x} is not simulated.")
        return 0

    def _set_pins(self, values: int, outputs: int) -> None:
        before, self._levels, self.outputs = self._levels, (values | ~outputs) & 0xFF, outputs
        for chip_select in range(self._chip_selects):
            pin = 1 << _FIRST_SELECT_PIN + chip_select
            if (before ^ self._levels) & pin:
                (self._target.deselect if self._levels & pin else self._target.select)(chip_select)
        if self._latch_pin is not None:
            self._target.set_latch(bool(self._levels >> self._latch_pin & 1))

    def _check_cable(self) -> None:
        if not self.is_plugged_in:
            raise OSError("No such device")
