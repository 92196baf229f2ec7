"""The frames that store beams in a chip and call them up."""

from collections.abc import Sequence

from ttdctl.controllers.spi.bus import BusEncoder, Write
from ttdctl.controllers.spi.frames import CodeLists, Operation


class RamEncoder:
    """The beam RAM of the chips on one bus. For chips without any, it sends nothing."""

    def __init__(self, bus: BusEncoder) -> None:
        self._rams = {part: part.spec.beam_ram for part in bus.parts if part.spec.beam_ram}
        self.parts = list(self._rams)

    def covers(self, write: Write) -> bool:
        """Say whether the beam RAM holds all that a register sets. It often lacks the enables."""
        stored = {field.name for ram in write.part.chip.ram_registers for field in ram.layout}
        fields = write.source.layout if write.source else ()
        return bool(stored) and all(field.name in stored for field in fields if field.name)

    def load(self, codebook: Sequence[CodeLists]) -> list[Operation]:
        operations: list[Operation] = []
        for part, ram in self._rams.items():
            operations += part.run(ram.before_load)
            for beam, codes in enumerate(codebook):
                for register in part.chip.ram_registers:
                    contents = part.contents(register, codes, beam)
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
            for register in part.chip.select_registers:
                contents = part.contents(register, {}, beam)
                operations += [part.write(*entry) for entry in contents.items()]
            operations += part.run(ram.after_select)
        return operations

    def leave(self) -> list[Operation]:
        return [step for part, ram in self._rams.items() for step in part.run(ram.leave)]
