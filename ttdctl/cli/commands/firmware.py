"""`ttdctl firmware`."""

from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Option

import ttdctl
from ttdctl.cli import output
from ttdctl.cli.bench_options import BoardOptions
from ttdctl.cli.options import Json, Overwrite
from ttdctl.display import dead_text


def command(
    where: BoardOptions,
    users: Annotated[int, Option(metavar="G", help="The most users in one beam.")],
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the C files.")],
    method: Annotated[str, Option(metavar="NAME", help="one-pass or hdb.")] = "one-pass",
    no_levelling: Annotated[
        bool, Option("--no-levelling", help="Leave the attenuators at their least loss.")
    ] = False,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Write C that forms beams on the array's own controller. No hardware is used."""
    board = where.board()
    firmware = ttdctl.make_firmware(
        board, users=users, method=method, levelling=not no_levelling, out=out, overwrite=overwrite
    )
    survey, dead = firmware.survey(), np.flatnonzero(~board.array.alive).tolist()
    if json:
        output.print_json(
            {
                "folder": out,
                "files": list(firmware.files),
                "profile": board.profile.name,
                "method": firmware.method,
                "users": firmware.users,
                "calibrated": board.calibration is not None,
                "dead": dead,
                "predicted": [row._asdict() for row in survey],
            }
        )
        return
    state = "uncalibrated" if board.calibration is None else "calibrated"
    print(f"Wrote {', '.join(firmware.files)} to {out}")
    print(f"{firmware.method} on {board.profile.name}, {board.band}, {state}")
    if dead:
        print(dead_text(dead, board.array.size))
    print("Predicted for random directions:")
    print("Users  Mean net gain  Weakest user  Efficiency  Beams short of delay")
    for row in survey:
        print(
            f"{row.users:5}  {row.net_gain_db:z10.2f} dB  {row.lowest_net_gain_db:z9.2f} dB  "
            f"{row.efficiency_pct:8.1f} %  {row.limited_pct:18.0f} %"
        )
