"""An FTDI chip with an MPSSE, such as the FT232H, through pyftdi.

Source: eblot/pyftdi, pyftdi/spi.py. AD0 is the clock, AD1 MOSI, AD2 MISO, and chip selects start
at AD3. USB checks every packet, so the chip needs no acknowledgement of its own.
"""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from ttdctl.bridges.base import BaseBridge
from ttdctl.bridges.limits import BridgeLimits
from ttdctl.bridges.spi import Frame
from ttdctl.errors import HardwareError, LinkError, RequestError
from ttdctl.wire.link import log_traffic
from ttdctl.wire.lock import AddressLock
from ttdctl.wire.port import Tap

_FIRST_CHIP_SELECT_PIN = 3
_PINS = 8
_BASE_CLOCK_HZ, _H_SERIES_CLOCK_HZ = 6e6, 30e6  # each is divided by a whole number


class Ftdi(BaseBridge):
    def _limits(self) -> BridgeLimits:
        free_pins = range(_FIRST_CHIP_SELECT_PIN + self._needs.chip_selects, _PINS)
        return BridgeLimits(
            modes=(0, 2),  # pyftdi accepts 1 and 3, and makes them with a distorted clock
            min_clock_hz=1e3,
            max_clock_hz=_H_SERIES_CLOCK_HZ,
            chip_selects=_PINS - _FIRST_CHIP_SELECT_PIN,
            latch_pins=tuple(f"ad{pin}" for pin in free_pins),
            longest_frame_bytes=0xFF00,
            settings=("latch",),
        )

    def _prepare(self, tap: Tap | None) -> None:
        self._refuse_tap(tap)
        url = self._settings.port
        if not url.startswith("ftdi://") or "?" in url:  # pyftdi answers "?" by exiting
            raise RequestError(
                f"Bus '{self._name}': '{url}' does not name an FTDI port. "
                "Write it as in ftdi://ftdi:232h/1."
            )
        self._latch_bit = 1 << int(self._latch_pin[-1]) if self._latch_pin else 0
        self._held = ExitStack()

    def _connect(self) -> None:
        try:
            from pyftdi.spi import SpiController
        except ImportError as error:
            raise RequestError(
                "The ftdi bridge needs pyftdi. Install ttdctl with its `ftdi` extra."
            ) from error
        self._held.callback(AddressLock(self._settings.port).release)
        controller = SpiController(cs_count=self._needs.chip_selects)
        self._held.callback(controller.close, freeze=True)  # without it every pin floats
        # pyftdi takes the nearest clock, which may be faster, so ask for one that exists.
        base_hz = _BASE_CLOCK_HZ if self._asked_clock_hz <= _BASE_CLOCK_HZ else _H_SERIES_CLOCK_HZ
        clock_hz = base_hz / math.ceil(base_hz / self._asked_clock_hz)
        rest = self._latch_bit if self._latch_rest else 0
        with self._reporting("cannot open it"):
            controller.configure(
                self._settings.port,
                frequency=min(clock_hz, _BASE_CLOCK_HZ),  # until the chip's series is known
                direction=self._latch_bit,
                initial=rest,
            )
            if clock_hz > controller.frequency_max:
                raise HardwareError(
                    f"{self}: this FTDI chip's clock goes up to 6 MHz only. Lower `clock`."
                )
            self._accept_clock(clock_hz)
            self._gpio = controller.get_gpio()
            self._gpio.set_direction(self._latch_bit, self._latch_bit)
            self._gpio.write(rest)  # or pyftdi would drive it low with the first frame
            self._ports = [
                controller.get_port(chip_select, clock_hz, self._needs.mode)
                for chip_select in range(self._needs.chip_selects)
            ]

    def _disconnect(self) -> None:
        with suppress(OSError):
            self._held.close()

    def _transfer(self, frames: list[Frame]) -> list[bytes]:
        with self._reporting("the transfer failed"):
            replies = [self._send(frame) for frame in frames]
            self._gpio.read()  # commands run in order, so this reply confirms the earlier ones
        return replies

    def _send(self, frame: Frame) -> bytes:
        log_traffic(self._name, ">", frame.data)
        reply = bytes(self._ports[frame.chip_select].exchange(frame.data, frame.read))
        log_traffic(self._name, "<", reply)
        if len(reply) != frame.read:
            raise OSError(f"expected {frame.read} bytes, and received {len(reply)}")
        return reply

    def _pulse_latch(self) -> None:
        with self._reporting("the latch pulse failed"):
            for level in (not self._latch_rest, self._latch_rest):
                self._gpio.write(self._latch_bit if level else 0)
            self._gpio.read()

    @contextmanager
    def _reporting(self, failure: str) -> Iterator[None]:
        from pyftdi.usbtools import UsbTools, UsbToolsError

        try:
            yield
        except (OSError, ValueError, UsbToolsError) as error:  # ValueError: no libusb, no rights
            UsbTools.flush_cache()  # or a device that was plugged in again would not be found
            raise LinkError(
                f"{self}: {failure} ({error}). Check the cable and the URL, that libusb is "
                "installed, and that you may use the device."
            ) from error
