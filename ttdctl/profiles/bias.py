"""What a board's file asks of its chips beyond the beam: a reset, bias and switch settings."""

from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from ttdctl import units
from ttdctl.files.schema import Section
from ttdctl.profiles.chip_schema import (
    AmplifierSpec,
    BiasSpec,
    Byte,
    ChipSpec,
)
from ttdctl.profiles.stages import OneOrMany

Writes = tuple[tuple[int, int], ...]  # register and value, in the order of writing


def _parse_v(value: object) -> float:
    # A bare number could be a register's code as well as a voltage.
    text = units.plain_text(str(value)).lower()
    for unit, scale in (("mv", 1e-3), ("v", 1.0)):
        if text.endswith(unit):
            return units.parse_number(text.removesuffix(unit)) * scale
    raise ValueError(f"give '{text[:60]}' with its unit, V or mV.")


_Levels = Annotated[tuple[Annotated[float, BeforeValidator(_parse_v)], ...], OneOrMany]


def _none_if(word: str, nothing: object) -> BeforeValidator:
    def read(value: Any) -> Any:
        if value is None:
            raise ValueError("it has no value.")
        return nothing if str(value).strip().lower() == word else value

    return BeforeValidator(read)


class GateLevels(Section):
    """An amplifier's gate voltages: one for every output, or one for each."""

    on_v: _Levels = Field(alias="on")
    off_v: _Levels = Field(alias="off")


class StatedBias(Section):
    """A placement's `bias`. Nothing has a default: a forgotten gate would be left at 0 V."""

    pa: Annotated[GateLevels | None, _none_if("unused", None)]
    lna: Annotated[GateLevels | None, _none_if("unused", None)]
    control: Byte | None = None


BiasOrNone = Annotated[StatedBias | None, _none_if("none", {"pa": "unused", "lna": "unused"})]


@dataclass(frozen=True)
class Asked:
    """What may be done to one chip, as register writes."""

    reset: bool = False
    levels: Writes = ()
    bias_source: Writes = ()
    bias_control: Writes = ()
    switch: Writes = ()  # without the bits that the beam needs, which `init` adds


def read_request(
    name: str, spec: ChipSpec, reset: bool | None, bias: StatedBias | None, switch: int | None
) -> Asked:
    """Turn a placement's keys into writes, and raise `ValueError` for what could do harm."""
    for key, stated in (("reset", reset or None), ("bias", bias), ("switch", switch)):
        if stated is not None and not getattr(spec, key):
            raise ValueError(f"{name} has no '{key}' that ttdctl can write. Remove it.")
    reset = spec.reset_when == "always" if reset is None else reset
    if reset and spec.bias and bias is None:
        raise ValueError(
            f"a reset puts the PA bias pins of {name} at 0 V, which can destroy amplifiers. "
            "Remove 'reset', or state the 'bias' ('bias: none' if those pins are not wired)."
        )
    if reset and spec.switch and switch is None:
        raise ValueError(f"a reset clears the switch settings of {name}. State the 'switch' too.")
    return Asked(
        reset,
        *(_bias_writes(spec, spec.bias, bias) if spec.bias and bias else ((), (), ())),
        _switch_writes(spec, switch),
    )


def _bias_writes(spec: ChipSpec, pins: BiasSpec, bias: StatedBias) -> tuple[Writes, Writes, Writes]:
    if any(command.write in pins.registers for command in spec.init):
        raise ValueError("the chip's 'init' sets bias too. State it in one place.")
    levels: Writes = ()
    for key in ("pa", "lna"):
        if (gate := getattr(bias, key)) is not None:
            levels += _level_writes(key, gate, getattr(pins, key), pins.step_v)
    if levels and bias.control is None:
        raise ValueError(
            f"bias needs 'control' too: the value of register {pins.control:#05x}, "
            "which switches the bias outputs on."
        )
    control = () if bias.control is None else ((pins.control, bias.control),)
    return levels, ((pins.source.at, pins.source.value),), control


def _level_writes(key: str, gate: GateLevels, pins: AmplifierSpec, step_v: float) -> Writes:
    def codes(levels_v: tuple[float, ...]) -> list[int]:
        if len(levels_v) not in (1, pins.outputs):
            each = f", or {pins.outputs}" * (pins.outputs > 1)
            raise ValueError(f"bias.{key}: give one voltage{each}, not {len(levels_v)}.")
        found = [round(level_v / step_v) for level_v in levels_v]
        if not all(0 <= code <= 255 for code in found):
            raise ValueError(f"bias.{key}: the pins give 0 V to {255 * step_v:.2g} V. Check signs.")
        return found * (pins.outputs // len(found))

    on, off = codes(gate.on_v), codes(gate.off_v)
    if any(on_code > off_code for on_code, off_code in zip(on, off, strict=True)):
        raise ValueError(f"bias.{key}: 'off' is nearer 0 V than 'on'. Are they swapped?")
    return (*enumerate(off, pins.off), *enumerate(on, pins.on))


def _switch_writes(spec: ChipSpec, value: int | None) -> Writes:
    if value is None or spec.switch is None:
        return ()
    masks = [command.mask for command in spec.init if command.write == spec.switch.at]
    if not masks or None in masks:
        raise ValueError(
            f"'switch' needs a chip whose 'init' writes {spec.switch.at:#05x} with a 'mask'. "
            "Remove 'switch', and put its value in your own 'init'."
        )
    if not spec.switch.passes_beam(value):
        raise ValueError(
            f"a 'switch' of {value:#04x} holds the chip in the other direction. "
            "Check it against the data sheet, and that the chip is the right one, -rx or -tx."
        )
    return ((spec.switch.at, value & spec.switch.mask),)
