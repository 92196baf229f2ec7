"""A codebook as CSV, as a C header, or as a memory file for an FPGA."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TextIO

from ttdctl.controllers.spi import traffic
from ttdctl.display import dead_text
from ttdctl.errors import RequestError, argument, suggest, warn
from ttdctl.files.output import writing
from ttdctl.files.quoting import c_list, comment
from ttdctl.files.table import safe_cell
from ttdctl.files.text import StrPath
from ttdctl.hal.codebook.build import Codebook, CodebookEntry
from ttdctl.model.codes import Codes
from ttdctl.profiles import Profile
from ttdctl.profiles.summary import group_text

FORMAT_VERSION = 2  # which added the net gains of a CSV file, and the line of dead elements

_SUFFIXES = {".csv": "csv", ".h": "c", ".mem": "mem", ".hex": "mem"}
_DIRECTION_TITLES = {
    "angles_deg": "angle{}_deg",
    "sines": "sine{}",
    "elevations_deg": "elevation{}_deg",
}


def choose_format(path: StrPath, format: str | None = None) -> str:
    """Return the format that was asked for, or else the one that the suffix stands for."""
    if format is None:
        if (suffix := Path(path).suffix.lower()) not in _SUFFIXES:
            raise RequestError(
                f"The name {path} does not say which format to write. "
                f"End it in {', '.join(_SUFFIXES)}, or give {argument('format')}."
            )
        return _SUFFIXES[suffix]
    if format.lower() not in _WRITERS:
        raise RequestError(f"There is no format '{format}'. {suggest(format, _WRITERS)}")
    return format.lower()


def check_format(format: str, profile: Profile) -> None:
    """Refuse a format that the board cannot fill, before any beam is designed."""
    if format == "mem" and not profile.buses:
        raise RequestError(
            f"A memory file holds SPI frames, and {profile.name} describes no SPI chips. "
            "Write its codes as .csv or .h."
        )


def write_codebook(
    codebook: Codebook, path: StrPath, *, format: str | None = None, overwrite: bool = False
) -> None:
    format = choose_format(path, format)
    check_format(format, codebook.board.profile)
    with (
        writing(path, overwrite=overwrite) as scratch,
        scratch.open("w", encoding="utf-8", newline="\n") as file,
    ):
        _WRITERS[format](codebook, file, Path(path).stem)
    if format != "csv":  # which holds no SPI frames
        for note in traffic.left_to_firmware(codebook.board.profile):
            warn(f"After a power cycle, these frames alone may leave every element off. {note}")


def _write_csv(codebook: Codebook, file: TextIO, name: str) -> None:
    profile, entries = codebook.board.profile, codebook.entries
    users = {
        kind: max(len(entry.directions.request.get(kind, ())) for entry in entries)
        for kind in _DIRECTION_TITLES
    }
    controls, chosen = _controls(profile), max(len(entry.users) for entry in entries)
    subbands = max(len(entry.net_gain_db) for entry in entries)
    file.writelines(f"# {line.replace(',', ' ')}\n" for line in _preamble(codebook))
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(
        ["beam", "name"]
        + [
            title.format(i + 1)
            for kind, title in _DIRECTION_TITLES.items()
            for i in range(users[kind])
        ]
        + [f"subband{i + 1}_user" for i in range(chosen)]
        + [f"subband{i + 1}_net_gain_db" for i in range(subbands)]
        + ["efficiency_pct"]
        + [f"{control}_{element}" for control in controls for element in range(profile.n_elements)]
        + ["warning"]
    )
    for index, entry in enumerate(entries):
        row: list[object] = [index, safe_cell(entry.directions.name)]
        for kind, count in users.items():
            given = entry.directions.request.get(kind, ())
            row += [f"{value:.12g}" for value in given] + [""] * (count - len(given))
        row += [user + 1 for user in entry.users] + [""] * (chosen - len(entry.users))
        row += [f"{gain_db:z.2f}" for gain_db in entry.net_gain_db]
        row += [""] * (subbands - len(entry.net_gain_db))
        codes = entry.codes.to_dict()
        row += [f"{entry.efficiency_pct:.1f}", *(code for key in controls for code in codes[key])]
        writer.writerow([*row, safe_cell(entry.warning)])


def _write_c(codebook: Codebook, file: TextIO, name: str) -> None:
    file.writelines(f"{line}\n" for line in _c_lines(codebook, c_identifier(name)))


def _c_lines(codebook: Codebook, prefix: str) -> Iterator[str]:
    profile, entries, upper = codebook.board.profile, codebook.entries, prefix.upper()
    yield from (f"/* {line} */" for line in _preamble(codebook))
    yield f"#ifndef TTDCTL_{upper}_H\n#define TTDCTL_{upper}_H\n\n#include <stdint.h>\n"
    yield f"#define {upper}_BEAMS {len(entries)}\n#define {upper}_ELEMENTS {profile.n_elements}"
    if profile.buses:
        yield from traffic.c_tables(profile, prefix, _captioned(entries))
    elif any(entry.users for entry in entries):  # else the tables of frames have these captions
        yield from (f"/* {caption} */" for caption, _ in _captioned(entries))
    yield "\n/* Each beam's logical codes, before any inversion or table. */"
    for control in _controls(profile):
        stage = getattr(profile, control, None)
        kind = "uint16_t" if stage and stage.bits > 8 else "uint8_t"
        yield f"static const {kind} {prefix}_{control}[{upper}_BEAMS][{upper}_ELEMENTS] = {{"
        yield from (f"    {c_list(getattr(e.codes, control).tolist(), 'd')}," for e in entries)
        yield "};"
    yield "\n#endif"


def _write_mem(codebook: Codebook, file: TextIO, name: str) -> None:
    file.writelines(f"// {note}\n" for note in _preamble(codebook))
    lines = traffic.memory_lines(codebook.board.profile, _captioned(codebook.entries))
    file.writelines(f"{line}\n" for line in lines)


def _preamble(codebook: Codebook) -> list[str]:
    board = codebook.board
    profile, calibration = board.profile, board.calibration
    basis = "no calibration"
    if calibration is not None:
        basis = f"a {'simulated' if calibration.simulated else 'measured'} calibration"
    return [
        f"ttdctl codebook format {FORMAT_VERSION}: {len(codebook.entries)} beams",
        f"Board {comment(profile.title)} (fingerprint {profile.fingerprint}) with {basis}",
        f"Band {board.band}",
        *([dead_text(codebook.dead, profile.n_elements)] if codebook.dead else []),
        *codebook.notes,
        *(
            f"Delay line {line} serves elements {group_text(group)}"
            for line, group in enumerate(profile.delay_groups or ())
        ),
        *traffic.bus_notes(profile),
    ]


def _controls(profile: Profile) -> list[str]:
    return sorted(profile.controls, key=lambda name: name != "on")


def _caption(index: int, entry: CodebookEntry) -> str:
    directions = (
        f"{kind} {' '.join(f'{value:g}' for value in values)}"
        for kind, values in entry.directions.request.items()
    )
    users = "".join(f" {user + 1}" for user in entry.users)
    parts = f"{index}:", comment(entry.directions.name), *directions, users and f"users{users}"
    return " ".join(filter(None, parts))


def _captioned(entries: Sequence[CodebookEntry]) -> list[tuple[str, Codes]]:
    return [(_caption(index, entry), entry.codes) for index, entry in enumerate(entries)]


def c_identifier(text: str) -> str:
    name = re.sub(r"[^a-z0-9]+", "_", text.lower()).strip("_")
    return name if name[:1].isalpha() else f"codebook_{name}".rstrip("_")


_WRITERS: dict[str, Callable[[Codebook, TextIO, str], None]] = {
    "csv": _write_csv,
    "c": _write_c,
    "mem": _write_mem,
}
