"""What the simulated serial bridges share: a main loop that is fed bytes, one select, rebooting."""

from abc import ABC, abstractmethod
from collections.abc import Generator
from typing import ClassVar

from ttdctl.sim.chips.bus import SpiTarget
from ttdctl.sim.faults import Fault, Faults

# A routine yields how many bytes it waits for, and is sent them: `(opcode,) = yield 1`.
Routine = Generator[int, bytes, None]

_REBOOT_S = 2.0
_BOOT_JUNK = b"\xf8\x00\x15\x06\x06\x80boot v1\r\n\xff"  # with bytes that look like replies
_CODES_IN_A_BEAM = 16


class Firmware(ABC):
    """A `Device`. As on a real serial line, a half-received command outlives its connection.

    Each call of `receive` is one burst from the host. The firmware has finished with it before the
    next one comes, so what it does depends on the bytes alone and never on this machine's speed.
    """

    is_usb: ClassVar[bool] = False  # the port is the chip's own USB, with no UART in between
    is_hung: bool  # it will answer nothing more until it is plugged in again

    def __init__(self, target: SpiTarget, name: str, faults: Faults) -> None:
        self._target, self._name, self._faults = target, name, faults
        self._selected: int | None = None
        self._reboot: Fault | None = None
        self._wanted = 0  # how many bytes the routine waits for
        self._boot()

    def connected(self) -> bytes:
        self._reboot_on_request()
        return b""

    def receive(self, data: bytes) -> bytes:
        self._reboot_on_request()
        if self._reboot is not None:
            if self._faults.remaining_s(self._reboot, _REBOOT_S):
                return b""
            self._reboot = None
            self._say(_BOOT_JUNK)
        self._work_through(data)
        said = bytes(self._said)
        self._said.clear()
        return said

    def replug(self) -> None:
        """Pull the USB cable and put it back."""
        self._boot()

    def _work_through(self, burst: bytes) -> None:
        self._unread += burst
        while len(self._unread) >= self._wanted:
            self._wanted = self._routine.send(self._take(self._wanted))

    def _take(self, count: int) -> bytes:
        taken = bytes(self._unread[:count])
        del self._unread[:count]
        return taken

    def _take_available(self, most_bytes: int) -> Generator[int, bytes, bytes]:
        """Wait for one byte, and return it with those that came in the same burst."""
        return (yield 1) + self._take(most_bytes - 1)

    def _hang(self) -> Routine:
        self.is_hung = True
        while True:
            yield 1

    def _reboot_on_request(self) -> None:
        if fault := self._faults.take("reboot", self._name):
            self._reboot = fault
            self._boot()

    def _boot(self) -> None:
        self._deselect()
        self.is_hung = False
        self._unread, self._said = bytearray(), bytearray()
        self._routine = self._main()
        self._wanted = next(self._routine)

    def _say(self, data: bytes) -> None:
        self._said += data

    def _is_told_to_refuse(self) -> bool:
        return self._faults.take("nak", self._name) is not None

    def _select(self, chip_select: int = 0) -> None:
        if self._selected is None:
            self._selected = chip_select
            self._target.select(chip_select)

    def _deselect(self) -> None:
        chip_select, self._selected = self._selected, None
        if chip_select is not None:
            self._target.deselect(chip_select)

    @abstractmethod
    def _main(self) -> Routine:
        """Set the power-up state, then serve commands for ever."""


class RawCodeSketch(Firmware):
    """A home-made Arduino sketch, on a port that the user mistook for a bridge's.

    It takes every byte as one element's code, latches each full beam, and never answers.
    """

    def _main(self) -> Routine:
        while True:
            codes = yield _CODES_IN_A_BEAM
            self._select()
            self._target.exchange(codes)
            self._deselect()
