from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ttdctl import units
from ttdctl.cli import output
from ttdctl.cli.beam_options import MethodOptions
from ttdctl.cli.bench_options import BoardOptions
from ttdctl.cli.options import Json, Overwrite
from ttdctl.cli.parsing import parse_range
from ttdctl.display import dead_text
from ttdctl.errors import RequestError
from ttdctl.files.output import check_output

if TYPE_CHECKING:
    from ttdctl.hal.codebook.directions import Directions


def command(
    where: BoardOptions,
    how: MethodOptions,
    out: Annotated[
        Path,
        Option(metavar="FILE", help="A .csv table, a .h C header, or a .mem file for an FPGA."),
    ],
    directions: Annotated[
        Path | None,
        Argument(metavar="[CSV]", help="One beam on each row: -30,0,40.", show_default=False),
    ] = None,
    grid: Annotated[
        str | None,
        Option(metavar="RANGE", help="Or every combination of these angles: -60:60:10."),
    ] = None,
    users: Annotated[
        int | None,
        Option(min=1, metavar="N", help="Subbands in each beam of the grid; 1 if unset."),
    ] = None,
    format: Annotated[
        str | None, Option(metavar="NAME", help="csv, c or mem, if --out does not say.")
    ] = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Turn many sets of directions into register codes. No hardware is used."""
    from ttdctl.hal.codebook.build import build_codebook
    from ttdctl.hal.codebook.writers import check_format, choose_format, write_codebook

    format = choose_format(out, format)
    check_output(out, overwrite=overwrite)
    beams = _beams(directions, grid, users)
    if directions is not None and out.exists() and out.samefile(directions):
        raise RequestError(f"{out} is the list of directions itself. Choose another name.")
    board = where.board()
    check_format(format, board.profile)
    with output.progress_bar("Beams") as progress:
        codebook = build_codebook(board, beams, progress=progress, **how.request())
    write_codebook(codebook, out, format=format, overwrite=overwrite)

    warned = [entry for entry in codebook.entries if entry.warning]
    if worst := codebook.worst_warned:
        output.note(
            f"warning: the board limits {len(warned)} of {len(beams)} beams. "
            f"{worst.directions.origin}: {worst.warning}"
        )
    efficiencies_pct = [entry.efficiency_pct for entry in codebook.entries]
    mean_pct, lowest_pct = sum(efficiencies_pct) / len(beams), min(efficiencies_pct)
    weakest = min(codebook.entries, key=lambda entry: min(entry.net_gain_db))
    net_gains_db = [entry.net_gain_db for entry in codebook.entries]
    mean_db = fmean(gain_db for gains_db in net_gains_db for gain_db in gains_db)
    if json:
        output.print_json(
            {
                "file": out,
                "format": format,
                "profile": board.profile.name,
                "beams": len(beams),
                "limited_beams": len(warned),
                "dead": codebook.dead,
                "net_gain_db": net_gains_db,
                "mean_net_gain_db": mean_db,
                "lowest_net_gain_db": min(weakest.net_gain_db),
                "mean_efficiency_pct": mean_pct,
                "lowest_efficiency_pct": lowest_pct,
            }
        )
    else:
        print(f"Wrote {len(beams)} beam(s) for {board.profile.name} to {out}")
        if codebook.dead:
            print(dead_text(codebook.dead, board.array.size))
        print(
            f"Predicted net gain: mean {mean_db:z.2f} dB, weakest user "
            f"{min(weakest.net_gain_db):z.2f} dB ({weakest.directions.origin})"
        )
        print(f"Predicted efficiency: mean {mean_pct:.1f} %, weakest beam {lowest_pct:.1f} %")


def _beams(directions: Path | None, grid: str | None, users: int | None) -> "list[Directions]":
    from ttdctl.hal.codebook.directions import grid_directions, read_directions

    if grid is not None and directions is None:
        return grid_directions(parse_range("--grid", grid, units.parse_deg), users or 1)
    if grid is not None or directions is None:
        raise RequestError("Give either a CSV file of directions, or --grid -60:60:10.")
    if users is not None:
        raise RequestError("Each row of the file has its own number of users. Leave out --users.")
    return read_directions(directions)
