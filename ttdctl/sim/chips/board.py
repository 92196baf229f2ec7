"""A whole board: simulated chips, wired to elements as the profile says."""

import threading
from collections import deque
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ttdctl.profiles import Profile
from ttdctl.profiles.loading import load_chip, load_version_1_chip
from ttdctl.profiles.stages import STAGES
from ttdctl.profiles.wiring import Part
from ttdctl.sim.chips import shift_parts
from ttdctl.sim.chips.adar1000 import Adar1000
from ttdctl.sim.chips.adar_delay import Adar3000, Adar4000
from ttdctl.sim.chips.bus import Line, RegisterLine, ShiftLine, SimBus, SpiTarget
from ttdctl.sim.chips.described import DescribedRegisterChip, DescribedWordChip
from ttdctl.sim.chips.model import ChipModel, Complain, RegisterChip, WordChip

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
    "adar1000-rx": partial(Adar1000, transmits=False, needs_full_gain=True),
    "adar1000-tx": partial(Adar1000, transmits=True, needs_full_gain=True),
    "adar1000-rx-gain": partial(Adar1000, transmits=False),
    "adar1000-tx-gain": partial(Adar1000, transmits=True),
}

_built_in_chip, _version_1_chip = cache(load_chip), cache(load_version_1_chip)


class Applied(NamedTuple):
    """The logical codes that act on the RF, for each element."""

    on: NDArray[np.bool_]
    delay: NDArray[np.int64]
    phase: NDArray[np.int64]
    gain: NDArray[np.int64]


class SimBoard:
    """Takes whatever arrives on its buses, as real chips would, and notes what makes no sense.

    It starts as its owner's software would leave it: biased, and with its switches set. With
    `is_set_up` false it starts as at power-up. With `has_chips` false there are no buses, and the
    far end of another controller calls `latch`.
    """

    def __init__(self, profile: Profile, *, has_chips: bool = True, is_set_up: bool = True) -> None:
        self.frames: deque[tuple[str, int, bytes]] = deque(maxlen=LOG_LENGTH)
        self.complaints: deque[str] = deque(maxlen=LOG_LENGTH)
        # Each reset, and each change to a bias or a switch, whether or not it was asked for.
        self.harm: deque[str] = deque(maxlen=LOG_LENGTH)
        self._profile = profile
        self._sharing = {
            element: group for group in profile.delay_groups or () for element in group
        }
        self._lock = threading.Lock()
        self._chips: list[tuple[Part, ChipModel]] = []
        self.buses: dict[str, SpiTarget] = {
            name: SimBus(
                {number: self._line(name, parts) for number, parts in bus.chip_selects.items()},
                self._lock,
                partial(self._log, name),
            )
            for name, bus in profile.buses.items()
            if has_chips
        }
        self.power_cycle()
        if is_set_up:
            for model in self.chips:
                model.bring_up()

    @property
    def chips(self) -> list[ChipModel]:
        """Every chip, in the profile's order."""
        return [model for _, model in self._chips]

    def applied(self) -> Applied:
        """Return what has been latched, not what is pending."""
        with self._lock:
            on, *lists = (list(self._latched[name]) for name in ("on", *STAGES))
            codes = dict(zip(STAGES, lists, strict=True))
            for part, model in self._chips:
                can_switch, stages = "on" in part.chip.controls, codes.keys() & part.controls
                for group, live in zip(part.served, model.live, strict=True):
                    for element in group:
                        on[element] &= bool(live["on"]) or not can_switch
                        for name in stages:
                            codes[name][element] = live[name]
        return Applied(np.array(on, np.bool_), *(np.array(values, np.int64) for values in lists))

    def latch(self, settings: Mapping[int, Mapping[str, int]]) -> None:
        """Set elements directly and at once, as in `{3: {"phase": 12, "on": 1}}`.

        A shared delay line takes the last code that any of its elements is given. A code that the
        board lacks is wrapped, as hardware would drop its high bits, and noted as a complaint.
        """
        with self._lock:
            for element, codes in settings.items():
                for name, code in codes.items():
                    self._latch_one(element, name, int(code))

    def power_cycle(self) -> None:
        """Return every chip to its power-up state, as a dip in the supply would."""
        with self._lock:
            count = self._profile.n_elements
            self._latched = {"on": [1] * count} | {name: [0] * count for name in STAGES}
            for _, model in self._chips:
                model.power_up()

    def _latch_one(self, element: int, name: str, code: int) -> None:
        if name == "on":
            self._latched["on"][element] = int(bool(code) or not self._profile.can_switch_off)
            return
        stage = getattr(self._profile, name)
        known = (stage.sent or range(len(stage.values))) if stage else range(1)
        if code not in known:
            self._complain(f"element {element}", f"there is no {name} code {code}")
        for each in self._sharing.get(element, [element]) if name == "delay" else [element]:
            self._latched[name][each] = known.index(code) if code in known else code % len(known)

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
        if chip.name in KNOWN_PARTS and any(
            chip.spec == load(chip.name).spec for load in (_built_in_chip, _version_1_chip)
        ):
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
