"""`ttdctl horn`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ttdctl.cli import output
from ttdctl.cli.bench_options import BenchOptions
from ttdctl.cli.options import Json, Overwrite, Resume
from ttdctl.files.quoting import command_line
from ttdctl.numeric import decibels, power_of

SIMULATED_HORN_DBI = 20.0


def command(
    out: Annotated[Path, Option(metavar="FILE", help="The run to write, such as horn.ttd.")],
    where: BenchOptions,
    resume: Resume = False,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Sweep a horn of known gain, so that a report can give the array's gain in dBi.

    First put the horn in the array's place, on the same cable, and aim it at the probe. Nothing
    moves, and nothing is sent to the board. With --sim, the horn has 20 dBi.
    """
    with where.open(horn_dbi=SIMULATED_HORN_DBI) as bench:
        run = bench.measure_horn(out, resume=resume, overwrite=overwrite)
    level_db = float(decibels(power_of(run.values).mean()))
    if json:
        output.print_json({"run": out, "simulated": run.simulated, "level_db": level_db})
        return
    unit = "dB" if run.is_complex else "dBm"
    print(f"{out} holds one {run.origin} sweep of the horn, at {level_db:.1f} {unit} on average.")
    print(f"To use it, add to `ttdctl report`: {command_line('--horn', out)} --horn-gain GAIN")
