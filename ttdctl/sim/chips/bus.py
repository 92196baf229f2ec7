"""The wires of one bus: chip selects, the data lines and the latch pin."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Protocol

from ttdctl.sim.chips.model import Complain, RegisterChip, WordChip

_LONGEST_READ = 128  # bytes; no frame is longer, so a flood of filler need not be parsed
_FLOATING = 0xFF  # what the bridge reads when no chip drives the line


class SpiTarget(Protocol):
    """A bus of chips. After a fault on the wire it may get any bytes, in frames of any size."""

    def select(self, chip_select: int, /) -> None:
        """A chip select goes low."""

    def exchange(self, data: bytes, /) -> bytes:
        """Clock `data` out, selected or not, and return as many bytes from MISO."""

    def deselect(self, chip_select: int, /) -> None:
        """A chip select goes high."""

    def set_latch(self, level: bool, /) -> None:
        """The latch pin is driven to `level`, which may be the level that it already has."""


class Line(ABC):
    """The chips on one chip select."""

    def __init__(self, latch: str) -> None:
        self.latch_kind = latch

    def exchange(self, earlier: bytes, data: bytes) -> bytes:
        """Return what the chips drive while `data` follows the `earlier` bytes of a frame."""
        return bytes([_FLOATING]) * len(data)

    def overhear(self, frame: bytes) -> None:  # noqa: B027
        """See a frame for another chip select, which most chips ignore."""

    @abstractmethod
    def end_frame(self, frame: bytes) -> None: ...

    @abstractmethod
    def latch(self) -> None: ...


class ShiftLine(Line):
    """Shift registers: chained, the first nearest the bridge, or all listening side by side."""

    def __init__(self, chips: Sequence[WordChip], latch: str, *, is_chain: bool) -> None:
        super().__init__(latch)
        self._chips = chips
        self._is_chain = is_chain
        self._bits = "0" * sum(chip.length for chip in chips)

    def overhear(self, frame: bytes) -> None:
        # An idle chip select holds LE high.
        if self.latch_kind == "chip-select" and any(chip.is_transparent for chip in self._chips):
            self.end_frame(frame)

    def end_frame(self, frame: bytes) -> None:
        arrived = "".join(f"{byte:08b}" for byte in frame[-len(self._bits) // 8 :])
        self._bits = (self._bits + arrived)[-len(self._bits) :]
        if self.latch_kind == "chip-select":
            self.latch()

    def latch(self) -> None:
        end = len(self._bits)
        for chip in self._chips:
            chip.load(self._bits[end - chip.length : end])
            end -= chip.length if self._is_chain else 0


class RegisterLine(Line):
    """Addressed chips that share their data output."""

    def __init__(self, chips: Sequence[RegisterChip], latch: str, complain: Complain) -> None:
        super().__init__(latch)
        self._chips = chips
        self._complain = complain

    def exchange(self, earlier: bytes, data: bytes) -> bytes:
        frame = earlier + data[: _LONGEST_READ - len(earlier)]
        driven = bytes(self._driven(frame[:end]) for end in range(len(earlier), len(frame)))
        return driven.ljust(len(data), bytes([_FLOATING]))

    def _driven(self, received: Sequence[int]) -> int:
        answers = [byte for chip in self._chips if (byte := chip.answer(received)) is not None]
        if len(answers) > 1:
            self._complain(f"{len(answers)} chips drive the data line at once")
        return min(answers, default=_FLOATING)

    def end_frame(self, frame: bytes) -> None:
        for chip in self._chips:
            chip.take(frame)

    def latch(self) -> None:
        for chip in self._chips:
            chip.latch()


class SharedLine(Line):
    """A chip select as each of a board's modes sees it. Every view takes every frame."""

    def __init__(
        self, views: Sequence[Line], answering: Sequence[Line], after_frame: Callable[[], None]
    ) -> None:
        super().__init__(views[0].latch_kind)
        self._views, self._answering, self._after_frame = views, answering, after_frame

    def exchange(self, earlier: bytes, data: bytes) -> bytes:
        answers = [view.exchange(earlier, data) for view in self._answering]
        return bytes(map(min, zip(*answers, strict=True)))

    def overhear(self, frame: bytes) -> None:
        for view in self._views:
            view.overhear(frame)

    def end_frame(self, frame: bytes) -> None:
        for view in self._views:
            view.end_frame(frame)
        self._after_frame()

    def latch(self) -> None:
        for view in self._views:
            view.latch()


class SimBus:
    """An `SpiTarget`. Its bridge runs in a thread of its own, so it shares the board's lock."""

    def __init__(
        self, lines: dict[int, Line], lock: threading.Lock, log: Callable[[int, bytes], None]
    ) -> None:
        self._lines = lines
        self._lock = lock
        self._log = log
        self._open_frames: dict[int, bytearray] = {}
        self._latch_level: bool | None = None

    def select(self, chip_select: int, /) -> None:
        self._open_frames.setdefault(chip_select, bytearray())

    def exchange(self, data: bytes, /) -> bytes:
        answer = bytes([_FLOATING]) * len(data)
        with self._lock:
            for chip_select, earlier in self._open_frames.items():
                if chip_select in self._lines:
                    answer = self._lines[chip_select].exchange(
                        bytes(earlier[:_LONGEST_READ]), bytes(data)
                    )
                earlier += data
        return answer

    def deselect(self, chip_select: int, /) -> None:
        if frame := bytes(self._open_frames.pop(chip_select, b"")):
            with self._lock:
                self._log(chip_select, frame)
                for number, line in self._lines.items():
                    (line.end_frame if number == chip_select else line.overhear)(frame)

    def set_latch(self, level: bool, /) -> None:
        if level == self._latch_level:
            return
        self._latch_level = level
        with self._lock:
            for line in self._lines.values():
                if line.latch_kind == ("pin" if level else "pin-active-low"):
                    line.latch()
