"""The text of ttd_frames.h and ttd_frames.c: the templates in c/, with one board's SPI traffic."""

import logging
import textwrap
from collections.abc import Iterable, Sequence

from ttdctl.controllers.spi.program import Instruction, Program, StageBits
from ttdctl.files.quoting import comment
from ttdctl.firmware.c_source import fill
from ttdctl.profiles import Profile
from ttdctl.profiles.stages import STAGES

_WIDTH = 100
_INDENT = "    "

_log = logging.getLogger(__name__)


def frame_files(profile: Profile) -> dict[str, str]:
    """Return each file's text by its name, or nothing for a board with no SPI chips."""
    if not profile.buses:
        return {}
    program = Program(profile)
    summary = [f"Board: {comment(profile.title)}"]
    for note in [*program.left_alone, *_reset_notes(profile)]:
        _log.warning("%s", note)
        summary += textwrap.wrap(comment(note.replace("'", "")), _WIDTH - 3)
    header = fill(
        "ttd_frames.h",
        summary="\n".join(f" * {line}" for line in summary),
        buses=len(profile.buses),
        frame_bytes=len(program.zero_bytes),
    )
    return {"ttd_frames.h": header, "ttd_frames.c": _source(profile, program)}


def _reset_notes(profile: Profile) -> Iterable[str]:
    for name, bus in profile.buses.items():
        if any(part.asked.reset and part.asked.levels for part in bus.parts):
            yield (
                f"Each start-up resets bus '{name}', which puts PA gates at 0 V until their bias "
                "is written. Keep the amplifiers' supply off until it succeeds, or remove 'reset'."
            )


def _source(profile: Profile, program: Program) -> str:
    counts = {name: len(stage.values) for name in STAGES if (stage := getattr(profile, name))}
    limits = [f"code->{name} > {counts.get(name, 1) - 1}" for name in STAGES]
    limits.append("code->on > 1" if profile.can_switch_off else "code->on != 1")
    if profile.can_switch_off:
        counts["on"] = 2
    reads = [op.amount for op in program.start if op.action in ("READ", "CHECK", "MERGE")]
    return fill(
        "ttd_frames.c",
        longest_read=max(reads, default=1),
        bus_rows="\n".join(_bus_rows(profile, program)),
        start_ops=_operations(program.start),
        start_data=_bytes(program.start) or f"{_INDENT}0, /* unused: C has no empty arrays */",
        send_ops=_operations(program.beam),
        zero_frames=_bytes(program.beam),
        stage_tables="".join(
            _stage_tables(name, program.stage_bits(name, count)) for name, count in counts.items()
        ),
        out_of_range=" || ".join(limits),
        stage_loops="\n".join(
            f"    for (at = {name}_placings; at < {name}_placings + COUNT({name}_placings); at++)\n"
            f"        bytes[at->byte] ^= {name}_flips[at->table][codes[at->element].{name}];"
            for name in counts
        ),
    )


def _bus_rows(profile: Profile, program: Program) -> Iterable[str]:
    rest = {op.bus: 1 - op.amount for op in program.start + program.beam if op.action == "PULSE"}
    for place, (name, bus) in enumerate(profile.buses.items()):
        clock_hz = min(int(bus.max_clock_hz), 2**32 - 1)
        yield f"{_INDENT}{{{clock_hz}u, {bus.mode}, {rest.get(place, -1)}}}, /* {comment(name)} */"


def _operations(instructions: Sequence[Instruction]) -> str:
    return "\n".join(
        f"{_INDENT}{{TTD_OP_{op.action}, {op.bus}, {op.chip_select}, {op.amount}}},"
        + (f" /* {comment(op.note)} */" if op.note else "")
        for op in [*instructions, Instruction("END", 0, 0, 0)]
    )


def _bytes(instructions: Sequence[Instruction]) -> str:
    return "\n".join(_wrap(f"{byte:#04x}," for byte in op.data) for op in instructions if op.data)


def _stage_tables(name: str, bits: StageBits) -> str:
    # No-break spaces keep each placing on one line.
    placings = _wrap(f"{{{at.element},\xa0{at.table},\xa0{at.byte}}}," for at in bits.placings)
    rows = "\n".join(
        f"{_INDENT}{{\n{_wrap((f'{flips:#04x},' for flips in row.tolist()), 2)}\n{_INDENT}}},"
        for row in bits.flips
    )
    tables, n_codes = bits.flips.shape
    return (
        f"\nstatic const placing {name}_placings[] = {{\n{placings}\n}};\n"
        f"static const uint8_t {name}_flips[{tables}][{n_codes}] = {{\n{rows}\n}};\n"
    ).replace("\xa0", " ")


def _wrap(words: Iterable[str], depth: int = 1) -> str:
    indent = _INDENT * depth
    return textwrap.fill(" ".join(words), _WIDTH, initial_indent=indent, subsequent_indent=indent)
