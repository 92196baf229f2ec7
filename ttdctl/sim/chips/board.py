"""A whole board: simulated chips, wired to elements as the profile says."""

import threading
from collections import deque
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ttdctl.profiles import Profile
from ttdctl.profiles.loading import load_chip
from ttdctl.profiles.wiring import Part
from ttdctl.sim.chips import shift_parts
from ttdctl.sim.chips.adar1000 import Adar1000
from ttdctl.sim.chips.adar_delay import Adar3000, Adar4000
from ttdctl.sim.chips.bus import Line, RegisterLine, ShiftLine, SimBus
from ttdctl.sim.chips.described import DescribedRegisterChip, DescribedWordChip
from ttdctl.sim.chips.model import ChipModel, Complain, RegisterChip, WordChip
from ttdctl.sim.spi import SpiTarget

LOG_LENGTH = 20_000

KNOWN_PARTS: dict[str, Callable[[int, Complain], ChipModel]] = {
    "ttd16-element": partial(shift_parts.ReferenceElement, 1),
    "maps-010164": partial(shift_parts.Maps010164, 1),
    "pe44820": partial(shift_parts.Pe44820, 1),
    "pe43705": partial(shift_parts.Pe43705, 1),
    "adar4000": partial(Adar4000, product=0x4000, is_fine=False),
    "adar4001": partial(Adar4000, product=0x4001, is_fine=False),
    "adar4000-254ps": partial(Adar4000, product=0x4000, is_fine=True),
    "adar4001-254ps": partial(Adar4000, product=0x4001, is_fine=True),
    "adar3000": partial(Adar3000, beam=0),
    **{f"adar3000-beam{beam}": partial(Adar3000, beam=beam) for beam in (1, 2, 3)},
    "adar1000-rx": partial(Adar1000, transmits=False),
    "adar1000-tx": partial(Adar1000, transmits=True),
}

_built_in_chip = cache(load_chip)


class Applied(NamedTuple):
    """The logical codes that act on the RF, for each element."""

    on: NDArray[np.bool_]
    delay: NDArray[np.int64]
    phase: NDArray[np.int64]
    gain: NDArray[np.int64]


class SimBoard:
    """Takes whatever arrives on its buses, as real chips would, and notes what makes no sense.

    It starts as its owner's software would leave it: biased, and with its switches set.
    """

    def __init__(self, profile: Profile) -> None:
        self.frames: deque[tuple[str, int, bytes]] = deque(maxlen=LOG_LENGTH)
        self.complaints: deque[str] = deque(maxlen=LOG_LENGTH)
        # Each reset, and each change to a bias or a switch, whether or not it was asked for.
        self.harm: deque[str] = deque(maxlen=LOG_LENGTH)
        self._n_elements = profile.n_elements
        self._lock = threading.Lock()
        self._chips: list[tuple[Part, ChipModel]] = []
        self.buses: dict[str, SpiTarget] = {
            name: SimBus(
                {number: self._line(name, parts) for number, parts in bus.chip_selects.items()},
                self._lock,
                partial(self._log, name),
            )
            for name, bus in profile.buses.items()
        }
        self.power_cycle()
        for model in self.chips:
            model.bring_up()

    @property
    def chips(self) -> list[ChipModel]:
        """Every chip, in the profile's order."""
        return [model for _, model in self._chips]

    def applied(self) -> Applied:
        """Return what has been latched, not what is pending."""
        on = [True] * self._n_elements
        codes = {name: [0] * self._n_elements for name in ("delay", "phase", "gain")}
        with self._lock:
            for part, model in self._chips:
                can_switch = "on" in part.chip.controls
                for element, live in zip(part.elements, model.live, strict=True):
                    if element is not None:
                        on[element] &= bool(live["on"]) or not can_switch
                        for name in codes.keys() & part.controls:
                            codes[name][element] = live[name]
        return Applied(np.array(on), *(np.array(values, np.int64) for values in codes.values()))

    def power_cycle(self) -> None:
        """Return every chip to its power-up state, as a dip in the supply would."""
        with self._lock:
            for _, model in self._chips:
                model.power_up()

    def _line(self, bus: str, parts: tuple[Part, ...]) -> Line:
        models = [self._model(bus, part) for part in parts]
        self._chips += zip(parts, models, strict=True)
        chip = parts[0].chip
        if words := [model for model in models if isinstance(model, WordChip)]:
            return ShiftLine(words, chip.spec.latch, is_chain=chip.is_chained)
        registers = [model for model in models if isinstance(model, RegisterChip)]
        return RegisterLine(registers, chip.spec.latch, partial(self._complain, f"bus {bus}"))

    def _model(self, bus: str, part: Part) -> ChipModel:
        chip = part.chip
        where = f"bus {bus}, {chip.name} at address {part.address}"
        complain = partial(self._complain, where)
        if chip.name in KNOWN_PARTS and chip.spec == _built_in_chip(chip.name).spec:
            model = KNOWN_PARTS[chip.name](part.address, complain)
        else:
            described = DescribedWordChip if chip.spec.word else DescribedRegisterChip
            model = described(chip, part.address, complain)
        model.harm = lambda message: self.harm.append(f"{where}: {message}")
        return model

    def _log(self, bus: str, chip_select: int, frame: bytes) -> None:
        self.frames.append((bus, chip_select, frame))

    def _complain(self, where: str, message: str) -> None:
        self.complaints.append(f"{where}: {message}")
