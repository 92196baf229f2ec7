"""Which chip serves which element, on which bus and chip select."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from ttdctl.errors import RequestError
from ttdctl.files.yaml_file import Document, blame
from ttdctl.profiles.bias import Asked, read_request
from ttdctl.profiles.board_schema import BoardSpec, BoardStages, Placement
from ttdctl.profiles.chip import Chip
from ttdctl.profiles.chip_schema import Command, TransmitSpec
from ttdctl.profiles.layout import width_of
from ttdctl.profiles.modes import Mode
from ttdctl.profiles.stages import STAGES, Groups, Stage

MAX_PARTS = 16_384


@dataclass(frozen=True)
class Part:
    """One chip on the board."""

    chip: Chip
    address: int
    elements: tuple[int | None, ...]  # for each channel; None where it is unused
    controls: frozenset[str]  # those that the board uses; the rest stay on, at code 0
    can_read: bool  # false where the board leaves the chip's data output unwired
    asked: Asked
    # For each channel, if they are shared delay lines. `elements` then holds the first of each.
    groups: Groups = ()
    transmit: TransmitSpec | None = None  # the chip's, but only in a transmit mode
    leave_first: tuple[Command, ...] = ()  # how another mode leaves transmit, if its bias differs

    @cached_property
    def served(self) -> Groups:
        """The elements that each channel acts on."""
        return self.groups or tuple(() if one is None else (one,) for one in self.elements)

    @cached_property
    def stated(self) -> dict[int, int]:
        """The registers to which start-up gives a value, so that they need not be read."""
        asked = self.asked
        stated = dict(asked.levels + asked.bias_source + asked.bias_control + asked.switch)
        for command in self.chip.spec.init:
            is_whole = command.mask is None and not command.to
            if (
                command.write is not None
                and is_whole
                and command.when_address in (None, self.address)
            ):
                stated[command.write] = command.value or 0
        return stated

    def cannot_write(self, commands: Iterable[Command]) -> list[int]:
        """Return the registers of masked writes whose other bits are neither read nor stated."""
        masked = {c.write for c in commands if c.write is not None and c.mask is not None}
        return [] if self.can_read else sorted(masked - self.stated.keys())


@dataclass(frozen=True)
class BusSpec:
    """One SPI bus. A chain's parts are listed from the bridge outward."""

    chip_selects: dict[int, tuple[Part, ...]]

    @property
    def parts(self) -> list[Part]:
        return [part for parts in self.chip_selects.values() for part in parts]

    @property
    def mode(self) -> int:
        return self.parts[0].chip.spec.spi.mode

    @property
    def max_clock_hz(self) -> float:
        return min(part.chip.spec.spi.max_clock_hz for part in self.parts)

    def check_latches(self) -> None:
        """Refuse a chip whose latch stays open, while deselected, during other chips' frames."""
        for part in self.parts if len(self.chip_selects) > 1 else ():
            if part.chip.spec.transparent and part.chip.spec.latch == "chip-select":
                raise RequestError(
                    f"{part.chip.name} follows the traffic of other chip selects, because its "
                    "latch is open while LE is high. Give it a bus with one chip select."
                )

    def leaving_transmit_of(self, other: "BusSpec") -> "BusSpec":
        """Have each chip leave the transmit of `other`, this bus in another mode, if it must."""

        def leaving(part: Part, number: int) -> Part:
            for same in other.chip_selects.get(number, ()):
                if same.address == part.address and same.transmit and _must_leave(part, same):
                    return replace(part, leave_first=same.transmit.leave)
            return part

        lines = self.chip_selects.items()
        return BusSpec({n: tuple(leaving(part, n) for part in parts) for n, parts in lines})

    def left_alone(self) -> list[str]:
        """Say what start-up cannot set on chips that are not read."""
        notes = (
            f"{part.chip.name} is not read, so start-up leaves "
            f"{' and '.join(f'{register:#05x}' for register in registers)} alone, and the beam "
            "is right only if the board's own software has set them. To have them written, state "
            "'switch' and 'bias' where the profile places the chip."
            for part in self.parts
            if (registers := part.cannot_write(part.chip.spec.init))
        )
        return list(dict.fromkeys(notes))


class Wiring:
    """Places a board's chips one by one, and refuses wiring that cannot work."""

    def __init__(self, n_elements: int, mode: Mode | None = None) -> None:
        self._mode = mode
        self.buses: dict[str, BusSpec] = {}
        self.stages: dict[str, Stage] = {}
        self._n_elements = n_elements
        self._n_parts = 0
        self._served: dict[str, set[int]] = {name: set() for name in (*STAGES, "on")}

    @property
    def can_switch_off(self) -> bool:
        return len(self._served["on"]) == self._n_elements

    def connect(self, board: BoardSpec, chips: Mapping[str, Chip], document: Document) -> None:
        for bus, placements in board.buses.items():
            lines: dict[int, list[Part]] = {}
            for index, placement in enumerate(placements):
                with blame(document, "buses", bus, index):
                    for placed in _parts(placement, chips):
                        part = _in_mode(placed, self._mode) if self._mode else placed
                        _check_neighbours(part, placement.chip_select, lines)
                        self._serve(part)
                        lines.setdefault(placement.chip_select, []).append(part)
            self.buses[bus] = BusSpec({number: tuple(parts) for number, parts in lines.items()})
        with blame(document, "buses"):
            self._check_every_element_is_served()
            parts = (part for bus in self.buses.values() for part in bus.parts)
            groups = (group for part in parts if "delay" in part.controls for group in part.served)
            self.stages = _with_delay_groups(self.stages, tuple(filter(None, groups)))

    def _serve(self, part: Part) -> None:
        self._n_parts += 1
        if self._n_parts > MAX_PARTS:
            raise ValueError(f"that passes the limit of {MAX_PARTS} chips. Check the elements.")
        wired = [element for group in part.served for element in group]
        if max(wired, default=0) >= self._n_elements:
            raise ValueError(
                f"there is no element {max(wired)}. "
                f"This board's are numbered from 0 to {self._n_elements - 1}."
            )
        for name in sorted(part.controls - {"on"}):
            for element in wired:
                if element in self._served[name]:
                    raise ValueError(
                        f"element {element} gets its {name} twice. List it once, "
                        "or name the stages that each chip provides with 'use'."
                    )
                self._served[name].add(element)
            stage = part.chip.stages[name]
            first = self.stages.setdefault(name, stage)
            if first is not stage and first != stage:
                raise ValueError(
                    f"the {name} steps of {part.chip.name} differ from those above. "
                    "Give every element the same kind of stage."
                )
        if "on" in part.controls:
            self._served["on"].update(wired)

    def _check_every_element_is_served(self) -> None:
        if not {"delay", "phase"} & set(self.stages):
            raise ValueError("no chip sets a delay or a phase, so nothing can steer. Add one.")
        for name in self.stages:
            if missing := set(range(self._n_elements)) - self._served[name]:
                raise ValueError(
                    f"element {min(missing)} has no {name}, though others do. "
                    "List every element, counting from 0."
                )


def _parts(placement: Placement, chips: Mapping[str, Chip]) -> Iterator[Part]:
    kinds = [chips[reference.strip().lower()] for reference in placement.chip]
    channels = kinds[0].spec.channels
    if any(chip.spec.channels != channels for chip in kinds):
        raise ValueError("chips listed together need equally many channels. List them apart.")
    listed = placement.elements or tuple(group[0] if group else None for group in placement.groups)
    if len(listed) % channels:
        raise ValueError(
            f"{kinds[0].name} has {channels} channels, and {len(listed)} "
            f"{'groups' if placement.groups else 'elements'} do not fill whole chips. "
            "Write 'unused' for each spare channel."
        )
    offered = frozenset().union(*(chip.controls for chip in kinds))
    used = offered if placement.use is None else frozenset(placement.use)
    if placement.groups:
        if "delay" not in offered:
            raise ValueError(f"{kinds[0].name} has no delay to share. Give it 'elements'.")
        used = frozenset({"delay"})
    if absent := used - offered:
        raise ValueError(f"{kinds[0].name} has no '{min(absent)}'. Remove it from 'use'.")
    asked = [
        read_request(chip.name, chip.spec, placement.reset, placement.bias, placement.switch)
        for chip in kinds
    ]
    for index in range(len(listed) // channels):
        its = slice(index * channels, (index + 1) * channels)
        for chip, request in zip(kinds, asked, strict=True):
            yield Part(
                chip,
                _address(chip, placement, index),
                listed[its],
                chip.controls & used,
                placement.read_back,
                request,
                placement.groups[its],
            )


def _in_mode(part: Part, mode: Mode) -> Part:
    """Refuse a chip that could transmit unasked, without its bias, or with no way to stop."""
    name, spec = part.chip.name, part.chip.spec
    if not mode.transmits and spec.transmit:
        raise ValueError(f"{name} transmits, and this mode receives. Check 'chip' and 'direction'.")
    if not mode.transmits:
        return part
    if (transmit := spec.transmit) is None:
        if spec.switch or spec.bias:
            raise ValueError(
                f"{name} does not say how it starts and stops transmitting. Use the chip's "
                "transmit file, or add 'transmit' to its description."
            )
        return part
    if mode.is_passive:
        raise ValueError(f"{name} must be switched to transmit. Remove 'passive' from the mode.")
    _check_transmit(part, transmit)
    return replace(part, transmit=transmit)


def _must_leave(part: Part, transmitter: Part) -> bool:
    """Say whether start-up would change the bias under a killed program's carrier."""
    if part.transmit or (part.chip.spec.switch and not part.asked.switch):
        return False  # it leaves by its own sequence, or its switches are not ours to move
    bias = part.asked.levels + part.asked.bias_control
    return not set(bias) <= set(transmitter.asked.levels + transmitter.asked.bias_control)


def _check_transmit(part: Part, transmit: TransmitSpec) -> None:
    name, spec, asked = part.chip.name, part.chip.spec, part.asked
    if not part.can_read:
        raise ValueError(
            f"a transmit mode reads back the bias and the state of {name}. "
            "Wire its data output, and remove 'read_back: false'."
        )
    stuck = (0, (1 << width_of(part.chip.layout, "data")) - 1)  # what an unplugged chip reads as
    if all(check.warn or check.expect in (None, *stuck) for check in spec.identity):
        raise ValueError(
            f"a dead link could pass for {name} having left transmit. Give its 'identity' a "
            "'read', without 'warn', whose value is neither all zeros nor all ones."
        )
    if spec.bias and not asked.bias_source:
        raise ValueError(
            f"a transmit mode writes the bias of {name} first. "
            "State the 'bias' ('bias: none' if those pins are not wired)."
        )
    if spec.switch and not asked.switch:
        raise ValueError(f"a transmit mode moves the switches of {name}. State the 'switch'.")
    needed, pa_on = transmit.bias_control, spec.bias and spec.bias.pa.on
    for _, control in asked.bias_control if pa_on in dict(asked.levels) else ():
        if needed and control & needed.mask != needed.value:
            raise ValueError(
                f"with a bias 'control' of {control:#04x}, the gates would not follow the T/R "
                f"state. Try {control & ~needed.mask | needed.value:#04x}, after checking the data "
                "sheet."
            )
    # Leaving must reach every chip even if one does not answer, so it cannot wait for a read.
    if unknown := replace(part, can_read=False).cannot_write([*transmit.enter, *transmit.leave]):
        raise ValueError(
            f"the 'transmit' of {name} keeps some bits of register {unknown[0]:#05x}, which "
            "nothing states. Write that whole register in the chip's 'init'."
        )


def _address(chip: Chip, placement: Placement, index: int) -> int:
    bits = width_of(chip.layout, "address")
    if not bits:
        if placement.address is not None:
            raise ValueError(f"{chip.name} has no address. Remove 'address'.")
        return 0
    address = (placement.address or 0) + index
    if address >= 2**bits:
        raise ValueError(
            f"{chip.name} has addresses 0 to {2**bits - 1}, and this needs {address}. "
            "Put the rest on another chip select or bus."
        )
    return address


def _check_neighbours(part: Part, chip_select: int, lines: Mapping[int, list[Part]]) -> None:
    chip = part.chip
    for number, parts in lines.items():
        other = parts[0].chip
        if other.spec.spi.mode != chip.spec.spi.mode:
            raise ValueError(
                f"{chip.name} needs SPI mode {chip.spec.spi.mode} and {other.name} needs mode "
                f"{other.spec.spi.mode}. Put them on different buses."
            )
        if number == chip_select:
            _check_shared_select(part, parts)
        elif chip.uses_latch_pin and other.uses_latch_pin:
            _check_shared_latch_pin(chip, other)


def _check_shared_latch_pin(chip: Chip, other: Chip) -> None:
    # A bare shift register would latch whatever was last sent to its neighbour.
    if chip.spec.word or other.spec.word or chip.spec.latch != other.spec.latch:
        raise ValueError(
            f"{chip.name} and {other.name} cannot share the bus's one latch pin. "
            "Chain them on one chip select, or put them on different buses."
        )


def _check_shared_select(part: Part, parts: list[Part]) -> None:
    chip, other = part.chip, parts[0].chip
    if chip.spec.reset and other.spec.reset and part.asked.reset != parts[0].asked.reset:
        raise ValueError(
            "a reset can reach every chip on its chip select. Give them all the same 'reset'."
        )
    if chip.is_chained and other.is_chained:
        if chip.spec.latch != other.spec.latch:
            raise ValueError(
                f"{chip.name} and {other.name} latch differently, so they cannot form one chain. "
                "Give one of them another 'chip_select'."
            )
        sends = any(spec.reset or spec.wake or spec.init for spec in (chip.spec, other.spec))
        if sends and (chip is not other or width_of(chip.layout) % 8):
            raise ValueError(
                "start-up bytes can only be sent down a chain of one kind of chip, with words of "
                "whole bytes. Give each chip its own 'chip_select'."
            )
    elif chip is not other and _framing(chip) != _framing(other):
        raise ValueError(
            f"{chip.name} would take frames meant for {other.name}. "
            "Give one of them another 'chip_select' or bus."
        )
    elif any(neighbour.address == part.address for neighbour in parts):
        raise ValueError(
            f"two chips answer to address {part.address} on one chip select. "
            "Give this one another 'address' or 'chip_select'."
        )


def _framing(chip: Chip) -> object:
    return chip.layout, chip.spec.spi.bit_order, chip.spec.latch


def read_stages(listed: BoardStages, n_elements: int, document: Document) -> dict[str, Stage]:
    """Return the stages of a board whose file lists them in place of buses."""
    stages = {}
    for name in STAGES:
        if (spec := getattr(listed, name)) is None:
            continue
        with blame(document, "stages", name):
            is_plain = spec.wire_codes == tuple(range(len(spec.wire_codes)))
            stages[name] = replace(spec.stage(name), sent=None if is_plain else spec.wire_codes)
            if spec.groups is not None and name != "delay":
                raise ValueError("elements can share only a delay line. Remove 'groups'.")
    if not {"delay", "phase"} & set(stages):
        message = "with no delay and no phase, nothing can steer. Add one."
        raise document.error(["stages"], message)
    if listed.delay and listed.delay.groups is not None:
        with blame(document, "stages", "delay", "groups"):
            _check_groups(listed.delay.groups, n_elements)
            stages = _with_delay_groups(stages, listed.delay.groups)
    return stages


def _with_delay_groups(stages: dict[str, Stage], groups: Groups) -> dict[str, Stage]:
    """Note which elements share each delay line, if any do."""
    if all(len(group) == 1 for group in groups):
        return stages
    if "phase" not in stages:
        raise ValueError(
            "with no phase shifters, the elements of a delay line act as one. "
            "Describe each line as one element, at the centre of its group."
        )
    return stages | {"delay": replace(stages["delay"], groups=groups)}


def _check_groups(groups: Groups, n_elements: int) -> None:
    if not all(groups):
        raise ValueError("a group has no elements. Remove it.")
    seen: set[int] = set()
    for element in (element for group in groups for element in group):
        if element >= n_elements:
            raise ValueError(
                f"there is no element {element}. "
                f"This board's are numbered from 0 to {n_elements - 1}."
            )
        if element in seen:
            raise ValueError(f"element {element} is in two groups. List it once.")
        seen.add(element)
    if missing := set(range(n_elements)) - seen:
        raise ValueError(
            f"element {min(missing)} is in no group. List every element, counting from 0."
        )
