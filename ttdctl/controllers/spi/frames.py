"""The frames that one chip understands."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from ttdctl.bridges.spi import Frame, LatchPulse, Pause, Step
from ttdctl.errors import LinkError
from ttdctl.profiles.chip import Register
from ttdctl.profiles.chip_schema import Command
from ttdctl.profiles.layout import Layout, width_of
from ttdctl.profiles.wiring import Part

CodeLists = Mapping[str, Sequence[int]]  # as `Codes.to_dict` gives them


class WrongAnswerError(LinkError):
    """A chip answered, but not as it should. One corrupted byte is enough to cause it."""


class ReadBack(NamedTuple):
    """A read, and what it must return."""

    frame: Frame
    expected: bytes | None  # None in a `ConditionalRead`, which uses the answer
    subject: str  # which register of which chip, for a person
    only_warns: bool = False


class ConditionalRead(NamedTuple):
    """Reads whose answers decide what is sent next. Earlier read-backs are checked first."""

    reads: Sequence["Operation"]
    decide: Callable[[list[bytes]], Sequence["Operation"]]


Operation = Step | ReadBack | ConditionalRead

# Nothing after this is sent unless the reads before it pass.
CHECKPOINT = ConditionalRead((), lambda _: ())


def steps_of(operations: Iterable[Operation]) -> list[Step]:
    """Return what a bridge must do for these operations, less any writes that depend on a read."""
    steps: list[Step] = []
    for operation in operations:
        if isinstance(operation, ConditionalRead):
            steps += steps_of(operation.reads)
        else:
            steps.append(operation.frame if isinstance(operation, ReadBack) else operation)
    return steps


def to_bytes(bits: str) -> bytes:
    """Pack bits in wire order. Padding goes first, so it falls off the end of a shift register."""
    return int(bits, 2).to_bytes(-(-len(bits) // 8), "big")


class PartFrames:
    """Builds frames for one chip at its place on a bus."""

    def __init__(self, part: Part, chip_select: int) -> None:
        self.part = part
        self.chip = part.chip
        self.spec = part.chip.spec
        self.chip_select = chip_select
        self.name = f"{self.chip.name} at chip select {chip_select}, address {part.address}"
        self.latch_pulse = LatchPulse(active_high=self.spec.latch != "pin-active-low")
        self._length = width_of(self.chip.layout)
        self._data_bits = width_of(self.chip.layout, "data")
        self._wire_codes = {name: getattr(self.spec, name).wire_codes for name in self.chip.stages}
        self._wire_codes["on"] = (0, 1)

    def word(self, codes: CodeLists, channel: int = 0) -> str:
        """Return a shift register's bits in wire order."""
        named = {"address": self.part.address, "channel": channel}
        return self._wire_order(self._pack(self.chip.layout, named, codes, channel), self._length)

    def contents(self, register: Register, codes: CodeLists, beam: int = 0) -> dict[int, int]:
        """Return what each register under one value must hold."""
        value = self._pack(register.layout, {"beam": beam}, codes, register.channel)
        first = register.at + beam * register.beam_stride
        mask = (1 << self._data_bits) - 1
        return {
            first + index: value >> self._data_bits * (register.span - 1 - index) & mask
            for index in range(register.span)
        }

    def write(self, register: int, value: int, *more: int, address: int | None = None) -> Frame:
        """Write one register, or several in a row under one chip select."""
        target = self.part.address if address is None else address
        bits = self._frame_bits(read=0, address=target, register=register, data=value)
        bits += "".join(self._wire_order(extra, self._data_bits) for extra in more)
        return Frame(to_bytes(bits), self.chip_select)

    def verify(
        self, expected: Iterable[tuple[int, int | None]], *, warn: bool = False
    ) -> list[Operation]:
        """Read registers and compare them, if the board can."""
        if not self.part.can_read:
            return []
        checks = [self._read(register, value, warn) for register, value in expected]
        return [*self.run(self.spec.before_read), *checks, *self.run(self.spec.after_read)]

    def read_then_act(
        self,
        registers: Sequence[int],
        is_fine: Callable[[Sequence[int]], bool],
        act: Callable[[Sequence[int]], list[Operation]],
    ) -> list[Operation]:
        """Read registers, if the board can. If `is_fine` fails, confirm the read and then `act`."""
        if not (registers and self.part.can_read):
            return []
        reads = self.verify([*((register, None) for register in registers), *self.proof()])

        def decide(answers: list[bytes]) -> list[Operation]:
            values = [self.value(answer) for answer in answers]

            def confirm(again: list[bytes]) -> list[Operation]:
                if again != answers:
                    raise WrongAnswerError(f"Two reads of the {self.name} differ. Slow the clock.")
                return act(values)

            return [] if is_fine(values) else [ConditionalRead(reads, confirm)]

        return [ConditionalRead(reads, decide)]

    def run(self, commands: Sequence[Command], *, is_first: bool = True) -> list[Operation]:
        """Expand a fixed sequence. Broadcasts are sent once, for the chip select's first chip."""
        operations: list[Operation] = []
        for command in commands:
            if command.when_address is None:
                applies = is_first or not command.to
            else:
                applies = command.when_address == self.part.address
            if applies:
                pause = [Pause(command.wait_s)] if command.wait_s else []
                operations += [*self._expand(command), *pause] * command.repeat
        return operations

    def _expand(self, command: Command) -> Sequence[Operation]:
        if command.write is not None and command.mask is not None:
            return self._write_bits(command.write, command.value or 0, command.mask)
        if command.write is not None:
            targets = command.to or (self.part.address,)
            return [self.write(command.write, command.value or 0, address=to) for to in targets]
        if command.read is not None:
            return self.verify([(command.read, command.expect or 0)], warn=command.warn)
        if not command.send:
            return []
        needs_pulse = self.spec.word and self.chip.uses_latch_pin
        frame = Frame(bytes(command.send), self.chip_select)
        return [frame, self.latch_pulse] if needs_pulse else [frame]

    def _write_bits(self, register: int, value: int, mask: int) -> list[Operation]:
        """Keep the other bits as stated or as read. If they are unknown, write nothing."""

        def write(held: Sequence[int]) -> list[Operation]:
            merged = held[0] & ~mask | value
            return [self.write(register, merged), *self.verify([(register, merged)])]

        if register in self.part.stated:
            return write([self.part.stated[register]])
        return self.read_then_act([register], lambda held: held[0] & mask == value, write)

    def proof(self) -> list[tuple[int, int | None]]:
        """Registers of known value. A dead chip gives the same answer twice, but not these."""
        return [(c.read or 0, c.expect) for c in self.spec.still_set_up if c in self.spec.identity]

    def _read(self, register: int, value: int | None, warn: bool) -> ReadBack:
        address = self.part.address
        bits = self._frame_bits(read=1, address=address, register=register, data=value or 0)
        header, answer = to_bytes(bits[: -self._data_bits]), to_bytes(bits[-self._data_bits :])
        frame = Frame(header, self.chip_select, read=len(answer))
        subject = f"register {register:#05x} of the {self.name}"
        return ReadBack(frame, None if value is None else answer, subject, warn)

    def value(self, answer: bytes) -> int:
        return int(self._wire_order(int.from_bytes(answer, "big"), self._data_bits), 2)

    def _frame_bits(self, **named: int) -> str:
        return self._wire_order(self._pack(self.chip.layout, named, {}, 0), self._length)

    def _wire_order(self, value: int, length: int) -> str:
        bits = f"{value:0{length}b}"
        return bits if self.spec.spi.bit_order == "msb-first" else bits[::-1]

    def _pack(
        self, layout: Layout, named: Mapping[str, int], codes: CodeLists, channel: int
    ) -> int:
        # No bit is lost to the mask: loading checked that the layout holds every bit of each value.
        word = 0
        for name, width, low_bit, own_channel, inverted, fixed in layout:
            if name in self._wire_codes:
                value = self._sent(name, channel if own_channel is None else own_channel, codes)
            else:
                value = named[name] if name else fixed
            word = word << width | (~value if inverted else value) >> low_bit & (1 << width) - 1
        return word

    def _sent(self, name: str, channel: int, codes: CodeLists) -> int:
        element = self.part.elements[channel]
        if element is not None and name in self.part.controls:
            code = codes[name][element]
        else:
            code = int(name == "on" and element is not None)
        sent: int = self._wire_codes[name][code]
        return sent
