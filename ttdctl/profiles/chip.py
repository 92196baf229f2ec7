"""A kind of chip, with its layouts parsed."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ttdctl.profiles.chip_schema import ChipSpec
from ttdctl.profiles.layout import Layout, width_of
from ttdctl.profiles.stages import Stage


class Register(NamedTuple):
    """One value in a chip, spread over `span` registers from `at` upward, high bits first."""

    at: int
    span: int
    layout: Layout
    channel: int
    beam_stride: int


@dataclass(frozen=True)
class Chip:
    """A kind of chip. It takes either one shifted word, or frames that address registers."""

    name: str
    spec: ChipSpec
    stages: dict[str, Stage]
    layout: Layout  # of the word, or of the frame
    registers: tuple[Register, ...] = ()
    ram_registers: tuple[Register, ...] = ()
    select_registers: tuple[Register, ...] = ()
    sequence_registers: tuple[Register, ...] = ()

    @cached_property
    def controls(self) -> frozenset[str]:
        """Its stages, and "on" if it can switch a channel off."""
        layouts = (self.layout, *(register.layout for register in self.registers))
        can_switch = any(width_of(layout, "on") for layout in layouts)
        return frozenset(self.stages) | ({"on"} if can_switch else set())

    @cached_property
    def is_chained(self) -> bool:
        """Whether several on one chip select form a daisy chain, and are not told apart."""
        return not any(field.name in ("address", "channel", "register") for field in self.layout)

    @cached_property
    def uses_latch_pin(self) -> bool:
        return self.spec.latch.startswith("pin")

    @cached_property
    def fingerprint(self) -> str:
        """A hash of which bits each code sets."""
        return digest(
            [
                self.spec.spi.bit_order,
                self.layout,
                [(register.at, register.channel, register.layout) for register in self.registers],
                [getattr(self.spec, name).wire_codes for name in self.stages],
            ]
        )


def digest(facts: object) -> str:
    """Hash plain data the same way on every machine."""
    return hashlib.sha256(json.dumps(facts).encode("ascii")).hexdigest()[:16]
