"""Run examples/firmware on an emulated Cortex-M0, with its pins wired to the simulated chips."""

from collections import deque
from pathlib import Path

import cortex_m

from ttdctl.sim.pins import ChipPins

EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "firmware"

# The registers that examples/firmware/emulated_board.c declares.
_PERIPHERALS = 0x4000_0000
_SERIAL_WAITING, _SERIAL_DATA, _SPI_DATA, _SPI_SEND, _LATCH, _WAIT_US = range(0, 24, 4)


def build_example(folder: Path) -> cortex_m.Image:
    """Link the example with the C that `ttdctl firmware` wrote into `folder`."""
    sources = [*sorted(EXAMPLE.glob("*.c")), folder / "ttd_beam.c", folder / "ttd_frames.c"]
    return cortex_m.build(sources, folder, ["-O2", f"-I{folder}"], EXAMPLE / "link.ld")


class EmulatedBoard:
    """The microcontroller, from its reset on. Its only links are a serial line and the pins."""

    def __init__(self, image: cortex_m.Image, pins: ChipPins) -> None:
        self._pins = pins
        self._received: deque[int] = deque()
        self._answer: deque[int] = deque()
        self._sent, self._frame = bytearray(), bytearray()
        self._cpu = cortex_m.CortexM0(image)
        self._cpu.attach(_PERIPHERALS, self._read, self._write)
        self._cpu.power_up()

    def ask(self, text: bytes) -> bytes:
        """Type on the serial line, and return what comes back before the firmware sleeps again."""
        self._received += text
        self._sent.clear()
        self._cpu.wake()
        return bytes(self._sent)

    def _read(self, register: int) -> int:
        if register == _SERIAL_WAITING:
            return len(self._received)
        return {_SERIAL_DATA: self._received, _SPI_DATA: self._answer}[register].popleft()

    def _write(self, register: int, value: int) -> None:
        bus, low_byte = divmod(value, 256)
        if register == _SPI_SEND:
            self._answer = deque(self._pins.transfer(bus, low_byte, bytes(self._frame)))
            self._frame.clear()
        elif register == _LATCH:
            self._pins.set_latch(bus, bool(low_byte))
        elif register != _WAIT_US:  # the simulated chips keep no time
            {_SERIAL_DATA: self._sent, _SPI_DATA: self._frame}[register].append(value)
