"""`ttdctl health`."""

from pathlib import Path
from typing import Annotated

import typer

from ttdctl import units
from ttdctl.cli import output
from ttdctl.cli.bench_options import BenchOptions
from ttdctl.cli.options import Json, Overwrite, Resume, given, text_option
from ttdctl.cli.parsing import parse_one
from ttdctl.errors import LimitError


def command(
    where: BenchOptions,
    weak: Annotated[
        str | None, text_option("DB", "How far below the median is weak; 3 dB if unsaid.")
    ] = None,
    out: Annotated[Path | None, text_option("FILE", "Keep the sweeps in this run.")] = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Name dead and weak elements. Exits 0 if all are healthy, and 1 if not.

    It needs no calibration and no turntable.
    """
    limit = given(weak_db=parse_one("--weak", weak, units.parse_db))
    with where.open() as bench, output.sweep_progress("Checking") as progress:
        health = bench.health(out, resume=resume, overwrite=overwrite, progress=progress, **limit)
    if json:
        output.print_json(output.board_keys(bench.profile) | health.to_dict())
    else:
        output.print_text(health.text())
    if not health.passed:
        raise typer.Exit(LimitError.exit_status)
