"""A board's SPI traffic as a fixed program, for firmware that can read but has no ttdctl to ask."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ttdctl.bridges.spi import Frame, LatchPulse, Step
from ttdctl.controllers.spi.bus import BusEncoder
from ttdctl.controllers.spi.frames import ConditionalRead, Operation, PartFrames, ReadBack
from ttdctl.controllers.spi.start_up import Resets, StartUp
from ttdctl.controllers.spi.traffic import BusSteps, Traffic, bytes_of, transmit_notes, write_only
from ttdctl.errors import RequestError
from ttdctl.model.codes import Codes
from ttdctl.profiles import Profile
from ttdctl.profiles.layout import width_of
from ttdctl.profiles.wiring import BusSpec

_ANSWER_CLOCKS = b"\0"  # sent while a chip answers


class Instruction(NamedTuple):
    """One step, with the bytes that it uses. ttd_frames.h says what each action does."""

    action: str
    bus: int
    chip_select: int
    amount: int
    data: bytes = b""
    note: str = ""


class Placing(NamedTuple):
    """Where one element's code goes: into one byte, which row `table` flips."""

    element: int
    byte: int
    table: int


class StageBits(NamedTuple):
    """How one stage's codes change a beam's bytes from those of `Codes.zeros`."""

    placings: list[Placing]
    flips: NDArray[np.uint8]  # by table, then by code


class Program:
    """The start-up reads back where the profile allows it. A beam is one whole write."""

    def __init__(self, profile: Profile) -> None:
        _check_updates(profile)
        self._profile, self._traffic = profile, Traffic(profile)
        buses = [_reading_bytes_only(bus) for bus in profile.buses.values()]
        self.left_alone = list(dict.fromkeys(note for bus in buses for note in bus.left_alone()))
        self.left_alone += transmit_notes(profile)
        self.start = [step for place, bus in enumerate(buses) for step in _start(place, bus)]
        self.beam = self._instructions(self._traffic.any_beam)
        self.zero_bytes = bytes_of(self._traffic.any_beam)

    def stage_bits(self, name: str, n_codes: int) -> StageBits:
        """Ask the driver's own encoder, so that the layouts have only one interpreter.

        Each bit on the wire follows at most one code of one element. Giving every element the same
        code shows how each bit follows it. Giving it only to the elements whose number has some
        bit set then spells out whose it is.
        """
        elements = np.arange(self._profile.n_elements)
        rest = int(name == "on")
        by_code = np.array(
            [self._flipped(name, np.full_like(elements, code)) for code in range(n_codes)]
        )
        moving = np.zeros(len(self.zero_bytes), np.uint8)
        owner = np.zeros((moving.size, 8), np.int64)  # of each bit of each byte
        for code, flipped in enumerate(by_code):
            if not (flipped & ~moving).any():
                continue
            moving |= flipped
            for digit in range(int(elements[-1]).bit_length()):
                some = self._flipped(name, np.where(elements >> digit & 1, code, rest))
                owner |= np.unpackbits(some[:, None], axis=1).astype(np.int64) << digit
        bits = np.argwhere(np.unpackbits(moving[:, None], axis=1)).tolist()
        tables: dict[bytes, int] = {}
        placings = []
        for element, byte in sorted({(int(owner[byte, bit]), byte) for byte, bit in bits}):
            flips = (by_code[:, byte] & np.packbits(owner[byte] == element)).tobytes()
            placings.append(Placing(element, byte, tables.setdefault(flips, len(tables))))
        return StageBits(placings, np.frombuffer(b"".join(tables), np.uint8).reshape(-1, n_codes))

    def _flipped(self, name: str, codes: NDArray[np.int64]) -> NDArray[np.uint8]:
        beam = self._traffic.beam(Codes.zeros(len(codes)).replace(**{name: codes}))
        now, zero = (np.frombuffer(data, np.uint8) for data in (bytes_of(beam), self.zero_bytes))
        return now ^ zero

    def _instructions(self, steps: BusSteps) -> list[Instruction]:
        names = list(self._profile.buses)
        return [_plain(names.index(bus), step) for bus, step in steps]


@dataclass(frozen=True)
class _Decision(Frame):
    """A frame that takes the place of one of the driver's own decisions."""

    action: str = "READ"
    allowed: tuple[tuple[int, int], ...] = ()  # masks and values, one of which the answer must fit
    mask: int = 0  # of the bits that a MERGE sets
    note: str = ""


class _FixedFrames(PartFrames):
    """Turns what the driver decides from a read into steps that need no Python."""

    def read_then_act(
        self,
        registers: Sequence[int],
        is_fine: Callable[[Sequence[int]], bool],
        act: Callable[[Sequence[int]], list[Operation]],
    ) -> list[Operation]:
        return []

    def check_switch(self) -> list[Operation]:
        switch = self.spec.switch
        if switch is None or switch.at in self.part.stated or not self.part.can_read:
            return []
        allowed = tuple(self._on_wire(bits.mask, bits.value) for bits in switch.needs)
        note = f"The {self.name} must be switched to this direction"
        return self._reading(replace(self._decision("READ", switch.at), allowed=allowed, note=note))

    def _write_bits(self, register: int, value: int, mask: int) -> list[Operation]:
        if register in self.part.stated or not self.part.can_read:
            return super()._write_bits(register, value, mask)
        # The other bits may drive amplifiers, so they are read twice, from a chip shown to answer.
        proof = [self._read(at, known, warn=False) for at, known in self.proof()]
        read, again = self._decision("READ", register), self._decision("CONFIRM", register)
        data, wire_mask = self.write(register, value).data, self._on_wire(mask, value)[0]
        merge = _Decision(data, self.chip_select, action="MERGE", mask=wire_mask)
        return [*self._reading(read, *proof, again, *proof), merge, *self._reading(again)]

    def _decision(self, action: str, register: int) -> _Decision:
        read = self._read(register, None, warn=False)
        return _Decision(read.frame.data, self.chip_select, action=action, note=read.subject)

    def _reading(self, *reads: Operation) -> list[Operation]:
        return [*self.run(self.spec.before_read), *reads, *self.run(self.spec.after_read)]

    def _on_wire(self, mask: int, value: int) -> tuple[int, int]:
        zero, masked, valued = (self.write(0, data).data[-1] for data in (0, mask, value))
        return zero ^ masked, valued & (zero ^ masked)


class _FixedStartUp(StartUp):
    def __init__(self, lines: Sequence[Sequence[_FixedFrames]]) -> None:
        super().__init__(lines)
        self._switch_checks = [op for line in lines for part in line for op in part.check_switch()]

    def identify(self, resets: Resets) -> list[Operation]:
        return [*super().identify(resets), *self._switch_checks]


def _check_updates(profile: Profile) -> None:
    """Refuse a latch that needs a read, since a beam's frames would go out without it."""
    for part in (part for bus in profile.buses.values() for part in write_only(bus).parts):
        if registers := part.cannot_write(part.chip.spec.update):
            raise RequestError(
                f"The 'update' of {part.chip.name} keeps some bits of register "
                f"{registers[0]:#05x}, and the firmware does not read while it steers. Remove its "
                "'mask', or write that whole register in the chip's 'init'."
            )


def _start(place: int, bus: BusSpec) -> Iterator[Instruction]:
    lines = [[_FixedFrames(p.part, p.chip_select) for p in line] for line in BusEncoder(bus).lines]
    for step in _FixedStartUp(lines).start():
        if isinstance(step, ReadBack):
            if step.expected is not None and not step.only_warns:
                frame, chip_select = step.frame.data + _ANSWER_CLOCKS, step.frame.chip_select
                data = frame + step.expected
                yield Instruction("CHECK", place, chip_select, len(frame), data, step.subject)
        elif isinstance(step, _Decision):
            yield from _decided(place, step)
        elif not isinstance(step, ConditionalRead):  # a checkpoint: here every check is one
            yield _plain(place, step)


def _decided(bus: int, step: _Decision) -> Iterator[Instruction]:
    is_merge = step.action == "MERGE"
    frame = step.data if is_merge else step.data + _ANSWER_CLOCKS
    data = frame + bytes([step.mask]) if is_merge else frame
    yield Instruction(step.action, bus, step.chip_select, len(frame), data, step.note)
    if step.allowed:
        pairs = bytes(byte for pair in step.allowed for byte in pair)
        yield Instruction("EXPECT", bus, step.chip_select, len(pairs), pairs)


def _plain(bus: int, step: Step) -> Instruction:
    if isinstance(step, Frame):
        return Instruction("SEND", bus, step.chip_select, len(step.data), step.data)
    if isinstance(step, LatchPulse):
        return Instruction("PULSE", bus, 0, int(step.active_high))
    return Instruction("WAIT", bus, 0, int(np.ceil(round(step.seconds * 1e6, 6))) or 1)


def _reading_bytes_only(bus: BusSpec) -> BusSpec:
    """The program holds one byte of an answer, so it does not read wider registers."""
    return BusSpec(
        {
            number: tuple(
                replace(part, can_read=part.can_read and width_of(part.chip.layout, "data") == 8)
                for part in parts
            )
            for number, parts in bus.chip_selects.items()
        }
    )
