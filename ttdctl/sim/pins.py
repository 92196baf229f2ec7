"""The simulated chips' pins, for firmware under test: from Python, through ctypes, or by socket."""

import ctypes
from functools import cached_property
from typing import Any, Self

from ttdctl.errors import RequestError
from ttdctl.sim.bench import SimBench
from ttdctl.sim.chips import SimBoard
from ttdctl.sim.chips.bus import SpiTarget
from ttdctl.sim.server import LoopbackServer

MAX_FRAME_BYTES = 65536
_LONGEST_LINE = 3 * MAX_FRAME_BYTES + 64  # hex, with a space between bytes

_INT, _POINTER = ctypes.c_int, ctypes.c_void_p
_TRANSFER = ctypes.CFUNCTYPE(_INT, _INT, _INT, _POINTER, _POINTER, _INT)
_SET_LATCH = ctypes.CFUNCTYPE(_INT, _INT, _INT)


class ChipPins:
    """Stands where a controller's SPI pins would. No bridge or driver lies between.

    A bus is given by its name, or by its place in `buses`. C cannot catch an exception, so a bad
    call through ctypes or the socket is refused there, and noted in `errors`.
    """

    def __init__(self, sim: SimBench) -> None:
        if not (isinstance(sim.board, SimBoard) and sim.board.buses):
            raise RequestError(
                f"This simulated {sim.profile.name} has no SPI chips to clock bytes into. "
                'Simulate a board that has them, with controller="spi".'
            )
        self._board, self._profile = sim.board, sim.profile
        self._server: LoopbackServer | None = None
        self.buses = tuple(sim.profile.buses)
        self.errors: list[str] = []

    @property
    def complaints(self) -> list[str]:
        """What the chips could make no sense of, such as a frame of the wrong length."""
        return list(self._board.complaints)

    def power_cycle(self) -> None:
        """Put every chip as at power-up, with no bias and no switch set."""
        self._board.power_cycle()

    def transfer(self, bus: int | str, chip_select: int, data: bytes) -> bytes:
        """Clock out one frame, each byte's top bit first, and return the bytes on MISO."""
        name = self._name(bus)
        if chip_select not in (wired := self._profile.buses[name].chip_selects):
            raise RequestError(
                f"The bus '{name}' has no chip select {chip_select}. It has {sorted(wired)}."
            )
        _check_length(len(data))
        target = self._target(name)
        target.select(chip_select)
        answer = target.exchange(bytes(data))
        target.deselect(chip_select)
        return answer

    def set_latch(self, bus: int | str, level: bool) -> None:
        """Drive the bus's latch pin. A pulse takes two calls."""
        self._target(bus).set_latch(bool(level))

    @cached_property
    def c_transfer(self) -> Any:
        """`int (*)(int bus, int chip_select, const uint8_t *out, uint8_t *in, int length)`.

        `in` may be NULL. It returns 0, or -1 if the call is refused.
        """

        def transfer(bus: int, chip_select: int, out: int, into: int, length: int) -> int:
            try:
                _check_length(length)
                if not out:
                    raise RequestError("The pointer to a frame's bytes is NULL.")
                answer = self.transfer(bus, chip_select, ctypes.string_at(out, length))
            except RequestError as error:
                self.errors.append(str(error))
                return -1
            if into:
                ctypes.memmove(into, answer, length)
            return 0

        return _TRANSFER(transfer)

    @cached_property
    def c_set_latch(self) -> Any:
        """`int (*)(int bus, int level)`, which returns 0, or -1 if the call is refused."""

        def set_latch(bus: int, level: int) -> int:
            try:
                self.set_latch(bus, bool(level))
            except RequestError as error:
                self.errors.append(str(error))
                return -1
            return 0

        return _SET_LATCH(set_latch)

    @property
    def port(self) -> int:
        """A TCP port on 127.0.0.1 that takes `spi BUS CS HEX` and `latch BUS LEVEL`, as lines."""
        if self._server is None:
            self._server = LoopbackServer("chip pins", _LineProtocol(self))
        return self._server.port

    def close(self) -> None:
        if self._server is not None:
            self._server.close()
            self._server = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _target(self, bus: int | str) -> SpiTarget:
        return self._board.buses[self._name(bus)]

    def _name(self, bus: int | str) -> str:
        for place, name in enumerate(self.buses):
            if bus in (name, place, str(place)):
                return name
        known = ", ".join(f"{place} ({name})" for place, name in enumerate(self.buses))
        raise RequestError(f"{self._profile.name} has no bus {bus!r}. It has {known}.")


class _LineProtocol:
    """Answers each line once the chips have taken it: `ok`, with any MISO bytes, or `error`."""

    def __init__(self, pins: ChipPins) -> None:
        self._pins, self._unread = pins, b""

    def connected(self) -> bytes:
        self._unread = b""
        return b""

    def receive(self, data: bytes, /) -> bytes:
        *lines, rest = (self._unread + data).split(b"\n")
        self._unread = rest[: _LONGEST_LINE + 1]  # enough to refuse the line when it ends
        return "".join(f"{self._answer(line)}\n" for line in lines if line.strip()).encode()

    def _answer(self, line: bytes) -> str:
        try:
            match line.decode().split() if len(line) <= _LONGEST_LINE else []:
                case ["spi", bus, chip_select, *digits]:
                    frame = bytes.fromhex(" ".join(digits))
                    return f"ok {self._pins.transfer(bus, int(chip_select), frame).hex()}"
                case ["latch", bus, "0" | "1" as level]:
                    self._pins.set_latch(bus, level == "1")
                    return "ok"
        except RequestError as error:
            return self._refuse(str(error))
        except ValueError:
            pass  # not text, a number or hex, so the form is explained below
        return self._refuse(
            f"Cannot read {line[:40]!r}. Send `spi BUS CHIP_SELECT HEX` or `latch BUS LEVEL`, "
            f"with at most {MAX_FRAME_BYTES} bytes in a frame."
        )

    def _refuse(self, message: str) -> str:
        self._pins.errors.append(message)
        return f"error {message}"


def _check_length(length: int) -> None:
    if not 1 <= length <= MAX_FRAME_BYTES:
        raise RequestError(f"A frame has 1 to {MAX_FRAME_BYTES} bytes, and this one has {length}.")
