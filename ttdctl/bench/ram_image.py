"""A codebook in the chips' beam RAM: the file for firmware, and what each change costs."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ttdctl.bench.named_beams import codes_in, resolve_codebook
from ttdctl.checks import check_type
from ttdctl.controllers.spi import traffic
from ttdctl.controllers.spi.driver import check_codebook
from ttdctl.controllers.spi.ram_traffic import RamTraffic
from ttdctl.errors import RequestError, checks_keywords, warn
from ttdctl.files.job import job
from ttdctl.files.output import write_text
from ttdctl.files.quoting import comment
from ttdctl.files.text import StrPath
from ttdctl.hal.board import Board
from ttdctl.hal.codebook.writers import c_identifier
from ttdctl.model.codes import Codes

if TYPE_CHECKING:
    from ttdctl.ota.measure.beam_list import AnyCodebook

FORMAT_VERSION = 1

# 5G NR at a subcarrier spacing of 120 kHz, with the normal cyclic prefix (3GPP TS 38.211).
SYMBOL_S = (2048 + 144) / 2048 / 120e3
PREFIX_S = 144 / 2048 / 120e3
SLOT_S = 125e-6

_WAYS = {"select": "select", "step": "step", "before_pulse": "step by pin", "load": "load"}


class BeamChange(NamedTuple):
    """One way to change the beam. Its time is worked out from the fastest clock, not measured."""

    way: str
    bytes: int
    time_s: float

    @property
    def symbols(self) -> float:
        return self.time_s / SYMBOL_S

    @property
    def slots(self) -> float:
        return self.time_s / SLOT_S


class RamImage:
    """The frames that store beams in the chips, and select them. `make_ram_image` makes one."""

    def __init__(self, board: Board, codes: Sequence[Codes]) -> None:
        check_codebook(board.profile, codes)
        self.board, self.codes = board, list(codes)
        self._traffic = RamTraffic(board.profile, codes)

    @property
    def changes(self) -> list[BeamChange]:
        """A whole write, each way to use the RAM that the board has, and the load of all beams."""
        lists = self._traffic.lists
        ways = {"whole write": self._traffic.whole_write}
        ways |= {way: lists[name][0] for name, way in _WAYS.items() if name in lists}
        return [
            BeamChange(way, len(traffic.bytes_of(steps)), self._traffic.time_s(steps))
            for way, steps in ways.items()
        ]

    def _write(self, path: StrPath, *, overwrite: bool) -> None:
        self._traffic.check_complete()
        is_c = Path(path).suffix.lower() == ".h"
        text = "\n".join(self._c_lines(c_identifier(Path(path).stem))) if is_c else self._json()
        write_text(path, text + "\n", overwrite=overwrite)
        for note in traffic.left_to_firmware(self.board.profile):
            warn(f"After a power cycle, these frames alone may leave every element off. {note}")

    def _c_lines(self, prefix: str) -> Iterator[str]:
        profile, upper = self.board.profile, prefix.upper()
        yield f"/* ttdctl beam-RAM image format {FORMAT_VERSION}: {len(self.codes)} beams */"
        yield f"/* Board {comment(profile.title)} (fingerprint {profile.fingerprint}) */"
        yield from (f"/* {note} */" for note in traffic.bus_notes(profile))
        yield f"#ifndef TTDCTL_{upper}_H\n#define TTDCTL_{upper}_H\n\n#include <stdint.h>\n"
        yield f"#define {upper}_BEAMS {len(self.codes)}"
        yield from self._traffic.c_tables(prefix)
        yield "#endif"

    def _json(self) -> str:
        profile = self.board.profile
        images = [
            {"bus": bus, "chip_select": line, "address": address, "ram": list(contents.items())}
            for bus, line, address, contents in self._traffic.images()
        ]
        sequences = {
            name: [[{"bus": bus} | traffic.step_data(step) for bus, step in row] for row in rows]
            for name, rows in self._traffic.lists.items()
        }
        return json.dumps(
            {
                "version": FORMAT_VERSION,
                "profile": profile.name,
                **({"mode": profile.mode.name} if profile.mode else {}),
                "fingerprint": profile.fingerprint,
                "beams": [codes.to_dict() for codes in self.codes],
                "images": images,
                "sequences": sequences,
            }
        )


@checks_keywords
def make_ram_image(
    board: Board, beams: "AnyCodebook", *, out: StrPath | None = None, overwrite: bool = False
) -> RamImage:
    """Lay beams out in the RAM of a board's SPI chips. No hardware is used.

    Args:
        beams: What `Bench.load_codebook` takes.
        out: A `.h` or `.json` file, to receive the frames that load, select and step the beams.
    """
    check_type(board, Board, "board")
    if out is not None and Path(out).suffix.lower() not in (".h", ".json"):
        raise RequestError(f"The name {out} does not say what to write. End it in .h or .json.")
    if not board.profile.buses:
        raise RequestError(
            f"{board.profile.name} places no SPI chips, so there are no frames to export. Use a "
            "profile with 'buses', or load the beams through the board's own controller."
        )
    inputs = [board.profile, board.calibration]
    with job(file for each in inputs if each for file in each.source_files):
        image = RamImage(board, codes_in(resolve_codebook(beams, board, is_simulated=False), board))
        if out is not None:
            image._write(out, overwrite=overwrite)
    return image
