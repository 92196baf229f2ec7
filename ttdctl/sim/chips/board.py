"""A whole board: simulated chips, wired to elements as the profile says."""

import threading
from collections import defaultdict, deque
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ttdctl.profiles import Profile
from ttdctl.profiles.chip_schema import ChipSpec
from ttdctl.profiles.loading import load_chip, load_version_1_chip
from ttdctl.profiles.stages import STAGES
from ttdctl.profiles.wiring import Part
from ttdctl.sim.chips import shift_parts
from ttdctl.sim.chips.adar1000 import Adar1000
from ttdctl.sim.chips.adar_delay import Adar3000, Adar4000
from ttdctl.sim.chips.bus import Line, RegisterLine, SharedLine, ShiftLine, SimBus, SpiTarget
from ttdctl.sim.chips.described import DescribedRegisterChip, DescribedWordChip
from ttdctl.sim.chips.in_mode import ChipInMode
from ttdctl.sim.chips.model import ChipModel, Complain, RegisterChip, WordChip

LOG_LENGTH = 20_000

PartsByMode = dict[str | None, tuple[Part, ...]]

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
        self.damage: list[str] = []  # amplifiers that a wrong bias has destroyed
        self._burnt: dict[str | None, set[int]] = defaultdict(set)
        self._profile = profile
        self._own_mode = profile.mode.name if profile.mode else None
        self._selected, self._is_keyed = self._own_mode, False  # by another controller's far end
        # A chip has one model for each mode that uses it, and they all take the same frames.
        self._profiles: dict[str | None, Profile] = {self._own_mode: profile}
        self._profiles |= {name: profile.in_mode(name) for name in profile.modes}
        self._has_chips = has_chips and bool(profile.buses)
        self._lock = threading.Lock()
        self._chips: dict[str | None, list[ChipInMode]] = {name: [] for name in self._profiles}
        self._temperature_c = ChipModel.temperature_c
        self.buses: dict[str, SpiTarget] = {
            name: SimBus(
                {number: self._shared_line(name, its) for number, its in lines.items()},
                self._lock,
                partial(self._log, name),
            )
            for name, lines in self._parts_by_line().items()
            if has_chips
        }
        self.power_cycle()
        if is_set_up:
            self.bring_up()

    @property
    def chips(self) -> list[ChipModel]:
        """Every chip, in the profile's order."""
        return [chip.model for chip in self._chips[self._own_mode]]

    @property
    def temperature_c(self) -> float:
        """What the chips' sensors are at."""
        return self._temperature_c

    @temperature_c.setter
    def temperature_c(self, value_c: float) -> None:
        self._temperature_c = value_c
        for chip in self._every_chip():
            chip.model.temperature_c = value_c

    @property
    def mode(self) -> str | None:
        """The mode that most chips are in. None without modes, or while it is in none of them."""
        if self._own_mode is None:
            return None
        with self._lock:
            if not self._has_chips:
                is_idle = self._must_be_keyed(self._selected) and not self._is_keyed
                return None if is_idle else self._selected
            shares = {name: _share_in_mode(chips) for name, chips in self._chips.items()}
        best = max(shares, key=lambda name: (shares[name], self._must_be_keyed(name)))
        return best if shares[best] else None

    @property
    def selected_mode(self) -> str | None:
        """The mode that `select_mode` chose, whether or not its transmitter is keyed."""
        return self._selected

    @property
    def is_transmitting(self) -> bool:
        """Whether any chip has entered a transmit mode, with a beam or without."""
        with self._lock:
            return self._is_keyed or any(chip.is_transmitting for chip in self._every_chip())

    def applied(self, mode: str | None = None) -> Applied:
        """Return what has been latched, not what is pending: in `mode`, or in the present one.

        An element is off if its chip is in another mode.
        """
        present = self.mode if mode is None or not self._has_chips else None
        mode = mode or present or self._own_mode
        with self._lock:
            on, *lists = (list(self._latched[mode][name]) for name in ("on", *STAGES))
            codes = dict(zip(STAGES, lists, strict=True))
            if not self._has_chips and mode != present:
                on = [0] * len(on)
            for chip in self._chips[mode]:
                part, is_in_mode = chip.part, mode is None or chip.is_in_mode
                can_switch, stages = "on" in part.chip.controls, codes.keys() & part.controls
                for group, live in zip(part.served, chip.model.live, strict=True):
                    for element in group:
                        on[element] &= is_in_mode and (bool(live["on"]) or not can_switch)
                        for name in stages:
                            codes[name][element] = live[name]
            for element in self._burnt[mode]:
                on[element] = 0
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

    def select_mode(self, name: str) -> None:
        """Choose the mode that `latch` sets, as the far end of another controller does."""
        with self._lock:
            if self._is_keyed and name != self._selected:
                self.harm.append(f"switched to {name} while transmitting")
            self._selected = name

    def key_transmitter(self, is_on: bool, *, is_biased: bool = True) -> None:
        """Enter or leave transmit, as the far end of another controller does."""
        with self._lock:
            self._is_keyed = is_on
            if is_on and not is_biased:
                self._burn(self._selected, set(range(self._profiles[self._selected].n_elements)))

    def power_cycle(self) -> None:
        """Return every chip to its power-up state, as a dip in the supply would."""
        with self._lock:
            self._latched = {
                mode: {"on": [1] * its.n_elements} | {name: [0] * its.n_elements for name in STAGES}
                for mode, its in self._profiles.items()
            }
            self._selected = next(iter(self._profile.modes), None)
            self._is_keyed = False
            # The bias commands that a serial controller has had since power-up, by its link.
            self.bias_messages: dict[str, set[bytes]] = defaultdict(set)
            for chip in self._every_chip():
                chip.model.power_up()

    def bring_up(self) -> None:
        """Do what the board's own software does after power-up.

        A board with modes is left as it powers up, so that only its profile can give it a bias.
        """
        for model in self.chips if self._own_mode is None else ():
            model.bring_up()

    def _every_chip(self) -> list[ChipInMode]:
        return [chip for chips in self._chips.values() for chip in chips]

    def _must_be_keyed(self, name: str | None) -> bool:
        mode = self._profiles[name].mode
        return mode is not None and mode.transmits and not mode.is_passive

    def _burn(self, mode: str | None, elements: set[int]) -> None:
        if new := elements - self._burnt[mode]:
            self._burnt[mode] |= new
            self.damage.append(f"{mode}: elements {sorted(new)} transmitted without their bias")

    def _parts_by_line(self) -> dict[str, dict[int, PartsByMode]]:
        found: dict[str, dict[int, PartsByMode]] = {}
        for mode, profile in self._profiles.items():
            for name, bus in profile.buses.items():
                for number, parts in bus.chip_selects.items():
                    found.setdefault(name, {}).setdefault(number, {})[mode] = parts
        return found

    def _shared_line(self, bus: str, by_mode: PartsByMode) -> Line:
        views: list[Line] = []
        answering: dict[frozenset[int], Line] = {}
        transmitters: list[tuple[str | None, ChipInMode]] = []
        at_address = {mode: {p.address: p for p in parts} for mode, parts in by_mode.items()}
        for mode, parts in by_mode.items():
            models = [self._model(bus, part) for part in parts]
            for part, model in zip(parts, models, strict=True):
                modes = [name for name, its in at_address.items() if part.address in its]
                others = [at_address[name][part.address] for name in modes if name != mode]
                self._chips[mode].append(chip := ChipInMode(part, model, others))
                transmitters += [(mode, chip)] if part.transmit else []
                if mode != modes[0]:  # one view of a chip is enough to report a write
                    model.harm = lambda _: None
            views.append(self._line(bus, parts, models))
            answering.setdefault(frozenset(part.address for part in parts), views[-1])

        def check_amplifiers() -> None:
            for mode, chip in transmitters:
                self._burn(mode, chip.overdriven_elements())

        if self._own_mode is None:
            return views[0]
        return SharedLine(views, list(answering.values()), check_amplifiers)

    def _latch_one(self, element: int, name: str, code: int) -> None:
        profile, latched = self._profiles[self._selected], self._latched[self._selected]
        if name == "on":
            latched["on"][element] = int(bool(code) or not profile.can_switch_off)
            return
        stage = getattr(profile, name)
        known = (stage.sent or range(len(stage.values))) if stage else range(1)
        if code not in known:
            self._complain(f"element {element}", f"there is no {name} code {code}")
        groups = (profile.delay_groups or ()) if name == "delay" else ()
        for each in next((group for group in groups if element in group), (element,)):
            latched[name][each] = known.index(code) if code in known else code % len(known)

    def _line(self, bus: str, parts: tuple[Part, ...], models: list[ChipModel]) -> Line:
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
            _beam_part(chip.spec) == _beam_part(load(chip.name).spec)
            for load in (_built_in_chip, _version_1_chip)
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


def _beam_part(spec: ChipSpec) -> ChipSpec:
    """Leave out what version 3 added, so that an older copy of a chip's file is recognised."""
    return spec.model_copy(update={"version": 1, "transmit": None, "temperature": None})


def _share_in_mode(chips: list[ChipInMode]) -> float:
    """In a transmit mode, only the chips that are switched count."""
    telling = [chip for chip in chips if chip.part.transmit] or chips
    return sum(chip.is_in_mode for chip in telling) / max(len(telling), 1)
