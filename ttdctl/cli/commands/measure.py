"""`ttdctl measure`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ttdctl import units
from ttdctl.analysis.comparison import compare_run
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
from ttdctl.files.shell import command_line


def command(
    out: Annotated[Path, Option(metavar="FILE", help="The run to write, such as run.ttd.")],
    beam: BeamOptions,
    where: BenchOptions,
    scan: Annotated[
        str | None, text_option("RANGE", "Angles to turn to, as first:last:step or a list.")
    ] = None,
    no_reference: Annotated[
        bool,
        Option("--no-reference", help="Skip the reference sweeps. The level is then only fitted."),
    ] = False,
    resume: Resume = False,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Steer a beam and measure it: one sweep, or one at each angle of --scan.

    Gain is measured against reference sweeps, which are taken at a few of the angles.

    Each sweep is stored as it arrives. After any interruption, repeat the command with --resume.
    """
    request = beam.request()
    scan_deg = None if scan is None else parse_range("--scan", scan, units.parse_deg)
    with where.open() as bench, output.sweep_progress("Measuring") as progress:
        run = bench.measure(
            out,
            scan_deg=scan_deg,
            reference=not no_reference,
            resume=resume,
            overwrite=overwrite,
            progress=progress,
            **request,
        )
    comparison = compare_run(run)
    if json:
        summary = {"run": out, "sweeps": len(run.sweeps), "points": len(run.frequency_hz)}
        output.print_json(summary | comparison.to_dict())
        return
    print_comparison(comparison)
    sweeps = f"{len(run.sweeps)} {run.origin} sweep{'s' * (len(run.sweeps) > 1)}"
    print(f"{out} holds {sweeps}. To draw it, run: {command_line('ttdctl', 'report', out)}")
