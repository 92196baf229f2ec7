"""`ttdctl elements`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

from ttdctl.cli import output
from ttdctl.cli.bench_options import BenchOptions
from ttdctl.cli.options import Json, Overwrite, Resume, ScanOptions, text_option
from ttdctl.errors import RequestError
from ttdctl.files.quoting import command_line


def command(
    out: Annotated[Path, Option(metavar="FILE", help="The run to write, such as elements.ttd.")],
    scan: ScanOptions,
    where: BenchOptions,
    by: Annotated[
        str | None, text_option("NAME", "switching or codes. By default, switching if it can.")
    ] = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Measure each element's own pattern, in one pass of the positioner.

    Other commands then predict and design from them, with --patterns FILE.

    Each sweep is stored as it arrives. After any interruption, repeat the command with --resume.
    """
    scan_deg, scan_elevation_deg = scan.angles_deg(), scan.elevations_deg()
    if where.patterns is not None:
        raise RequestError("`elements` measures the patterns, and uses none. Leave out --patterns.")
    # The bench file may already name the file that is about to be written.
    with (
        replace(where, no_patterns=True).open() as bench,
        output.sweep_progress("Measuring") as progress,
    ):
        run = bench.elements(
            out,
            scan_deg=scan_deg,
            scan_elevation_deg=scan_elevation_deg,
            by=by,
            resume=resume,
            overwrite=overwrite,
            progress=progress,
        )
    assert run.scan is not None
    _, rows, columns = run.scan.shape
    facts = {
        "run": out,
        "simulated": run.simulated,
        "by": run.scan.by,
        "elements": int(bench.array.alive.sum()),
        "directions": rows * columns,
        "sweeps": len(run.sweeps),
        "points": len(run.frequency_hz),
    }
    if json:
        output.print_json(facts)
        return
    print(
        f"{out} holds the patterns of {facts['elements']} elements in {rows * columns} directions, "
        f"from {len(run.sweeps)} {run.origin} sweeps by {run.scan.by}{run.other_sweeps_text}."
    )
    print(f"To draw them, run: {command_line('ttdctl', 'report', out)}")
    print(f"To design from them, add: {command_line('--patterns', out)}")
