"""`ttdctl measure`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ttdctl import units
from ttdctl.cli import output
from ttdctl.cli.beam_tables import print_comparison
from ttdctl.cli.options import (
    BeamOptions,
    BenchOptions,
    Json,
    Overwrite,
    Resume,
    parse_range,
    text_option,
)
from ttdctl.report import compare_run


def command(
    out: Annotated[Path, Option(metavar="FILE", help="The run to write, such as run.ttd.")],
    beam: BeamOptions,
    where: BenchOptions,
    scan: Annotated[
        str | None, text_option("RANGE", "Angles to turn to, as first:last:step or a list.")
    ] = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Steer a beam and measure it: one sweep, or one at each angle of --scan.

    Each sweep is stored as it arrives. After any interruption, repeat the command with --resume.
    """
    request = beam.request()
    scan_deg = None if scan is None else parse_range("--scan", scan, units.parse_deg)
    with where.open() as bench, output.sweep_progress("Measuring") as progress:
        run = bench.measure(
            out, scan_deg=scan_deg, resume=resume, overwrite=overwrite, progress=progress, **request
        )
    comparison = compare_run(run)
    if json:
        summary = {"run": out, "sweeps": len(run.sweeps), "points": len(run.frequency_hz)}
        output.print_json(summary | comparison.to_dict())
        return
    if comparison.is_scan:
        print_comparison(comparison)
    sweeps = f"{len(run.sweeps)} {run.origin} sweep{'s' * (len(run.sweeps) > 1)}"
    print(f"{out} holds {sweeps}. To draw it, run: ttdctl report {out}")
