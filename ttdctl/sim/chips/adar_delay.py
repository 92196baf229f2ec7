"""The ADAR4000 and ADAR3000 families, from the vendor's drivers and not from their profiles.

Sources: analogdevicesinc/linux, adar400x.c and adar300x.c, and analogdevicesinc/no-OS, adar300x.c.
Only the ADAR3000's stepping has been reported from silicon. The ADAR4000 is taken to be alike.
"""

from abc import abstractmethod
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from ttdctl.sim.chips.model import Complain, RegisterChip, from_lsb_first

_SPI_CONFIG = 0x000
_PAGE = 0x008
_FIRST_PAGED = 0x100
_RESET_BITS = 0x81
_DATA_OUT_BITS = 0x18
_LSB_FIRST_BITS = 0x42
_AMPLIFIER_BIAS = range(0x0A0, 0x0C0)  # of the ADAR4000
_DIRECT, _RAM, _FIFO = range(3)  # where an update takes its state from
_STATES = 64
_FIFO_PAGE, _FIFO_DEPTH = 5, 16


class _Memory(NamedTuple):
    """Where one beam keeps its stored states."""

    page: int
    state_bytes: int
    start: int  # the register of the sequence's start, and then of its stop
    fifo_input: int
    fifo_pointers: int  # for writing, and then for reading


class _PagedChip(RegisterChip):
    """Frames of read, zero, four bits of chip, ten of register, and a byte of data.

    In `registers`, each page adds 0x1000 to the address.
    """

    # No source says whether a sequence's first update gives its start, or the state after that.
    skips_first_state = False

    def __init__(
        self, address: int, complain: Complain, read_only: dict[int, int], memory: _Memory
    ) -> None:
        super().__init__(4, address, complain)
        self.read_only = read_only
        self._memory = memory
        self.power_up()

    def power_up(self) -> None:
        super().power_up()
        self._pointer = 0
        self._has_stepped = False
        self._fifo: deque[bytes] = deque()

    def _reset(self) -> None:
        self.harm("reset: the beam and the amplifiers' settings are lost")
        spi_config = self._get(_SPI_CONFIG)
        self.power_up()
        self.registers[_SPI_CONFIG] = spi_config

    def answer(self, received: Sequence[int]) -> int | None:
        is_my_read = len(received) == 2 and received[0] >> 2 == 0x20 | self.address
        if not (is_my_read and self._get(_SPI_CONFIG) & 0x5A == _DATA_OUT_BITS):
            return None
        return self._read((received[0] & 3) << 8 | received[1])

    def _read(self, register: int) -> int:
        if register == self._memory.start + 1:
            return self._stop()
        return self.read_only.get(register, self.registers.get(self._cell(register), 0))

    def take(self, frame: bytes) -> None:
        if len(frame) != 3:
            self.complain(f"a frame of {len(frame)} bytes, not 3")
            return
        if self._get(_SPI_CONFIG) & _LSB_FIRST_BITS:
            frame = from_lsb_first(frame)
        chip, register, value = frame[0] >> 2, (frame[0] & 3) << 8 | frame[1], frame[2]
        if register == _SPI_CONFIG:
            self._configure(chip, value)
        elif chip == self.address:
            source, before = self._source(), self.registers.get(self._cell(register), 0)
            self.registers[self._cell(register)] = value
            if register == self._memory.start or self._source() != source:
                self._pointer, self._has_stepped = self._start(), False
            self._fill_fifo(register)
            self._written(register, value, before)

    def latch(self) -> None:
        """Act on a pulse of the update pin."""
        if not self._obeys_spi():
            self._update()

    def _command_update(self) -> None:
        if self._get(_PAGE):
            self.complain(f"an update was ignored on page {self._get(_PAGE)}")
        elif self._obeys_spi():
            self._update()

    def _start(self) -> int:
        return self._get(self._memory.start) % _STATES

    def _stop(self) -> int:
        return self.registers.get(self._memory.start + 1, _STATES - 1) % _STATES

    def _advance(self) -> int:
        """Return the sequence's next place. A stop below the start runs through 63 to 0."""
        if self._has_stepped or self.skips_first_state:
            is_at_stop = self._pointer == self._stop()
            self._pointer = self._start() if is_at_stop else (self._pointer + 1) % _STATES
        self._has_stepped = True
        return self._pointer

    def _packed(self, first: int, page: int) -> bytes:
        return bytes(self._get(first + i, page) for i in range(self._memory.state_bytes))

    def _ram_state(self, state: int) -> bytes:
        return self._packed(_FIRST_PAGED + self._memory.state_bytes * state, self._memory.page)

    def _fill_fifo(self, register: int) -> None:
        """A state's last byte commits it. A full FIFO drops it, and the chip gives no sign."""
        memory = self._memory
        is_last = register == memory.fifo_input + memory.state_bytes - 1
        if is_last and self._get(_PAGE) == _FIFO_PAGE and len(self._fifo) < _FIFO_DEPTH:
            self._fifo.append(self._packed(memory.fifo_input, _FIFO_PAGE))
            self._count(memory.fifo_pointers)

    def _count(self, pointer: int) -> None:
        self.registers[pointer] = (self._get(pointer) + 1) % _FIFO_DEPTH

    def _update(self) -> None:
        source = self._source()
        if source == _DIRECT:
            self._apply(self._direct_state())
        elif source == _RAM:
            self._apply(self._unpack(self._ram_state(self._state_at(self._advance()))))
        elif source != _FIFO:
            self.complain("updated in a mode that is not simulated")
        elif self._fifo:
            self._apply(self._unpack(self._fifo.popleft()))
            self._count(self._memory.fifo_pointers + 1)
        else:
            self.complain("updated from an empty FIFO")

    def _unpack(self, packed: bytes) -> list[tuple[int, int]]:
        """Return each channel's delay and attenuation. The attenuation is its low six bits."""
        number, bits = int.from_bytes(packed, "big"), 2 * len(packed)
        return [divmod((number >> bits * place) % (1 << bits), 64) for place in (3, 2, 1, 0)]

    def _state_at(self, pointer: int) -> int:
        return pointer

    def _cell(self, register: int) -> int:
        return (self._get(_PAGE) if register >= _FIRST_PAGED else 0) << 12 | register

    def _get(self, register: int, page: int = 0) -> int:
        return self.registers.get(page << 12 | register, 0)

    def _set_spi_config(self, value: int) -> None:
        if value & _RESET_BITS:
            self._reset()
        self.registers[_SPI_CONFIG] = value & ~_RESET_BITS

    @abstractmethod
    def _configure(self, chip: int, value: int) -> None:
        """React to a write to register 0 of any chip on the line."""

    @abstractmethod
    def _written(self, register: int, value: int, before: int) -> None:
        """React to a write to one of this chip's other registers."""

    @abstractmethod
    def _obeys_spi(self) -> bool:
        """Return whether updates come from SPI, and so not from the pin."""

    @abstractmethod
    def _source(self) -> int: ...

    @abstractmethod
    def _direct_state(self) -> list[tuple[int, int]]: ...

    @abstractmethod
    def _apply(self, settings: list[tuple[int, int]]) -> None: ...


class Adar4000(_PagedChip):
    """Four channels of delay and attenuation, with 64 stored states and a table of their order."""

    def __init__(self, address: int, complain: Complain, *, product: int, is_fine: bool) -> None:
        memory = _Memory(page=1, state_bytes=7, start=0x015, fifo_input=0x100, fifo_pointers=0x050)
        super().__init__(address, complain, {0x004: product & 0xFF, 0x005: product >> 8}, memory)
        self._is_fine = is_fine

    def _configure(self, chip: int, value: int) -> None:
        if chip == self.address:
            self._set_spi_config(value)
        elif (
            chip == 0 and value & _RESET_BITS
        ):  # unconfirmed, so assumed to be as strict as the ADAR3000
            self._reset()

    def _read(self, register: int) -> int:
        return self._pointer if register == 0x052 else super()._read(register)

    def _written(self, register: int, value: int, before: int) -> None:
        if register in _AMPLIFIER_BIAS:
            self.harm(f"register {register:#05x} was set to {value:02X}")
        elif register == 0x042 and value & 1:
            if before & 1:  # whether the chip needs a rising edge is unconfirmed
                self.complain("the update strobe was still high from the update before")
            self._command_update()

    def _obeys_spi(self) -> bool:
        return bool(self._get(0x040) & 1)

    def _source(self) -> int:
        return self._get(0x011)

    def _update(self) -> None:
        if self._get(0x041):
            self.complain("updated while muted or in reset, which is not simulated")
        else:
            super()._update()

    def _state_at(self, pointer: int) -> int:
        return self._get(0x130 + pointer) % _STATES

    def _direct_state(self) -> list[tuple[int, int]]:
        return [(self._get(0x100 + 2 * e), self._get(0x101 + 2 * e)) for e in range(4)]

    def _apply(self, settings: list[tuple[int, int]]) -> None:
        for live, (delay, attenuation) in zip(self.live, settings, strict=True):
            if bool(delay & 0x80) != self._is_fine:
                self.complain(f"delay byte {delay:02X} is in the other range")
            live.update(delay=delay & 0x7F, gain=attenuation & 0x3F)


class Adar3000(_PagedChip):
    """The four channels of one of its four beams, with 64 stored states."""

    def __init__(self, address: int, complain: Complain, *, beam: int) -> None:
        memory = _Memory(1 + beam, 6, 0x017 + 2 * beam, 0x100 + 16 * beam, 0x050 + 2 * beam)
        super().__init__(address, complain, {0x003: 0x01}, memory)
        self._beam = beam

    def power_up(self) -> None:
        super().power_up()
        self._state_last_read: int | None = None
        self._clocks_to_convert = 0

    def take(self, frame: bytes) -> None:
        """The temperature's converter runs on the SPI clock, and takes 784 cycles."""
        if self._clocks_to_convert > 0:
            self._clocks_to_convert -= 8 * len(frame)
            if self._clocks_to_convert <= 0 and self._get(0x020) == 0x32:
                code = round(127 + 1.09 * (self.temperature_c - 25))
                self.registers |= {0x021: 0x11, 0x022: min(max(code, 0), 255)}
        super().take(frame)

    def _configure(self, chip: int, value: int) -> None:
        if chip == 0:
            self._set_spi_config(value)

    def _read(self, register: int) -> int:
        value = super()._read(register)
        if register < _FIRST_PAGED or self._get(_PAGE) != self._memory.page:
            return value
        state = (register - _FIRST_PAGED) // self._memory.state_bytes
        is_first, self._state_last_read = state != self._state_last_read, state
        return value ^ 0xFF if is_first else value  # the first read of a state is invalid

    def _written(self, register: int, value: int, before: int) -> None:
        self._state_last_read = None
        if register == 0x001 and value & 0x02:
            self._reset()
        elif register == 0x021 and value & ~before & 1:
            self._clocks_to_convert = 784
        elif register == 0x033:
            self.registers[register] = 0  # the strobe clears itself
            if value >> self._beam & 1:
                self._command_update()

    def _obeys_spi(self) -> bool:
        return bool(self._get(0x030) & 1)

    def _source(self) -> int:
        return self._get(0x015) >> 2 * self._beam & 3

    def _direct_state(self) -> list[tuple[int, int]]:
        first = 0x100 + 8 * self._beam
        return [(self._get(first + 2 * e), self._get(first + 2 * e + 1)) for e in range(4)]

    def _apply(self, settings: list[tuple[int, int]]) -> None:
        for live, (delay, attenuation) in zip(self.live, settings, strict=True):
            live.update(delay=delay & 0x3F, gain=attenuation & 0x3F)
