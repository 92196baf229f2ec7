"""A codebook as CSV, as a C header, or as a memory file for an FPGA."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TextIO

from ttdctl.bridges.spi import Frame, LatchPulse
from ttdctl.errors import RequestError, suggest
from ttdctl.files.output import writing
from ttdctl.files.table import safe_cell
from ttdctl.files.text import StrPath
from ttdctl.hal.codebook.build import Codebook, Entry
from ttdctl.hal.codebook.traffic import BusSteps, Traffic, bytes_of, left_alone
from ttdctl.hal.codes import STAGES
from ttdctl.hal.step_text import describe_step
from ttdctl.profiles import Profile
from ttdctl.units import format_hz

FORMAT_VERSION = 1

_SUFFIXES = {".csv": "csv", ".h": "c", ".mem": "mem", ".hex": "mem"}
_DIRECTION_TITLES = {
    "angles_deg": "angle{}_deg",
    "sines": "sine{}",
    "elevations_deg": "elevation{}_deg",
}
_C_TYPES = """
#ifndef TTDCTL_STEP_DEFINED
#define TTDCTL_STEP_DEFINED
/* TTD_FRAME sends the next `amount` bytes, high bit first, under one chip select.
   TTD_LATCH pulses the bus's latch pin to level `amount`. TTD_WAIT waits `amount` microseconds.
   TTD_END ends a list. */
enum ttd_action { TTD_END, TTD_FRAME, TTD_LATCH, TTD_WAIT };
struct ttd_step { uint8_t action, bus, chip_select; uint32_t amount; };
#endif
"""


def choose_format(path: StrPath, format: str | None = None) -> str:
    """Return the format that was asked for, or else the one that the suffix stands for."""
    if format is None:
        if (suffix := Path(path).suffix.lower()) not in _SUFFIXES:
            raise RequestError(
                f"The name {path} does not say which format to write. "
                f"End it in {', '.join(_SUFFIXES)}, or give --format."
            )
        return _SUFFIXES[suffix]
    if format.lower() not in _WRITERS:
        raise RequestError(f"There is no format '{format}'. {suggest(format, _WRITERS)}")
    return format.lower()


def write_codebook(
    codebook: Codebook, path: StrPath, *, format: str | None = None, overwrite: bool = False
) -> None:
    write = _WRITERS[choose_format(path, format)]
    with (
        writing(path, overwrite=overwrite) as scratch,
        scratch.open("w", encoding="utf-8", newline="\n") as file,
    ):
        write(codebook, file, Path(path).stem)


def _write_csv(codebook: Codebook, file: TextIO, name: str) -> None:
    profile, entries = codebook.board.profile, codebook.entries
    users = {
        kind: max(len(entry.directions.request.get(kind, ())) for entry in entries)
        for kind in _DIRECTION_TITLES
    }
    controls = _controls(profile)
    file.writelines(f"# {line.replace(',', ' ')}\n" for line in _preamble(codebook))
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(
        ["beam", "name"]
        + [
            title.format(i + 1)
            for kind, title in _DIRECTION_TITLES.items()
            for i in range(users[kind])
        ]
        + ["efficiency_pct"]
        + [f"{control}_{element}" for control in controls for element in range(profile.n_elements)]
        + ["warning"]
    )
    for index, entry in enumerate(entries):
        row: list[object] = [index, safe_cell(entry.directions.name)]
        for kind, count in users.items():
            given = entry.directions.request.get(kind, ())
            row += [f"{value:.12g}" for value in given] + [""] * (count - len(given))
        codes = entry.codes.to_dict()
        row += [f"{entry.efficiency_pct:.1f}", *(code for key in controls for code in codes[key])]
        writer.writerow([*row, safe_cell(entry.warning)])


def _write_c(codebook: Codebook, file: TextIO, name: str) -> None:
    file.writelines(f"{line}\n" for line in _c_lines(codebook, _identifier(name)))


def _c_lines(codebook: Codebook, prefix: str) -> Iterator[str]:
    profile, entries, upper = codebook.board.profile, codebook.entries, prefix.upper()
    traffic = Traffic(profile)
    yield from (f"/* {line} */" for line in _preamble(codebook))
    yield f"#ifndef TTDCTL_{upper}_H\n#define TTDCTL_{upper}_H\n\n#include <stdint.h>\n{_C_TYPES}"
    yield f"#define {upper}_BEAMS {len(entries)}\n#define {upper}_ELEMENTS {profile.n_elements}"
    yield f"#define {upper}_BEAM_BYTES {len(bytes_of(traffic.any_beam))}"
    yield f"\n/* Run once, with {prefix}_start_bytes. */"
    yield from _c_steps(f"{prefix}_start_steps", traffic.start, profile)
    start_bytes = _c_list(bytes_of(traffic.start) or b"\0", "#04x")  # C has no empty arrays
    yield f"static const uint8_t {prefix}_start_bytes[] = {start_bytes};"
    yield f"\n/* Run for each beam, with its row of {prefix}_beam_bytes. */"
    yield from _c_steps(f"{prefix}_beam_steps", traffic.any_beam, profile)
    yield f"static const uint8_t {prefix}_beam_bytes[{upper}_BEAMS][{upper}_BEAM_BYTES] = {{"
    for index, entry in enumerate(entries):
        row = _c_list(bytes_of(traffic.beam(entry.codes)), "#04x")
        yield f"    {row}, /* {_caption(index, entry)} */"
    yield "};\n\n/* The same beams as logical codes, before any inversion or table. */"
    for control in _controls(profile):
        stage = getattr(profile, control, None)
        kind = "uint16_t" if stage and stage.bits > 8 else "uint8_t"
        yield f"static const {kind} {prefix}_{control}[{upper}_BEAMS][{upper}_ELEMENTS] = {{"
        yield from (f"    {_c_list(getattr(e.codes, control).tolist(), 'd')}," for e in entries)
        yield "};"
    yield "\n#endif"


def _c_steps(name: str, steps: BusSteps, profile: Profile) -> Iterator[str]:
    yield f"static const struct ttd_step {name}[] = {{"
    for bus, step in steps:
        if isinstance(step, Frame):
            action, chip_select, amount = "FRAME", step.chip_select, len(step.data)
        elif isinstance(step, LatchPulse):
            action, chip_select, amount = "LATCH", 0, int(step.active_high)
        else:
            action, chip_select, amount = "WAIT", 0, max(1, round(step.seconds * 1e6))
        yield f"    {{TTD_{action}, {list(profile.buses).index(bus)}, {chip_select}, {amount}}},"
    yield "    {TTD_END, 0, 0, 0},\n};"


def _c_list(values: Iterable[int], style: str) -> str:
    return "{" + ", ".join(format(value, style) for value in values) + "}"


def _write_mem(codebook: Codebook, file: TextIO, name: str) -> None:
    traffic = Traffic(codebook.board.profile)
    low_bit = 8 * len(bytes_of(traffic.any_beam))
    notes = [
        *_preamble(codebook),
        f"For $readmemh: one beam to a word of {low_bit} bits, sent from its high bit down.",
    ]
    for bus, step in traffic.any_beam:
        action = describe_step(step)
        if isinstance(step, Frame):
            high_bit, low_bit = low_bit - 1, low_bit - 8 * len(step.data)
            action = f"CS{step.chip_select}  bits {high_bit}:{low_bit}"
        notes.append(f"  bus {_comment(bus)}: {action}")
    notes += ["Once, before the first beam:"] if traffic.start else []
    notes += [f"  bus {_comment(bus)}: {describe_step(step)}" for bus, step in traffic.start]
    file.writelines(f"// {note}\n" for note in notes)
    for index, entry in enumerate(codebook.entries):
        file.write(f"{bytes_of(traffic.beam(entry.codes)).hex()} // {_caption(index, entry)}\n")


def _preamble(codebook: Codebook) -> list[str]:
    board = codebook.board
    profile, calibration = board.profile, board.calibration
    basis = "no calibration"
    if calibration is not None:
        basis = f"a {'simulated' if calibration.simulated else 'measured'} calibration"
    return [
        f"ttdctl codebook format {FORMAT_VERSION}: {len(codebook.entries)} beams",
        f"Board {_comment(profile.name)} (fingerprint {profile.fingerprint}) with {basis}",
        f"Band {format_hz(board.band.low_hz)} to {format_hz(board.band.high_hz)}",
        *(
            f"Bus {index} is {_comment(name)}: SPI mode {bus.mode} at up to "
            f"{format_hz(bus.max_clock_hz)}"
            for index, (name, bus) in enumerate(profile.buses.items())
        ),
        *(_comment(note.replace("'", "")) for note in left_alone(profile)),
    ]


def _controls(profile: Profile) -> list[str]:
    return ["on"] * profile.can_switch_off + [name for name in STAGES if getattr(profile, name)]


def _caption(index: int, entry: Entry) -> str:
    directions = (
        f"{kind} {' '.join(f'{value:g}' for value in values)}"
        for kind, values in entry.directions.request.items()
    )
    return " ".join(filter(None, [f"{index}:", _comment(entry.directions.name), *directions]))


def _comment(text: str) -> str:
    """Keep a user's text from ending a comment, or a line."""
    return re.sub(r"[^A-Za-z0-9 .,:+()-]", "_", text)


def _identifier(text: str) -> str:
    name = re.sub(r"[^a-z0-9]+", "_", text.lower()).strip("_")
    return name if name[:1].isalpha() else f"codebook_{name}".rstrip("_")


_WRITERS: dict[str, Callable[[Codebook, TextIO, str], None]] = {
    "csv": _write_csv,
    "c": _write_c,
    "mem": _write_mem,
}
