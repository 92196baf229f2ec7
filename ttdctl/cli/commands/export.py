"""`ttdctl export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import ttdctl
from ttdctl.cli import output
from ttdctl.cli.options import Json, Overwrite
from ttdctl.runs import open_input


def command(
    run_file: Annotated[Path, Argument(metavar="RUN", help="The .ttd file.", show_default=False)],
    out: Annotated[
        Path | None,
        Option(
            metavar="PATH",
            help="A .nc, .mat, .csv or .s2p file, or a folder for Touchstone files. "
            "By default, it is named after the run.",
        ),
    ] = None,
    format: Annotated[
        str | None,
        Option(metavar="NAME", help="netcdf, matlab, csv or touchstone, if --out does not say."),
    ] = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Write a run as netCDF, MATLAB, CSV or Touchstone. Each says whether it is simulated."""
    run = open_input(run_file)
    files = ttdctl.export_run(run, out, format=format, overwrite=overwrite)
    if json:
        output.print_json({"files": files, "simulated": run.simulated})
    else:
        where = files[0] if len(files) == 1 else files[0].parent
        print(f"Wrote {len(run.sweeps)} {run.origin} sweep(s) to {where}")
