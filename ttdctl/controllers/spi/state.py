"""What the chips on a bus are known to hold, and the least traffic that changes it."""

from collections.abc import Iterable, Sequence

from ttdctl.bridges.spi import Frame
from ttdctl.controllers.spi.beam_ram import RamEncoder
from ttdctl.controllers.spi.bus import BusEncoder, Update
from ttdctl.controllers.spi.frames import CodeLists, Operation
from ttdctl.controllers.spi.start_up import StartUp
from ttdctl.profiles.wiring import BusSpec


class BusState:
    """Each method returns traffic, and assumes that it arrives. Call `forget` after a failure."""

    def __init__(self, bus: BusSpec) -> None:
        self._encoder = BusEncoder(bus)
        self._ram = RamEncoder(self._encoder)
        self.start_up = StartUp(self._encoder.lines, self.forget)
        self.parts = self._encoder.parts
        self.has_run = False  # after the first start-up, a retry skips `reset: true`
        self.always_resets = any(
            part.asked.reset and part.chip.spec.reset and part.chip.spec.reset_when == "always"
            for part in bus.parts
        )
        self.forget()

    def forget(self) -> None:
        self.is_started = False
        self._is_on_ram = False
        self._held: dict[int, Frame] = {}  # by place in the encoder's list of writes
        self._stored: Sequence[CodeLists] | None = None
        self._written: set[int] = set()  # the beams of `_stored` that the RAM is known to hold
        self._sequence: range | None = None  # that the sequencers run through, if they are on
        self._next_beam = 0  # that their next update gives

    def identify(self, *, may_reset: bool) -> list[Operation]:
        """Check the chips. `may_reset` allows the resets that a chip's file always asks for."""
        return self.start_up.identify("always" if may_reset else "none")

    def start(self, *, keeps_enables: bool = False) -> list[Operation]:
        """Identify and set up the chips, unless that has been done."""
        if self.is_started:
            return []
        self.is_started = True
        return self.start_up.start("always" if self.has_run else "all", keeps_enables=keeps_enables)

    def apply(self, codes: CodeLists) -> Update:
        leave = self._ram.leave() if self._is_on_ram else []
        self._sequence = None
        return self._change(codes, leave, to_ram=False)

    def load(self, codebook: Sequence[CodeLists]) -> list[Operation]:
        """Fill the beam RAM, unless it holds this very codebook."""
        return self._stop_sequence() + self._store(codebook, range(len(codebook)))

    def select(self, codebook: Sequence[CodeLists], beam: int) -> Update:
        lead_in = self._stop_sequence() + self._store(codebook, [beam])
        lead_in += self._ram.enter() if not self._is_on_ram else []
        return self._change(codebook[beam], lead_in + self._ram.select(beam), to_ram=True)

    def step(self, codebook: Sequence[CodeLists], beam: int) -> Update:
        """Use the sequencers if the RAM is known to hold every beam. If not, select the beam."""
        is_loaded = codebook is self._stored and len(self._written) == len(codebook)
        if not (is_loaded and self._ram.can_step):
            return self.select(codebook, beam)
        lead_in: list[Operation] = []
        if self._sequence is None or beam != self._next_beam:
            # It starts at this beam and not at 0, so that no other beam is radiated on the way.
            self._sequence = range(beam, len(codebook))
            lead_in = self._ram.leave() + self._ram.start_sequence(beam, len(codebook) - 1)
        self._next_beam = beam + 1 if beam + 1 in self._sequence else self._sequence.start
        return self._change(codebook[beam], lead_in + self._ram.before_step(), to_ram=True)

    def _store(self, codebook: Sequence[CodeLists], beams: Iterable[int]) -> list[Operation]:
        if codebook is not self._stored:
            self._stored, self._written = codebook, set()
        missing = [beam for beam in beams if beam not in self._written]
        self._written.update(missing)
        return self._ram.load(codebook, missing) if missing else []

    def _stop_sequence(self) -> list[Operation]:
        """Go back to selecting. Nothing is latched, so the beam stays."""
        was_on, self._sequence = self._sequence is not None, None
        return self._ram.leave() + self._ram.enter() if was_on else []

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
