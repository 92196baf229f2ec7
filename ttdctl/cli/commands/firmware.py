"""`ttdctl firmware`."""

from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Option

import ttdctl
from ttdctl.cli import output
from ttdctl.cli.beam_options import Dead, NoLevelling, parse_elements
from ttdctl.cli.bench_options import BoardOptions
from ttdctl.cli.options import Json, Overwrite
from ttdctl.display import dead_text


def command(
    where: BoardOptions,
    users: Annotated[int, Option(metavar="G", help="The most users in one beam.")],
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the C files.")],
    method: Annotated[str, Option(metavar="NAME", help="one-pass or hdb.")] = "one-pass",
    dead: Dead = None,
    no_levelling: NoLevelling = False,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Write C that forms beams on the array's own controller. No hardware is used."""
    firmware = ttdctl.make_firmware(
        where.board(),
        users=users,
        method=method,
        dead=parse_elements("--dead", dead) or (),
        levelling=not no_levelling,
        out=out,
        overwrite=overwrite,
    )
    board, survey = firmware.board, firmware.survey()
    left_out = np.flatnonzero(~board.array.alive).tolist()
    if starved := [row.users for row in survey if row.lowest_net_gain_db < 0]:
        output.note(
            f"warning: With {starved[0]} user(s), some beams give a user a net gain below 0 dB. "
            "The controller does not notice this, so predict the beams that you need."
        )
    if json:
        output.print_json(
            {
                "folder": out,
                "files": list(firmware.files),
                **output.board_keys(board.profile),
                "method": firmware.method,
                "users": firmware.users,
                "calibrated": board.calibration is not None,
                "dead": left_out,
                "predicted": [row._asdict() for row in survey],
            }
        )
        return
    state = "uncalibrated" if board.calibration is None else "calibrated"
    print(f"Wrote {', '.join(firmware.files)} to {out}")
    print(f"{firmware.method} on {board.profile.title}, {board.band}, {state}")
    if left_out:
        print(dead_text(left_out, board.array.size))
    print("Predicted for random directions:")
    output.print_table(
        ["Users", "Mean net gain", "Weakest user", "Efficiency", "Beams short of delay"],
        (
            [
                row.users,
                f"{row.net_gain_db:z.2f} dB",
                f"{row.lowest_net_gain_db:z.2f} dB",
                f"{row.efficiency_pct:.1f} %",
                f"{row.limited_pct:.1f} %",
            ]
            for row in survey
        ),
    )
