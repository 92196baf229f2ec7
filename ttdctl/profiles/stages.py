"""A chip's delay, phase and gain stages: what each code does, and how it goes on the wire."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ttdctl import units
from ttdctl.files.schema import AnyCase, Decibels, Section

STAGES = ("delay", "phase", "gain")
MAX_STAGE_BITS = 12
_MAX_DELAY_S = 1e-4
_MAX_ATTENUATION_DB = 200.0

Groups = tuple[tuple[int, ...], ...]
OneOrMany = BeforeValidator(lambda value: value if isinstance(value, list) else [value])


@dataclass(frozen=True)
class Stage:
    """What each logical code of a stage nominally does. It is the same for every element."""

    bits: int
    values: tuple[float, ...]  # delay in s; phase in rad, + leads; gain in dB, 0 at code 0
    is_binary: bool  # each bit of the code switches one section, so the bits add
    # The profile's phase sign was corrected. Fingerprints and older calibrations use the old sign.
    is_sign_corrected: bool = field(default=False, compare=False)
    lags: bool = field(default=False, compare=False)  # its phases were listed with `sign: lag`
    # The elements on each control, if some share one. Their codes are always equal.
    groups: Groups | None = None
    # What a controller is sent for each code, if a board's `stages` say that it differs.
    sent: tuple[int, ...] | None = None
    # `values` is only a guess, so no code but 0 is chosen until a calibration has measured them.
    is_measured_only: bool = False
    # The loss that each bit adds while it is set, lowest bit first. Empty if none is stated.
    bit_loss_db: tuple[float, ...] = ()

    @cached_property
    def loss_db(self) -> tuple[float, ...]:
        """The loss of each code, over that of code 0."""
        return tuple(_sums_of_bits(self.bit_loss_db, len(self.values)))


def _sums_of_bits(per_bit: Sequence[float], n_codes: int) -> list[float]:
    return [sum(v for bit, v in enumerate(per_bit) if code >> bit & 1) for code in range(n_codes)]


class StageSpec(Section):
    """A stage as a chip file gives it. Quantities stay text until their kind is known."""

    bits: int = Field(ge=1, le=MAX_STAGE_BITS)
    step: str | None = None
    bit_values: tuple[str, ...] | None = None
    values: tuple[str, ...] | None = None
    sign: Annotated[Literal["lead", "lag"] | None, AnyCase] = None
    former_sign: Annotated[Literal["lead", "lag"] | None, AnyCase] = None
    inverted: bool = False
    offset: int = Field(default=0, ge=0)
    table: tuple[Annotated[int, Field(ge=0)], ...] | None = None
    wire_bits: int | None = Field(default=None, ge=1, le=64)
    measured_only: bool = False
    bit_loss_db: Annotated[tuple[Decibels, ...], OneOrMany] | None = Field(
        default=None, alias="bit_loss"
    )

    @property
    def width(self) -> int:
        """How many bits the stage takes on the wire."""
        return self.wire_bits or self.bits

    @cached_property
    def wire_codes(self) -> tuple[int, ...]:
        """What is sent for each logical code."""
        plain = self.table or range(len(self.values) if self.values else 2**self.bits)
        flip = 2**self.bits - 1 if self.inverted else 0
        return tuple((code ^ flip) + self.offset for code in plain)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(given is not None for given in (self.step, self.bit_values, self.values)) > 1:
            raise ValueError("give only one of 'step', 'bit_values' and 'values'.")
        if self.bit_values is not None and len(self.bit_values) != self.bits:
            raise ValueError(f"give {self.bits} 'bit_values', one for each bit, lowest first.")
        if self.table is not None and (self.inverted or self.offset):
            raise ValueError("a 'table' gives the codes as sent. Remove 'inverted' and 'offset'.")
        for key, listed in (("values", self.values), ("table", self.table)):
            if listed is not None and not 2 ** (self.bits - 1) < len(listed) <= 2**self.bits:
                raise ValueError(
                    f"'{key}' has {len(listed)} entries, which is not a {self.bits}-bit code. "
                    "Give one entry for each code, or correct 'bits'."
                )
        if self.table and self.values and len(self.table) != len(self.values):
            raise ValueError("'table' and 'values' differ in length. Give one of each per code.")
        self._check_wire_codes()
        return self

    def _check_wire_codes(self) -> None:
        needed = max(self.wire_codes).bit_length()
        if needed > self.width:
            raise ValueError(f"the codes sent need {needed} bits. Set 'wire_bits' to their width.")
        first_use: dict[int, int] = {}
        for code, sent in enumerate(self.wire_codes):
            if first_use.setdefault(sent, code) != code:
                raise ValueError(
                    f"'table' sends {sent:#x} for both code {first_use[sent]} and code {code}. "
                    "Check it against the data sheet."
                )

    def stage(self, name: str) -> Stage:
        """Return the nominal effect of every code, read as the stage called `name`."""
        if (self.sign is None) == (name == "phase"):
            raise ValueError(
                "only a phase has a 'sign'. Remove it."
                if self.sign
                else "say what a higher code does: add 'sign: lead' or 'sign: lag'."
            )
        bit_loss_db = self._bit_loss_db(name)
        if self.measured_only:
            if name != "gain" or self.step or self.bit_values or self.values:
                raise ValueError("'measured_only' takes the place of a gain's 'step' or 'values'.")
            count = len(self.wire_codes)  # the guess: amplitude falls evenly with the code
            guess_db = tuple(20 * math.log10(1 - code / count) for code in range(count))
            return Stage(self.bits, guess_db, is_binary=False, is_measured_only=True)
        values = {"delay": self._delays_s, "phase": self._phases_rad, "gain": self._gains_db}[
            name
        ]()
        if len(set(values)) == 1:
            raise ValueError("every code does the same. Give a step that is not zero.")
        is_binary = not (self.table or self.values)
        is_corrected = self.former_sign not in (None, self.sign)
        return Stage(
            self.bits,
            tuple(values),
            is_binary,
            is_corrected,
            lags=self.sign == "lag",
            bit_loss_db=bit_loss_db,
        )

    def _bit_loss_db(self, name: str) -> tuple[float, ...]:
        if (given_db := self.bit_loss_db) is None:
            return ()
        if name == "gain":
            raise ValueError("a gain's own values say what its bits lose. Remove 'bit_loss'.")
        if self.table or self.values:
            raise ValueError(
                "'bit_loss' needs bits that each switch one section, and a 'table' or 'values' "
                "says that these do not. Remove it."
            )
        if len(given_db) not in (1, self.bits):
            raise ValueError(
                f"give one 'bit_loss' for all bits, or {self.bits}: one for each, lowest first."
            )
        losses_db = given_db * self.bits if len(given_db) == 1 else given_db
        if min(losses_db) < 0 or sum(losses_db) > _MAX_ATTENUATION_DB:
            raise ValueError(
                "give each 'bit_loss' as a positive number of dB, and at most "
                f"{_MAX_ATTENUATION_DB:g} dB in all."
            )
        return losses_db

    def _listed(self, parse: Callable[[object], float]) -> list[float]:
        codes = range(len(self.wire_codes))
        if self.values:
            return [parse(value) for value in self.values]
        if self.bit_values:
            return _sums_of_bits([parse(value) for value in self.bit_values], len(codes))
        if self.step is None:
            raise ValueError("say what a code does: add 'step', 'bit_values' or 'values'.")
        step = parse(self.step)
        return [code * step for code in codes]

    def _delays_s(self) -> list[float]:
        delays_s = self._listed(units.parse_s)
        if min(delays_s) < 0:
            raise ValueError("a delay cannot be negative. If codes count down, set 'inverted'.")
        if max(delays_s) > _MAX_DELAY_S:
            raise ValueError(
                f"the longest delay is {max(delays_s):g} s. Give the unit, as in '4 ps'."
            )
        return delays_s

    def _phases_rad(self) -> list[float]:
        exact_step_deg = 360 / 2**self.bits
        if self.step or self.values or self.bit_values:
            phases_deg = self._listed(units.parse_deg)
        else:
            phases_deg = [code * exact_step_deg for code in range(len(self.wire_codes))]
        # Data sheets round the step, and 64 codes of "5.6" end 1.6° short.
        if self.step and 1e-9 < abs(phases_deg[1] / exact_step_deg - 1) < 0.02:
            raise ValueError(
                f"a step of {self.step} looks like {exact_step_deg} deg, rounded. "
                "Remove 'step' to get exactly a full turn, or list the true 'bit_values'."
            )
        if self.step and phases_deg[1] < 0:
            raise ValueError("give a positive 'step', and its direction as 'sign: lag'.")
        sign = 1 if self.sign == "lead" else -1
        return [math.radians(sign * phase_deg) + 0.0 for phase_deg in phases_deg]

    def _gains_db(self) -> list[float]:
        listed_db = self._listed(units.parse_db)
        # Attenuations and gains, with or without insertion loss, all count from code 0.
        changes_db = [value - listed_db[0] for value in listed_db]
        if min(changes_db) < 0 < max(changes_db) or max(map(abs, changes_db)) > _MAX_ATTENUATION_DB:
            raise ValueError(
                f"code 0 must have the most gain, and the rest up to {_MAX_ATTENUATION_DB:g} dB "
                "less. Check the values; if codes count the other way, set 'inverted'."
            )
        return [0.0 - abs(change) for change in changes_db]
