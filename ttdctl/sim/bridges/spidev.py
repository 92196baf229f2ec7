"""py-spidev's `SpiDev` on a Raspberry Pi, with its pitfalls. Source: doceme/py-spidev.

It works by ioctl, so tests put this in the module's place.
"""

import errno
import os

from ttdctl.sim.chips.bus import SpiTarget

_MAX_TRANSFER_BYTES = 4096
_ONLY_VALUES = {"lsbfirst": False, "bits_per_word": 8}


def _os_error(code: int) -> OSError:
    return OSError(code, os.strerror(code))


class FakeSpidev:
    """The module, with the devices /dev/spidev0.0 and up."""

    def __init__(self, target: SpiTarget, *, chip_selects: int = 2) -> None:
        self.target, self.chip_selects = target, chip_selects
        self.transfers: list[tuple[int, int]] = []  # the mode and the clock in Hz of each

    def SpiDev(self) -> "_Device":
        return _Device(self)


class _Device:
    def __init__(self, module: FakeSpidev) -> None:
        self._module = module
        self._chip_select: int | None = None
        self.mode = 0
        self.max_speed_hz = 125_000_000  # what a kernel update once made the default

    def __setattr__(self, name: str, value: object) -> None:
        if _ONLY_VALUES.get(name, value) != value:
            raise _os_error(errno.EINVAL)
        super().__setattr__(name, value)

    def open(self, bus: int, device: int) -> None:
        if bus != 0 or device >= self._module.chip_selects:
            raise _os_error(errno.ENOENT)
        self._chip_select = device

    def close(self) -> None:
        self._chip_select = None

    def xfer2(self, values: list[int]) -> list[int]:
        if self._chip_select is None:
            raise _os_error(errno.EBADF)
        if len(values) > _MAX_TRANSFER_BYTES:
            raise OverflowError(f"Argument list size exceeds {_MAX_TRANSFER_BYTES} bytes.")
        target = self._module.target
        self._module.transfers.append((self.mode, self.max_speed_hz))
        target.select(self._chip_select)
        values[:] = target.exchange(bytes(values))  # the caller's list is overwritten
        target.deselect(self._chip_select)
        return values
