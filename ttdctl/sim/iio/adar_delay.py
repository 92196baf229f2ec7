"""The Linux drivers of the ADAR400x and ADAR3000, which send real frames to the simulated chips.

Sources: analogdevicesinc/linux, drivers/iio/beamformer/adar400x.c at 3085b16, and adar300x.c at
8c2b7c2. Left out: the FIFO, muting, the amplifiers, and the ADAR3000's other three beams.
"""

import errno
import re
from abc import ABC, abstractmethod
from functools import partial

from ttdctl.profiles import Profile
from ttdctl.sim.chips.board import SimBoard
from ttdctl.sim.chips.bus import SpiTarget
from ttdctl.sim.iio.devices import (
    Channel,
    IioDevice,
    SysfsFile,
    flag,
    one_of,
    refuse,
    stored,
    whole,
)

_PAGE = 0x008
_RAM_LINE = re.compile(r"(\d+), *(\d+), *(\d+), *(\d+)", re.ASCII)


class _Driver(ABC):
    """A field is a place among a state's eight: each channel's delay, then its attenuation."""

    def __init__(self, bus: SpiTarget, chip_select: int, address: int) -> None:
        self._bus, self._chip_select, self._address = bus, chip_select, address
        self._debug_register = 0

    def device(self, name: str, label: str) -> IioDevice:
        channels = [
            Channel(f"{kind}{channel}", True, {"raw": self._raw(2 * channel + offset)})
            for channel in range(4)
            for offset, kind in enumerate(("phase", "power"))
        ]
        access = SysfsFile(lambda: f"0x{self._get(self._debug_register):X}", self._access)
        return IioDevice(name, channels, self._attributes(), {"direct_reg_access": access}, label)

    @abstractmethod
    def _attributes(self) -> dict[str, SysfsFile]: ...

    @abstractmethod
    def _raw(self, field: int) -> SysfsFile: ...

    def _access(self, text: str) -> None:
        try:
            self._debug_register, *values = (int(word, 0) for word in text.split())
        except ValueError:
            refuse()
        if values:
            self._put(self._debug_register, values[0])

    def _get(self, register: int) -> int:
        return self._transfer(0x8000 | self._address << 10 | register, 0)

    def _put(self, register: int, value: int) -> None:
        self._transfer(self._address << 10 | register, value)

    def _transfer(self, header: int, value: int) -> int:
        self._bus.select(self._chip_select)
        answer = self._bus.exchange(bytes([header >> 8 & 0xFF, header & 0xFF, value & 0xFF]))
        self._bus.deselect(self._chip_select)
        return answer[-1]


class Adar400xDriver(_Driver):
    """One device for all the chips of a chip select."""

    def __init__(self, bus: SpiTarget, chip_select: int, count: int) -> None:
        super().__init__(bus, chip_select, 0)
        self._modes = ["direct"] * count
        for address in range(count):  # as its probe leaves them
            self._transfer(address << 10, 0x3C)
            self._transfer(address << 10 | 0x040, 0x01)

    def _attributes(self) -> dict[str, SysfsFile]:
        return {
            "active_device": SysfsFile(lambda: self._address, self._activate),
            "beam0_mode": SysfsFile(lambda: self._modes[self._address], self._set_mode),
            "beam0_update": SysfsFile(write=self._update),
            "beam0_ram_start": SysfsFile(write=partial(self._set_pointer, 0x015)),
            "beam0_ram_stop": SysfsFile(write=partial(self._set_pointer, 0x016)),
            "beamstate_ram": SysfsFile(write=self._store),
        }

    def _raw(self, field: int) -> SysfsFile:
        def register() -> int:
            return 0x100 + field if self._modes[self._address] == "direct" else refuse()

        return SysfsFile(
            lambda: self._get(register()), lambda text: self._put(register(), whole(text, 0xFF))
        )

    def _activate(self, text: str) -> None:
        self._address = whole(text, len(self._modes) - 1)

    def _set_mode(self, text: str) -> None:
        self._modes[self._address] = one_of(("direct", "ram"))(text)
        self._put(_PAGE, 0)
        self._put(0x041, 0)
        self._put(0x011, text == "ram")
        self._put(_PAGE, text == "ram")

    def _update(self, text: str) -> None:
        strobe = flag(text)
        self._put(_PAGE, 0)
        if not self._get(0x040) & 1:
            refuse(errno.ENOSYS)
        self._put(0x042, strobe)
        self._put(0x042, 0)

    def _set_pointer(self, register: int, text: str) -> None:
        self._put(_PAGE, 0)
        # The real driver's mistake: the chip's number is not shifted, so chip 0 takes the write.
        self._transfer(self._address | register, whole(text, 0xFF))

    def _store(self, text: str) -> None:
        if self._modes[self._address] != "ram":
            refuse()
        self._put(_PAGE, 1)
        packed = 0
        for line in _RAM_LINE.findall(text):
            state, channel, delay, attenuation = map(whole, line, (0xFF, 3, 0xFF, 0x3F))
            packed |= (delay << 6 | attenuation) << 14 * (3 - channel)
            if channel == 3:
                for offset, value in enumerate(packed.to_bytes(7, "big")):
                    self._put(0x100 + 7 * state + offset, value)
                packed = 0


class Adar3000Driver(_Driver):
    def __init__(self, bus: SpiTarget, chip_select: int, address: int) -> None:
        super().__init__(bus, chip_select, address)
        self._load_mode = stored("direct", one_of(("direct", "memory")))
        self._state = 0
        self._transfer(0x000, 0x3C)  # as its probe leaves it

    def _attributes(self) -> dict[str, SysfsFile]:
        return {
            "update_intf_ctrl": SysfsFile(write=lambda text: self._configure(0x030, text == "SPI")),
            "beam0_mode": SysfsFile(write=self._set_mode),
            "beam0_load_mode": self._load_mode,
            "beam0_update": SysfsFile(write=lambda _: self._configure(0x033, 0x01)),
            "beam0_ram_index": SysfsFile(lambda: self._state, self._set_state),
            "beam0_ram_start": SysfsFile(write=lambda t: self._configure(0x017, whole(t, 63))),
            "beam0_ram_stop": SysfsFile(write=lambda t: self._configure(0x018, whole(t, 63))),
        }

    def _raw(self, field: int) -> SysfsFile:
        return SysfsFile(write=lambda text: self._set_field(field, whole(text, 0x3F)))

    def _configure(self, register: int, value: int) -> None:
        self._put(_PAGE, 0)
        self._put(register, value)

    def _set_mode(self, text: str) -> None:
        is_memory = one_of(("direct", "memory"))(text) == "memory"
        self._put(0x015, self._get(0x015) & ~3 | is_memory)

    def _set_state(self, text: str) -> None:
        self._state = whole(text, 63)

    def _set_field(self, field: int, value: int) -> None:
        if self._load_mode.read() == "direct":
            self._configure(0x100 + field, value)
            return
        self._put(_PAGE, 1)
        first, shift = 0x100 + 6 * self._state, 6 * (7 - field)
        self._get(first)  # the first read of a state is invalid
        held = int.from_bytes(bytes(self._get(first + offset) for offset in range(6)), "big")
        for offset, byte in enumerate(
            (held & ~(0x3F << shift) | value << shift).to_bytes(6, "big")
        ):
            self._put(first + offset, byte)


def delay_devices(profile: Profile, board: SimBoard) -> list[IioDevice]:
    """Return the devices that Linux would show for the board's delay chips."""
    drivers: list[tuple[str, _Driver]] = []
    for bus_name, bus in profile.buses.items():
        wires = board.buses[bus_name]
        for line, parts in bus.chip_selects.items():
            name = parts[0].chip.name.partition("-")[0]
            if name == "adar3000":
                drivers += [(name, Adar3000Driver(wires, line, part.address)) for part in parts]
            elif name.startswith("adar400"):
                count = max(part.address for part in parts) + 1
                drivers.append((name, Adar400xDriver(wires, line, count)))
    return [driver.device(name, f"{name}_{at}") for at, (name, driver) in enumerate(drivers)]
