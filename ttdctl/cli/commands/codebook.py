"""`ttdctl codebook`."""

from pathlib import Path
from statistics import fmean
from typing import Annotated

from typer import Argument, Option

import ttdctl
from ttdctl.cli import output
from ttdctl.cli.beam_options import MethodFlags
from ttdctl.cli.bench_options import BoardOptions
from ttdctl.cli.options import Json, Overwrite, parse_angles
from ttdctl.display import dead_text
from ttdctl.hal.codebook.writers import choose_format


def command(
    where: BoardOptions,
    how: MethodFlags,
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
        Option(metavar="RANGE", help="With no file: every combination of these angles, -60:60:10."),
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
    grid_deg, board = parse_angles("--grid", grid), where.board()
    with output.progress_bar("Beams") as progress:
        codebook = ttdctl.make_codebook(
            board,
            directions,
            grid_deg=grid_deg,
            users=users,
            out=out,
            format=format,
            overwrite=overwrite,
            progress=progress,
            **how.request(),
        )
    count = len(codebook.entries)
    efficiencies_pct = [entry.efficiency_pct for entry in codebook.entries]
    mean_pct, lowest_pct = sum(efficiencies_pct) / count, min(efficiencies_pct)
    weakest = min(codebook.entries, key=lambda entry: min(entry.net_gain_db))
    net_gains_db = [entry.net_gain_db for entry in codebook.entries]
    mean_db = fmean(gain_db for gains_db in net_gains_db for gain_db in gains_db)
    if json:
        output.print_json(
            {
                "file": out,
                "format": choose_format(out, format),
                **output.board_keys(board.profile),
                "beams": count,
                "limited_beams": codebook.limited_beams,
                "dead": codebook.dead,
                "net_gain_db": net_gains_db,
                "mean_net_gain_db": mean_db,
                "lowest_net_gain_db": min(weakest.net_gain_db),
                "mean_efficiency_pct": mean_pct,
                "lowest_efficiency_pct": lowest_pct,
            }
        )
    else:
        print(f"Wrote {count} beam(s) for {board.profile.title} to {out}")
        if codebook.dead:
            print(dead_text(codebook.dead, board.array.size))
        print(
            f"Predicted net gain: mean {mean_db:z.2f} dB, weakest user "
            f"{min(weakest.net_gain_db):z.2f} dB ({weakest.directions.origin})"
        )
        print(f"Predicted efficiency: mean {mean_pct:.1f} %, weakest beam {lowest_pct:.1f} %")
