"""The ADAR4000 and ADAR3000 families, from the vendor's drivers and not from their profiles.

Sources: analogdevicesinc/linux, adar400x.c, and analogdevicesinc/no-OS, adar300x.c.
"""

from abc import abstractmethod
from collections.abc import Sequence

from ttdctl.sim.chips.model import Complain, RegisterChip, from_lsb_first

_SPI_CONFIG = 0x000
_PAGE = 0x008
_FIRST_PAGED = 0x100
_RESET_BITS = 0x81
_DATA_OUT_BITS = 0x18
_LSB_FIRST_BITS = 0x42
_AMPLIFIER_BIAS = range(0x0A0, 0x0C0)  # of the ADAR4000


class _PagedChip(RegisterChip):
    """Frames of read, zero, four bits of chip, ten of register, and a byte of data.

    In `registers`, each page adds 0x1000 to the address.
    """

    def __init__(self, address: int, complain: Complain, read_only: dict[int, int]) -> None:
        super().__init__(4, address, complain)
        self.read_only = read_only

    def _reset(self) -> None:
        self.harm("reset: the beam and the amplifiers' settings are lost")
        spi_config = self._get(_SPI_CONFIG)
        self.power_up()
        self.registers[_SPI_CONFIG] = spi_config

    def answer(self, received: Sequence[int]) -> int | None:
        is_my_read = len(received) == 2 and received[0] >> 2 == 0x20 | self.address
        if not (is_my_read and self._get(_SPI_CONFIG) & 0x5A == _DATA_OUT_BITS):
            return None
        register = (received[0] & 3) << 8 | received[1]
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
            self.registers[self._cell(register)] = value
            self._written(register, value)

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
    def _written(self, register: int, value: int) -> None:
        """React to a write to one of this chip's other registers."""


class Adar4000(_PagedChip):
    """Four channels of delay and attenuation, with 64 stored states."""

    def __init__(self, address: int, complain: Complain, *, product: int, is_fine: bool) -> None:
        super().__init__(address, complain, {0x004: product & 0xFF, 0x005: product >> 8})
        self._is_fine = is_fine

    def _configure(self, chip: int, value: int) -> None:
        if chip == self.address:
            self._set_spi_config(value)
        elif (
            chip == 0 and value & _RESET_BITS
        ):  # unconfirmed, so assumed to be as strict as the ADAR3000
            self._reset()

    def _written(self, register: int, value: int) -> None:
        if register in _AMPLIFIER_BIAS:
            self.harm(f"register {register:#05x} was set to {value:02X}")
        elif register == 0x042 and value & 1 and self._get(0x040) & 1:
            self.latch()

    def latch(self) -> None:
        source = self._get(0x011)
        if source > 1 or self._get(0x041):
            self.complain("updated while muted, in reset, or in a mode that is not simulated")
            return
        settings = self._stored_state() if source else self._direct_state()
        for live, (delay, attenuation) in zip(self.live, settings, strict=True):
            if bool(delay & 0x80) != self._is_fine:
                self.complain(f"delay byte {delay:02X} is in the other range")
            live.update(delay=delay & 0x7F, gain=attenuation & 0x3F)

    def _direct_state(self) -> list[tuple[int, int]]:
        return [(self._get(0x100 + 2 * e), self._get(0x101 + 2 * e)) for e in range(4)]

    def _stored_state(self) -> list[tuple[int, int]]:
        start, stop = self._get(0x015) & 0x3F, self._get(0x016) & 0x3F
        if start != stop:
            self.complain("only sequences of one entry are simulated")
        first = 0x100 + 7 * (self._get(0x130 + start) & 0x3F)
        packed = int.from_bytes(bytes(self._get(first + i, page=1) for i in range(7)), "big")
        return [divmod(packed >> shift & 0x3FFF, 64) for shift in (42, 28, 14, 0)]


class Adar3000(_PagedChip):
    """The four channels of one of its four beams."""

    def __init__(self, address: int, complain: Complain, *, beam: int) -> None:
        super().__init__(address, complain, {0x003: 0x01})
        self._beam = beam

    def _configure(self, chip: int, value: int) -> None:
        if chip == 0:
            self._set_spi_config(value)

    def _written(self, register: int, value: int) -> None:
        if register == 0x001 and value & 0x02:
            self._reset()
        elif register == 0x033 and value >> self._beam & 1 and self._get(0x030) & 1:
            self.latch()

    def latch(self) -> None:
        if self._get(0x015) >> 2 * self._beam & 3:
            self.complain("updated in a mode that is not simulated")
            return
        for element, live in enumerate(self.live):
            register = 0x100 + 8 * self._beam + 2 * element
            live.update(delay=self._get(register) & 0x3F, gain=self._get(register + 1) & 0x3F)
