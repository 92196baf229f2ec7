"""Whether a chip is in one of its board's modes, and what transmitting with a wrong bias does.

The law is our own: an amplifier is destroyed at once if it transmits with its gate nearer 0 V than
the profile states. The simulator knows of no drain supply.
"""

from collections.abc import Iterable, Sequence
from itertools import cycle

from ttdctl.profiles.chip_schema import Command
from ttdctl.profiles.wiring import Part
from ttdctl.sim.chips.model import ChipModel

Bits = dict[int, tuple[int, int]]  # each register's mask and value


class ChipInMode:
    """A chip as one mode uses it. `others` is the same chip in each of the other modes."""

    def __init__(self, part: Part, model: ChipModel, others: Sequence[Part]) -> None:
        self.part, self.model = part, model
        self._registers: dict[int, int] = getattr(model, "registers", {})
        spec, start_up = part.chip.spec, _written(part.chip.spec.init)
        theirs = [_written(other.chip.spec.init) for other in others]
        self._enters = _written(part.transmit.enter) if part.transmit else {}
        # What tells the modes apart: the switches, and what their start-ups write differently.
        wanted = {
            at: bits
            for at, bits in start_up.items()
            if any(their.get(at, bits) != bits for their in theirs)
        }
        stated = {at: (spec.board_bits[at], value) for at, value in part.asked.switch}
        if part.transmit:  # it has no gain unless its bias is switched on
            stated |= {at: (0xFF, value) for at, value in part.asked.bias_control}
        self._wanted = _laid_over(_laid_over(wanted, stated), self._enters)
        pa = spec.bias.pa if spec.bias else None
        levels = dict(part.asked.levels)
        gates = range(pa.on, pa.on + pa.outputs) if pa else ()
        self._gates = {at: levels[at] for at in gates if at in levels}

    @property
    def is_in_mode(self) -> bool:
        return self._holds(self._wanted)

    @property
    def is_transmitting(self) -> bool:
        return bool(self._enters) and self._holds(self._enters)

    def overdriven_elements(self) -> set[int]:
        """Return the elements whose amplifiers transmit with too little bias."""
        if not (self._gates and self.is_transmitting):
            return set()
        is_low = [self._registers.get(at, 0) < code for at, code in self._gates.items()]
        switches = {at: bits for at, bits in self._wanted.items() if at in self._enters}
        if not (any(is_low) and self._holds(switches)):  # another mode may state another bias
            return set()
        served = zip(self.part.served, cycle(is_low))
        return {element for group, is_its_low in served if is_its_low for element in group}

    def _holds(self, wanted: Bits) -> bool:
        held = self._registers
        return all(held.get(at, 0) & mask == value for at, (mask, value) in wanted.items())


def _written(commands: Iterable[Command]) -> Bits:
    bits: Bits = {}
    for command in commands:
        if command.write is not None:
            mask = -1 if command.mask is None else command.mask
            bits = _laid_over(bits, {command.write: (mask, command.value or 0)})
    return bits


def _laid_over(below: Bits, above: Bits) -> Bits:
    merged = dict(below)
    for at, (mask, value) in above.items():
        old_mask, old_value = merged.get(at, (0, 0))
        merged[at] = old_mask | mask, old_value & ~mask | value
    return merged
