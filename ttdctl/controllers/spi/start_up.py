"""The start-up of the chips on one bus: from any state to a known one, with their bias kept."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Literal

from ttdctl.bridges.spi import Frame
from ttdctl.controllers.spi.frames import (
    CHECKPOINT,
    ConditionalRead,
    Operation,
    PartFrames,
    WrongAnswerError,
)
from ttdctl.errors import HardwareError
from ttdctl.profiles.bias import Writes
from ttdctl.profiles.chip import Register

# Which chips to reset: none; those whose own file says `reset_when: always`; or also those that the
# board places with `reset: true`.
Resets = Literal["none", "always", "all"]

_log = logging.getLogger(__name__)


class StartUp:
    """Remembers each chip's bias and switches as first found, to notice if a fault moves them."""

    def __init__(
        self, lines: Sequence[Sequence[PartFrames]], forget: Callable[[], None] = lambda: None
    ) -> None:
        """`forget` is called, as traffic is sent, if a chip turns out to have lost its set-up."""
        self._lines, self._forget = lines, forget
        self._parts = [part for line in lines for part in line]
        self._transmitters = [part for part in self._parts if part.part.transmit]
        self._found: dict[PartFrames, dict[int, int]] = {}

    def identify(self, resets: Resets) -> list[Operation]:
        """Check that each chip is what the profile says, and is switched to the right direction."""
        operations = list(self._run("reset", resets))
        for part in self._parts:  # a reset leaves the gates at 0 V, so this cannot wait
            if _is_reset(part, resets):
                operations += _write(part, part.part.asked.levels + part.part.asked.bias_source)
        # Unlike `wake`, this looks for no loss of power: a chip is not yet set up here.
        operations += [*self._run("wake"), *self._run("identity"), CHECKPOINT]
        for part in self._parts:
            operations += [*self._watch(part), *_check_switch(part)]
        return operations

    def start(self, resets: Resets = "all", *, keeps_enables: bool = False) -> list[Operation]:
        """Identify the chips, write the bias that the board states, and only then set them up.

        Set-up may switch every element on. `keeps_enables` leaves that to the first beam.
        """
        operations = self.identify(resets)
        of_other_modes = [step for part in self._parts for step in part.run(part.part.leave_first)]
        # No bias may change under an earlier program's carrier.
        if leave := self._leave_transmit() + of_other_modes:
            operations += [*leave, CHECKPOINT]
        for step in ("levels", "bias_source", "bias_control"):
            for part in self._parts:
                if writes := getattr(part.part.asked, step):
                    operations += [*_write(part, writes), *part.verify(writes)]
            operations.append(CHECKPOINT)
        return [*operations, *self._run("init", keeps_enables=keeps_enables)]

    def check_bias(self) -> list[Operation]:
        """Read the stated bias once more, since a fault or a loss of power may have changed it."""
        operations: list[Operation] = []
        for part in self._transmitters:
            asked = part.part.asked
            operations += part.verify([*asked.levels, *asked.bias_control])
            # Stored beams change the register's other bits.
            operations += _check_bias_source(part)
        return operations

    def enter_transmit(self) -> list[Operation]:
        return [
            step for p in self._parts if p.part.transmit for step in p.run(p.part.transmit.enter)
        ]

    def leave_transmit(self) -> list[Operation]:
        """From any state. A dead chip may read as if it had left, so each then shows who it is."""
        if not self._transmitters:
            return []
        proof = [step for part in self._transmitters for step in part.run(part.spec.identity)]
        return [*self._run("wake"), *self._leave_transmit(), *self._notice_power_loss(), *proof]

    def wake(self) -> list[Operation]:
        """Have every chip answer, and check that it does. Nothing is reset or set up."""
        return [*self._run("wake"), *self._notice_power_loss(), *self._run("identity"), CHECKPOINT]

    def _notice_power_loss(self) -> list[Operation]:
        """Read `still_set_up`, before an identity check writes that mark again."""
        marks = [(p, mark) for p in self._parts if p.part.can_read for mark in p.spec.still_set_up]
        reads = [step for part, mark in marks for step in part.verify([(mark.read or 0, None)])]

        def decide(answers: list[bytes]) -> list[Operation]:
            for (part, mark), answer in zip(marks, answers, strict=True):
                if part.value(answer) != mark.expect:
                    self._forget()
            return []

        return [ConditionalRead(reads, decide)] if reads else []

    def _leave_transmit(self) -> list[Operation]:
        return [
            step for p in self._parts if p.part.transmit for step in p.run(p.part.transmit.leave)
        ]

    def _run(
        self, sequence: str, resets: Resets = "none", *, keeps_enables: bool = False
    ) -> Iterator[Operation]:
        for line in self._lines:
            parts = [p for p in line if sequence != "reset" or _is_reset(p, resets)]
            if parts and parts[0].chip.is_chained:
                for step in parts[0].run(getattr(parts[0].spec, sequence)):
                    if isinstance(step, Frame):
                        step = replace(step, data=step.data * len(line))
                    yield step
            else:
                for part in parts:
                    kept = _enable_registers(part) if keeps_enables else set()
                    if sequence == "init" and part.part.transmit:
                        kept |= part.part.transmit.registers
                    commands = [c for c in getattr(part.spec, sequence) if c.write not in kept]
                    yield from part.run(commands, is_first=part is parts[0])

    def _watch(self, part: PartFrames) -> list[Operation]:
        masks = {
            register: mask
            for register, mask in part.spec.board_bits.items()
            if register not in part.part.stated
        }

        def board_bits(values: Sequence[int]) -> dict[int, int]:
            return {at: value & masks[at] for at, value in zip(masks, values, strict=True)}

        def is_unchanged(values: Sequence[int]) -> bool:
            return self._found.setdefault(part, board_bits(values)) == board_bits(values)

        def report(values: Sequence[int]) -> list[Operation]:
            before, now = self._found[part], board_bits(values)
            self._found[part] = now
            if not any(now.values()):
                _log.warning(
                    "The %s has lost its bias and switch settings, as after a loss of power. "
                    "If it biases amplifiers, switch off their supply now.",
                    part.name,
                )
                return []
            changes = ", ".join(
                f"{at:#05x} from {before[at]:02X} to {now[at]:02X}"
                for at in masks
                if before[at] != now[at]
            )
            raise HardwareError(
                f"The bias or switch settings of the {part.name} have changed: {changes}. "
                "A corrupted byte can do that. Switch off the amplifiers, and bring the board up "
                "again."
            )

        return part.read_then_act(list(masks), is_unchanged, report)


def _is_reset(part: PartFrames, resets: Resets) -> bool:
    return part.part.asked.reset and resets in ("all", part.spec.reset_when)


def _enable_registers(part: PartFrames) -> set[int]:
    """Return the registers that switch elements on, if every beam writes them."""

    def with_enables(registers: Sequence[Register]) -> set[int]:
        return {each.at for each in registers if any(field.name == "on" for field in each.layout)}

    return set() if with_enables(part.chip.ram_registers) else with_enables(part.chip.registers)


def _write(part: PartFrames, writes: Writes) -> list[Operation]:
    return [part.write(register, value) for register, value in writes]


def _check_bias_source(part: PartFrames) -> list[Operation]:
    if (bias := part.spec.bias) is None:
        return []
    source = bias.source

    def refuse(values: Sequence[int]) -> list[Operation]:
        raise WrongAnswerError(f"The {part.name} no longer takes its bias from its registers.")

    return part.read_then_act(
        [source.at], lambda values: not (values[0] ^ source.value) & source.mask, refuse
    )


def _check_switch(part: PartFrames) -> list[Operation]:
    switch = part.spec.switch
    if switch is None or switch.at in part.part.stated:
        return []

    def refuse(values: Sequence[int]) -> list[Operation]:
        example = values[0] & switch.mask & ~switch.needs[0].mask | switch.needs[0].value
        raise HardwareError(
            f"The {part.name} is switched to the other direction: register {switch.at:#05x} reads "
            f"{values[0]:02X}. ttdctl moves no switch unasked. Turn it with the board's own "
            f"software, or state its 'switch' where the profile places the chip ({example:#04x} "
            "changes only the direction)."
        )

    return part.read_then_act([switch.at], lambda values: switch.passes_beam(values[0]), refuse)
