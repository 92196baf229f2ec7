"""The frames that fill the chips' beam RAM, and that select or step through it."""

from collections.abc import Iterable, Sequence

from ttdctl.controllers.spi.bus import BusEncoder, Write
from ttdctl.controllers.spi.frames import CodeLists, Operation, PartFrames
from ttdctl.profiles.chip import Register


class RamEncoder:
    """The beam RAM of the chips on one bus. For chips without any, it sends nothing."""

    def __init__(self, bus: BusEncoder) -> None:
        self._rams = {part: part.spec.beam_ram for part in bus.parts if part.spec.beam_ram}
        self._sequencers = {
            part: ram.sequencer for part, ram in self._rams.items() if ram.sequencer
        }
        self.parts = list(self._rams)
        self.can_step = len(self._sequencers) == len(self._rams)

    def covers(self, write: Write) -> bool:
        """Say whether the beam RAM holds all that a register sets. It often lacks the enables."""
        stored = {field.name for ram in write.part.chip.ram_registers for field in ram.layout}
        fields = write.source.layout if write.source else ()
        return bool(stored) and all(field.name in stored for field in fields if field.name)

    def load(self, codebook: Sequence[CodeLists], beams: Sequence[int]) -> list[Operation]:
        """Write these beams of the codebook, each at its own place."""
        operations: list[Operation] = []
        for part, ram in self._rams.items():
            operations += part.run(ram.before_load)
            for beam in beams:
                for register in part.chip.ram_registers:
                    contents = part.contents(register, codebook[beam], beam)
                    if ram.one_frame:
                        operations.append(part.write(min(contents), *contents.values()))
                    else:
                        operations += [part.write(*entry) for entry in contents.items()]
            operations += part.run(ram.after_load)
        return operations

    def enter(self) -> list[Operation]:
        return [step for part, ram in self._rams.items() for step in part.run(ram.enter)]

    def select(self, beam: int) -> list[Operation]:
        operations: list[Operation] = []
        for part, ram in self._rams.items():
            operations += _write_index(part, part.chip.select_registers, beam)
            operations += part.run(ram.after_select)
        return operations

    def start_sequence(self, first: int, last: int) -> list[Operation]:
        """Set the sequencers so that the next update gives `first`. Send `leave` before this."""
        operations: list[Operation] = []
        for part, sequencer in self._sequencers.items():
            for beam in range(first, last + 1):
                operations += _write_index(part, part.chip.sequence_registers, beam)
            operations += [part.write(sequencer.first, first), part.write(sequencer.last, last)]
            operations += part.run(sequencer.enter)
        return operations

    def before_step(self) -> list[Operation]:
        operations: list[Operation] = []
        clocked: set[tuple[int, tuple[int, ...]]] = set()
        for part, sequencer in self._sequencers.items():
            for command in sequencer.before_step:
                # Raw bytes reach every chip on a chip select, so they are sent only once.
                if not command.send or (part.chip_select, command.send) not in clocked:
                    operations += part.run([command])
                clocked.add((part.chip_select, command.send))
        return operations

    def to_pins(self) -> list[Operation]:
        return [step for part, each in self._sequencers.items() for step in part.run(each.to_pins)]

    def leave(self) -> list[Operation]:
        return [step for part, ram in self._rams.items() for step in part.run(ram.leave)]


def _write_index(part: PartFrames, registers: Iterable[Register], beam: int) -> list[Operation]:
    contents = (part.contents(register, {}, beam) for register in registers)
    return [part.write(*entry) for each in contents for entry in each.items()]
