"""`ttdctl stored`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import ttdctl
from ttdctl.bench.ram_image import PREFIX_S, SLOT_S, SYMBOL_S
from ttdctl.cli import output
from ttdctl.cli.bench_options import BenchOptions
from ttdctl.cli.options import Json, Overwrite
from ttdctl.errors import RequestError, suggest

if TYPE_CHECKING:
    from ttdctl.bench.ram_image import BeamChange

_USAGE = {
    "load": "load beams.csv",
    "select": "select 2",
    "step": "step",
    "export": "export beams.csv --out ram.h",
}


def command(
    action: Annotated[str, Argument(metavar="load|select|step|export", show_default=False)],
    where: BenchOptions,
    what: Annotated[
        str | None,
        Argument(
            metavar="[CSV|INDEX]",
            help="The codebook to load or export, or the beam to select, counted from 0.",
            show_default=False,
        ),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="With export: a .h C header, or a .json file.")
    ] = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Load beams into the chips' RAM, select one, step to the next, or export the frames."""
    action = action.lower()
    if action not in _USAGE:
        raise RequestError(f"There is no action '{action}'. {suggest(action, _USAGE)}")
    is_complete = (what is None) == (action == "step") and (out is None) != (action == "export")
    if not is_complete or (action == "select" and not _is_index(what or "")):
        raise RequestError(f"Write it as in `ttdctl stored {_USAGE[action]}`.")
    if action == "export":
        image = ttdctl.make_ram_image(where.board(), what or "", out=out, overwrite=overwrite)
        message = f"Wrote {len(image.codes)} beam(s) for {image.board.profile.title} to {out}"
        _report(message, {"file": out, "beams": len(image.codes)}, image.changes, json)
    elif action == "load":
        _load(where, what or "", json)
    else:
        _move(where, None if what is None else int(what), json)


def _is_index(text: str) -> bool:
    return text.isdecimal() and len(text) < 10


def _load(where: BenchOptions, codebook: str, json: bool) -> None:
    with where.open() as bench:
        bench.load_codebook(codebook)
        beams = bench.stored_codes
    has_spi_ram = bench.profile.stored_beams > 0
    changes = ttdctl.make_ram_image(bench.board, beams).changes if has_spi_ram else []
    message = f"{len(beams)} beam(s) are stored in the {_board(bench)}. None is selected yet."
    _report(message, {"beams": len(beams), "simulated": bench.is_simulated}, changes, json)


def _move(where: BenchOptions, index: int | None, json: bool) -> None:
    with where.open() as bench:
        if index is None:
            index = bench.step_beam()
        else:
            bench.select_beam(index)
        beams = bench.stored_codes
    if json:
        data = {"beam": index, "beams": len(beams), "simulated": bench.is_simulated}
        output.print_json(data | {"codes": beams[index].to_dict()})
    else:
        print(f"Stored beam {index} (of 0 to {len(beams) - 1}) is on the {_board(bench)}.")


def _board(bench: "ttdctl.Bench") -> str:
    return "simulated board" if bench.is_simulated else "board"


def _report(message: str, data: dict[str, object], changes: list["BeamChange"], json: bool) -> None:
    if json:
        ways = [each._asdict() | {"symbols": each.symbols, "slots": each.slots} for each in changes]
        output.print_json(data | {"changes": ways, "symbol_s": SYMBOL_S, "slot_s": SLOT_S})
        return
    print(message)
    if not changes:
        return
    print()
    output.print_table(
        ["Way", "Bytes", "Time (µs)", "Symbols", "Slots"],
        (
            [c.way, c.bytes, f"{c.time_s * 1e6:.2f}", f"{c.symbols:.2f}", f"{c.slots:.3f}"]
            for c in changes
        ),
    )
    print(
        f"\nAt 120 kHz spacing, an OFDM symbol lasts {SYMBOL_S * 1e6:.2f} µs, its prefix "
        f"{PREFIX_S * 1e6:.2f} µs, and a slot {SLOT_S * 1e6:.0f} µs.\n"
        "Times are worked out for the chips' fastest SPI clock, with no gaps and no reads.\n"
        "From a PC, the link to the board takes far longer."
    )
