"""What one bus must carry to take its chips from one state to the next."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ttdctl.bridges.spi import Frame
from ttdctl.controllers.spi.frames import CodeLists, Operation, PartFrames, to_bytes
from ttdctl.profiles.chip import Register
from ttdctl.profiles.layout import width_of
from ttdctl.profiles.wiring import BusSpec


class Write(NamedTuple):
    """The smallest thing that can be sent alone: a register, an addressed word or a whole chain."""

    frame: Frame
    part: PartFrames
    source: Register | None = None
    register: int = 0
    value: int = 0


@dataclass
class Update:
    """Traffic in two halves, so that every bus can be ready before any of them moves the beam."""

    prepare: list[Operation] = field(default_factory=list)
    commit: list[Operation] = field(default_factory=list)


class BusEncoder:
    """Turns codes into writes. It holds no state: `BusState` knows what the chips already have."""

    def __init__(self, bus: BusSpec) -> None:
        bus.check_latches()
        # By address, since resetting chip 0 resets its neighbours too. A chain keeps its order.
        self.lines = [
            [PartFrames(part, number) for part in sorted(parts, key=lambda part: part.address)]
            for number, parts in bus.chip_selects.items()
        ]
        self.parts = [part for line in self.lines for part in line]

    def writes(self, codes: CodeLists) -> list[Write]:
        """Return everything that sets these codes, always in the same order."""
        return [write for line in self.lines for write in _line_writes(line, codes)]

    def update(self, writes: Sequence[Write], also_latch: Iterable[PartFrames] = ()) -> Update:
        """Send the writes, latch once, and read them back."""
        update = Update()
        written: dict[PartFrames, list[Write]] = {part: [] for part in also_latch}
        for write in writes:
            written.setdefault(write.part, []).append(write)
            spec = write.part.spec
            if spec.latch == "chip-select":
                update.commit.append(write.frame)
            elif spec.word:  # a shift register holds one word, so each needs its own pulse
                update.commit += [write.frame, write.part.latch_pulse]
            else:
                update.prepare.append(write.frame)
        for line in self.lines:
            update.commit += _latch_by_register(line, [part for part in line if part in written])
        on_pin = [part for part in written if part.spec.frame and part.chip.uses_latch_pin]
        update.commit += [part.latch_pulse for part in on_pin[:1]]
        # After the latch, a chip's pending and live values agree, whichever it reads out.
        for part, its_writes in written.items():
            if part.spec.read_back and its_writes:
                expected = [(write.register, write.value) for write in its_writes]
                expected += [(read.read or 0, read.expect or 0) for read in part.spec.still_set_up]
                update.commit += part.verify(expected)
        return update


def _line_writes(line: list[PartFrames], codes: CodeLists) -> Iterator[Write]:
    first = line[0]
    if first.chip.is_chained:
        bits = "".join(part.word(codes) for part in reversed(line))
        yield Write(Frame(to_bytes(bits), first.chip_select), first)
        return
    for part in line:
        if part.spec.word:
            for channel in range(
                part.spec.channels if width_of(part.chip.layout, "channel") else 1
            ):
                yield Write(Frame(to_bytes(part.word(codes, channel)), part.chip_select), part)
        for source in part.chip.registers:
            for register, value in part.contents(source, codes).items():
                yield Write(part.write(register, value), part, source, register, value)


def _latch_by_register(line: list[PartFrames], changed: list[PartFrames]) -> list[Operation]:
    broadcast = line[0].spec.update_all
    if (
        changed
        and broadcast
        and len(line) > 1
        and all(p.spec.update_all == broadcast for p in line)
    ):
        return line[0].run(broadcast)
    return [operation for part in changed for operation in part.run(part.spec.update)]
