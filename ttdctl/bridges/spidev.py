"""A Linux computer's own SPI controller, such as a Raspberry Pi's, through py-spidev.

Source: doceme/py-spidev, README.md and spidev_module.c. Bit order and word length are left at MSB
first and 8, because many controllers have no other; the encoder reverses and pads instead.
"""

import errno
import re
from contextlib import ExitStack, suppress
from typing import Any

from ttdctl.bridges.base import BaseBridge
from ttdctl.bridges.limits import BridgeLimits
from ttdctl.bridges.spi import Frame
from ttdctl.errors import HardwareError, LinkError, RequestError
from ttdctl.wire.link import log_traffic
from ttdctl.wire.lock import AddressLock
from ttdctl.wire.port import Tap

_NODE = re.compile(r"/dev/spidev(\d{1,5})\.(\d{1,3})")
_FIXES = {
    errno.ENOENT: "Enable SPI, and look for its name in /dev.",
    errno.EACCES: "Join the group that owns it (often spi), then log in again.",
}


class Spidev(BaseBridge):
    """The port is the device of chip select 0. Further chip selects are the devices after it."""

    def _limits(self) -> BridgeLimits:
        return BridgeLimits(
            modes=(0, 1, 2, 3),
            min_clock_hz=1e3,
            max_clock_hz=125e6,
            chip_selects=256,
            longest_frame_bytes=4096,  # longer transfers release chip select part-way
            settings=(),
        )

    def _prepare(self, tap: Tap | None) -> None:
        self._refuse_tap(tap)
        node = _NODE.fullmatch(self._settings.port)
        if node is None:
            raise RequestError(
                f"Bus '{self._name}': '{self._settings.port}' does not name an SPI device. "
                "Write it as in /dev/spidev0.0."
            )
        self._bus, self._first_device = map(int, node.groups())
        self._held = ExitStack()

    def _connect(self) -> None:
        try:
            from spidev import SpiDev
        except ImportError as error:
            raise RequestError(
                "The spidev bridge needs Linux and py-spidev. "
                "Install ttdctl with its `spidev` extra."
            ) from error
        self._devices = [
            self._open_device(SpiDev(), self._first_device + chip_select)
            for chip_select in range(self._needs.chip_selects)
        ]

    def _open_device(self, device: Any, number: int) -> Any:
        path = f"/dev/spidev{self._bus}.{number}"
        self._held.callback(AddressLock(path).release)
        self._held.callback(device.close)
        try:
            device.open(self._bus, number)
            device.mode = self._needs.mode
            device.max_speed_hz = int(self._asked_clock_hz)
        except OSError as error:
            fix = _FIXES.get(error.errno or 0, "Check that it has this SPI mode and clock.")
            raise HardwareError(
                f"{self._name}: cannot set up {path} ({error.strerror}). {fix}"
            ) from error
        self._accept_clock(device.max_speed_hz)
        return device

    def _disconnect(self) -> None:
        with suppress(OSError):
            self._held.close()

    def _transfer(self, frames: list[Frame]) -> list[bytes]:
        return [self._send(frame) for frame in frames]

    def _send(self, frame: Frame) -> bytes:
        log_traffic(self._name, ">", frame.data)
        try:  # xfer2 overwrites its argument, so it gets a list of its own
            heard = self._devices[frame.chip_select].xfer2([*frame.data, *bytes(frame.read)])
        except OSError as error:
            raise LinkError(
                f"{self}: the transfer failed ({error}). Look in the kernel's log."
            ) from error
        reply = bytes(heard[len(frame.data) :])
        log_traffic(self._name, "<", reply)
        return reply
