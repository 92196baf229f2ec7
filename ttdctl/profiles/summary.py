"""A profile in words and in plain data, laid out to be checked against a data sheet."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from ttdctl.errors import RequestError
from ttdctl.files.text import StrPath, read_text
from ttdctl.files.yaml_file import MAX_BYTES
from ttdctl.profiles.chip import Chip
from ttdctl.profiles.layout import Field, Layout, width_of
from ttdctl.profiles.loading import Kind, find_file, kind_of, load_chip
from ttdctl.profiles.profile import Profile, load_profile
from ttdctl.profiles.stages import STAGES, Stage
from ttdctl.profiles.wiring import Part
from ttdctl.units import format_hz, format_s


class ProfileSummary(NamedTuple):
    kind: Kind  # "board" or "chip"
    facts: dict[str, Any]  # as `ttdctl profiles show --json` prints them
    lines: list[str]  # the same for a person
    cautions: list[str]  # what is valid, but may not be meant


def summarise_profile(
    profile: Profile | Chip | StrPath, *, mode: str | None = None
) -> ProfileSummary:
    """Check a board or a chip, which may be a built-in name or a file, and describe it.

    Every mode of a board is checked. The wiring shown is that of `mode`.
    """
    if not isinstance(profile, Profile | Chip):
        profile = load_profile(profile) if kind_of(profile) == "board" else load_chip(profile)
    if isinstance(profile, Chip):
        if mode is not None:
            raise RequestError("A chip has no modes. Leave out {}.", argument="mode")
        return ProfileSummary("chip", chip_facts(profile), list(chip_lines(profile)), [])
    profile = profile.in_mode(mode)
    lines = list(board_lines(profile))
    return ProfileSummary("board", board_facts(profile), lines, list(cautions(profile)))


def profile_text(name_or_path: StrPath) -> str:
    """Return the YAML file of a board or a chip, to start your own from."""
    kind = kind_of(name_or_path)
    path = find_file(kind, name_or_path, Path())
    return read_text(path, what=f"{kind} profile", max_bytes=MAX_BYTES)


def board_facts(profile: Profile) -> dict[str, Any]:
    return {
        "kind": "board",
        "name": profile.name,
        "description": profile.description,
        "mode": profile.mode and profile.mode.name,
        "modes": [asdict(mode) for mode in profile.modes.values()],
        "fingerprint": profile.fingerprint,
        "elements": profile.n_elements,
        "positions_m": profile.positions_m,
        "carrier_hz": profile.carrier_hz,
        "min_hz": profile.min_hz,
        "max_hz": profile.max_hz,
        "default_center_hz": profile.default_center_hz,
        "default_width_hz": profile.default_width_hz,
        "lo_hz": profile.lo_hz,
        "stages": {name: _stage_facts(name, stage) for name, stage in _stages(profile).items()},
        "can_switch_off": profile.can_switch_off,
        "delay_groups": profile.delay_groups,
        "controller": profile.controller_kind,
        "stored_beams": profile.stored_beams,
        "buses": {
            name: {
                "mode": bus.mode,
                "max_clock_hz": bus.max_clock_hz,
                "chips": [
                    {
                        "chip": part.chip.name,
                        "chip_select": number,
                        "address": part.address,
                        "elements": part.elements,
                        **({"groups": part.groups} if part.groups else {}),
                    }
                    for number, parts in bus.chip_selects.items()
                    for part in parts
                ],
            }
            for name, bus in profile.buses.items()
        },
        "cautions": list(cautions(profile)),
    }


def chip_facts(chip: Chip) -> dict[str, Any]:
    return {
        "kind": "chip",
        "name": chip.name,
        "description": chip.spec.description,
        "source": chip.spec.source,
        "channels": chip.spec.channels,
        "stages": {name: _stage_facts(name, stage) for name, stage in chip.stages.items()},
        "layout": _bit_map(chip.layout),
        "latch": chip.spec.latch,
    }


def board_lines(profile: Profile) -> Iterator[str]:
    yield f"{profile.name}: {profile.description}".rstrip(": ")
    for mode in profile.modes.values():
        facts = [mode.direction, mode.polarisation and f"{mode.polarisation.upper()} polarisation"]
        facts += [mode.description, "shown below" * (mode == profile.mode)]
        yield _row("mode", f"{mode}: {', '.join(filter(None, facts))}")
    width_mm, height_mm = (1e3 * (max(a) - min(a)) for a in zip(*profile.positions_m, strict=True))
    extent = f"{width_mm:.4g} x {height_mm:.4g} mm" if height_mm else f"{width_mm:.4g} mm in a line"
    switches = ", each with an off switch" if profile.can_switch_off else ""
    yield _row("elements", f"{profile.n_elements}, spanning {extent}{switches}")
    yield _row(
        "band",
        f"{format_hz(profile.min_hz)} to {format_hz(profile.max_hz)}; by default "
        f"{_width_text(profile)} {format_hz(profile.default_center_hz)}",
    )
    yield from (_row(name, _stage_text(name, stage)) for name, stage in _stages(profile).items())
    if groups := profile.delay_groups:
        yield _row(
            "delay lines", f"{len(groups)}, for elements {', '.join(map(group_text, groups))}"
        )
    if not profile.buses:
        yield _row("controller", f"{profile.controller_kind}, unless the bench file names another")
    if profile.lo_hz:
        yield _row("lo", f"{format_hz(profile.lo_hz)}; the delay is at IF")
    yield _row("fingerprint", profile.fingerprint)
    for name, bus in profile.buses.items():
        yield f"\nBus {name}: SPI mode {bus.mode}, at most {format_hz(bus.max_clock_hz)}"
        for number, parts in bus.chip_selects.items():
            is_chain = parts[0].chip.is_chained and len(parts) > 1
            yield f"  chip select {number}" + (": a chain, from the bridge outward" * is_chain)
            yield from (f"    {_part_text(part)}" for part in parts)
    chips = {part.chip.name: part.chip for bus in profile.buses.values() for part in bus.parts}
    for chip in chips.values():
        yield ""
        yield from chip_lines(chip)


def chip_lines(chip: Chip) -> Iterator[str]:
    spec = chip.spec
    yield f"{chip.name}: {spec.description}".rstrip(": ")
    if spec.source:
        yield _row("source", spec.source)
    for name, stage in chip.stages.items():
        sent = getattr(spec, name).wire_codes
        is_plain = sent == tuple(range(len(sent)))
        mapping = "" if is_plain else f"; sent as {sent[0]:#x}, {sent[1]:#x}, ... {sent[-1]:#x}"
        yield _row(name, _stage_text(name, stage) + mapping)
    yield _row("word" if spec.word else "frame", _bit_map(chip.layout))
    for register in chip.registers:
        last = f"-{register.at + register.span - 1:#05x}" if register.span > 1 else ""
        yield _row(f"{register.at:#05x}{last}", _bit_map(register.layout, register.channel))
    yield _row("sent", f"{spec.spi.bit_order}, latched by {spec.latch}")
    if spec.beam_ram:
        yield _row("beam RAM", f"{spec.beam_ram.beams} beams")


def cautions(profile: Profile) -> Iterator[str]:
    """Yield what a valid profile still cannot do, or needs from its bridges."""
    if profile.delay is None:
        yield "with no delay lines, the board cannot form a split beam, and its beam squints."
    elif profile.phase is None:
        yield "with no phase shifters, delays must set the phases too, which limits split beams."
    for name, bus in profile.buses.items():
        needs = [f"SPI mode {bus.mode}"] * (bus.mode != 0)
        needs += [f"{max(bus.chip_selects) + 1} chip selects"] * (max(bus.chip_selects) > 0)
        needs += ["a latch pin"] * any(part.chip.uses_latch_pin for part in bus.parts)
        if needs:
            yield f"bus '{name}' needs a bridge with {' and '.join(needs)}."
        if not all(part.can_read and part.chip.spec.read_back for part in bus.parts):
            yield f"bus '{name}' is not read back in full, so only a sweep shows that it listens."
        yield from bus.left_alone()
        if any(part.asked.reset and part.asked.levels for part in bus.parts):
            yield (
                f"bus '{name}' is reset by each command, which puts PA gates at 0 V until their "
                "bias is written. Keep the amplifiers' supply off until then, or remove 'reset'."
            )


def group_text(group: tuple[int, ...]) -> str:
    """Write the elements of one control as `4-7`, or as `0+2` if they are not a run."""
    if len(group) > 1 and group == tuple(range(group[0], group[-1] + 1)):
        return f"{group[0]}-{group[-1]}"
    return "+".join(map(str, group)) or "unused"


def _stages(profile: Profile) -> dict[str, Stage]:
    return {name: stage for name in STAGES if (stage := getattr(profile, name))}


def _stage_facts(name: str, stage: Stage) -> dict[str, Any]:
    unit = {"delay": "s", "phase": "rad", "gain": "db"}[name]
    return {
        "bits": stage.bits,
        "codes": len(stage.values),
        f"first_step_{unit}": stage.values[1] - stage.values[0],
        f"range_{unit}": max(stage.values) - min(stage.values),
        **({"bit_loss_db": stage.bit_loss_db} if stage.bit_loss_db else {}),
    }


def _width_text(profile: Profile) -> str:
    width_hz = profile.default_width_hz
    return f"{format_hz(width_hz)} around" if width_hz else "one tone at"


def _stage_text(name: str, stage: Stage) -> str:
    if stage.is_measured_only:
        return f"{len(stage.values)} codes, whose dB a calibration measures"
    first, second, last = (_quantity(name, stage.values[code]) for code in (0, 1, -1))
    direction = " (+ leads)" * (name == "phase")
    losses = ", ".join(f"{loss_db:g}" for loss_db in stage.bit_loss_db)
    loss = f"; its bits lose {losses} dB" if losses else ""
    return f"{len(stage.values)} codes: {first}, {second}, ... {last}{direction}{loss}"


def _quantity(name: str, value: float) -> str:
    if name == "delay":
        return format_s(value)
    return f"{math.degrees(value):.8g} deg" if name == "phase" else f"{value:g} dB"


def _part_text(part: Part) -> str:
    address = f" at address {part.address}" if width_of(part.chip.layout, "address") else ""
    elements = ", ".join(map(group_text, part.served))
    controls, plural = (
        ", ".join(sorted(part.controls)),
        "s" * (len(part.elements) > 1 or bool(part.groups)),
    )
    return f"{part.chip.name}{address}: {controls} of element{plural} {elements}"


def _bit_map(layout: Layout, channel: int | None = None) -> str:
    """Number the bits as a data sheet does: `15 = on | 14 = 0 | 13:8 = phase[5:0]`."""
    cells, position = [], width_of(layout)
    for field in layout:
        position -= field.width
        cells.append(f"{_span(position, field.width)} = {_field_text(field, channel)}")
    return " | ".join(cells)


def _field_text(field: Field, channel: int | None) -> str:
    if not field.name:
        return f"{field.fixed:0{field.width}b}"
    number = channel if field.channel is None else field.channel
    name = f"{'~' * field.inverted}{field.name}{'' if number is None else number}"
    is_one_bit = field.name in ("on", "read")
    return name if is_one_bit else f"{name}[{_span(field.low_bit, field.width)}]"


def _span(low_bit: int, width: int) -> str:
    return f"{low_bit + width - 1}:{low_bit}" if width > 1 else str(low_bit)


def _row(label: str, text: str) -> str:
    return f"  {label:<12} {text}"
