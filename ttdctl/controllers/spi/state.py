"""What the chips on a bus are known to hold, and the least traffic that changes it."""

from collections.abc import Sequence

from ttdctl.bridges.spi import Frame
from ttdctl.controllers.spi.bus import BusEncoder, Update, Write
from ttdctl.controllers.spi.frames import CodeLists, Operation
from ttdctl.controllers.spi.start_up import StartUp
from ttdctl.profiles.wiring import BusSpec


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


class BusState:
    """Each method returns traffic, and assumes that it arrives. Call `forget` after a failure."""

    def __init__(self, bus: BusSpec) -> None:
        self._encoder = BusEncoder(bus)
        self._ram = RamEncoder(self._encoder)
        self._start_up = StartUp(self._encoder.lines)
        self.has_run = False  # after the first start-up, a retry skips `reset: true`
        self.always_resets = any(
            part.asked.reset and part.chip.spec.reset and part.chip.spec.reset_when == "always"
            for part in bus.parts
        )
        self.forget()

    def forget(self) -> None:
        self._is_started = False
        self._is_on_ram = False
        self._held: dict[int, Frame] = {}  # by place in the encoder's list of writes
        self._stored: Sequence[CodeLists] | None = None

    def identify(self, *, may_reset: bool) -> list[Operation]:
        """Check the chips. `may_reset` allows the resets that a chip's file always asks for."""
        return self._start_up.identify("always" if may_reset else "none")

    def start(self) -> list[Operation]:
        """Identify and set up the chips, unless that has been done."""
        operations = (
            [] if self._is_started else self._start_up.start("always" if self.has_run else "all")
        )
        self._is_started = True
        return operations

    def apply(self, codes: CodeLists) -> Update:
        leave = self._ram.leave() if self._is_on_ram else []
        return self._change(codes, leave, to_ram=False)

    def load(self, codebook: Sequence[CodeLists]) -> list[Operation]:
        """Fill the beam RAM, unless it holds this very codebook."""
        operations = [] if codebook is self._stored else self._ram.load(codebook)
        self._stored = codebook
        return operations

    def select(self, codebook: Sequence[CodeLists], beam: int) -> Update:
        enter = [] if self._is_on_ram else self._ram.enter()
        lead_in = [*self.load(codebook), *enter, *self._ram.select(beam)]
        return self._change(codebook[beam], lead_in, to_ram=True)

    def _change(self, codes: CodeLists, lead_in: list[Operation], *, to_ram: bool) -> Update:
        changed = {
            place: write
            for place, write in enumerate(self._encoder.writes(codes))
            if self._held.get(place) != write.frame and not (to_ram and self._ram.covers(write))
        }
        also_latch = self._ram.parts if to_ram or self._is_on_ram else ()
        update = self._encoder.update(list(changed.values()), also_latch)
        update.prepare[:0] = lead_in
        self._held.update((place, write.frame) for place, write in changed.items())
        self._is_on_ram = to_ram
        return update
