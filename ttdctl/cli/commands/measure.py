"""`ttdctl measure`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ttdctl.analysis.summary import summarise
from ttdctl.cli import output
from ttdctl.cli.beam_options import BeamFlags
from ttdctl.cli.bench_options import BenchOptions
from ttdctl.cli.options import (
    Json,
    Overwrite,
    Resume,
    SavedBeam,
    ScanOptions,
    parse_angles,
    text_option,
)
from ttdctl.cli.output import print_figures
from ttdctl.files.quoting import command_line


def command(
    out: Annotated[Path, Option(metavar="FILE", help="The run to write, such as run.ttd.")],
    asked: BeamFlags,
    scan: ScanOptions,
    where: BenchOptions,
    beam: SavedBeam = None,
    codebook: Annotated[
        Path | None, text_option("CSV", "Many beams: a row of directions or of codes for each.")
    ] = None,
    sweep_beam: Annotated[
        str | None, text_option("RANGE", "Steer to each of these angles, with no positioner.")
    ] = None,
    no_reference: Annotated[
        bool,
        Option("--no-reference", help="Skip the reference sweeps. The level is then only fitted."),
    ] = False,
    as_is: Annotated[
        bool, Option("--as-is", help="Measure the beam that the board holds. Send it nothing.")
    ] = False,
    cross_polar: Annotated[
        bool, Option("--cross-polar", help="Also sweep toward each user with the probe crossed.")
    ] = False,
    resume: Resume = False,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Steer a beam and measure it: one sweep, or one in each direction of the scan.

    With --codebook, every beam is swept at each stop, so the positioner makes one pass.

    Net gain is measured against reference sweeps, which are taken at a few of the angles.

    Each sweep is stored as it arrives. After any interruption, repeat the command with --resume.
    """
    names_beam = as_is or (beam, codebook, sweep_beam) != (None, None, None)
    request = asked.request(needs_direction=not names_beam)
    scan_deg, scan_elevation_deg = scan.angles_deg(), scan.elevations_deg()
    sweep_beam_deg = parse_angles("--sweep-beam", sweep_beam)
    with where.open() as bench, output.sweep_progress("Measuring") as progress:
        run = bench.measure(
            out,
            beam,
            scan_deg=scan_deg,
            scan_elevation_deg=scan_elevation_deg,
            codebook=codebook,
            sweep_beam_deg=sweep_beam_deg,
            reference=not no_reference,
            as_is=as_is,
            cross_polar=cross_polar,
            resume=resume,
            overwrite=overwrite,
            progress=progress,
            **request,
        )
    figures = summarise(run)
    if json:
        summary = {"run": out, "sweeps": len(run.sweeps), "points": len(run.frequency_hz)}
        summary["reference_sweeps"] = len(run.reference_sweeps)
        summary["sweeps_taken"] = run.sweeps_taken
        output.print_json(summary | figures.to_dict())
        return
    print_figures(figures)
    if as_is:
        print("The array was sent nothing, so there are no reference sweeps and no net gain.")
        if len(run.frequency_hz) > 1 and len(run.sweeps) > 1:
            print("The band is taken as one subband. For a split beam, use `report --edges`.")
    sweeps = f"{len(run.sweeps)} {run.origin} sweep{'s' * (len(run.sweeps) > 1)}"
    sweeps += run.other_sweeps_text
    print(f"{out} holds {sweeps}. To draw it, run: {command_line('ttdctl', 'report', out)}")
