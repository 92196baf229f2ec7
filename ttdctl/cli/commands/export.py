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
            help="A .nc, .mat, .csv, .s2p or .sigmf-meta file, or a folder for Touchstone or "
            "SigMF files. By default, it is named after the run.",
        ),
    ] = None,
    format: Annotated[
        str | None,
        Option(
            metavar="NAME", help="netcdf, matlab, csv, touchstone or sigmf, if --out does not say."
        ),
    ] = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Write a run as netCDF, MATLAB, CSV, Touchstone or SigMF. Each says if it is simulated."""
    run = open_input(run_file)
    files = ttdctl.export_run(run, out, format=format, overwrite=overwrite)
    if json:
        output.print_json({"files": files, "simulated": run.simulated})
    else:
        where = files[0] if len(files) == 1 else files[0].parent
        is_iq = files[0].suffix.lower() == ".sigmf-meta"
        count, what = (len(run.captures), "capture") if is_iq else (len(run.sweeps), "sweep")
        print(f"Wrote {count} {run.origin} {what}(s) to {where}")
