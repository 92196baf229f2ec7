"""`ttdctl tune`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ttdctl import units
from ttdctl.cli import output
from ttdctl.cli.beam_options import BeamFlags
from ttdctl.cli.beam_tables import print_tuned
from ttdctl.cli.bench_options import BenchOptions
from ttdctl.cli.options import Json, Overwrite, Resume, text_option
from ttdctl.cli.parsing import parse_one
from ttdctl.errors import RequestError
from ttdctl.files.quoting import command_line


def command(
    out: Annotated[Path, Option(metavar="FILE", help="The beam to write, such as beam.json.")],
    beam: BeamFlags,
    where: BenchOptions,
    sweeps: Annotated[
        int | None, text_option("N", "The most sweeps to tune with; 30, unless more are needed.")
    ] = None,
    fixed_probe: Annotated[
        bool, Option("--fixed-probe", help="Do not turn the table; tune what the probe sees.")
    ] = False,
    probe_angle: Annotated[
        str | None, text_option("ANGLE", "With --sim: where the simulated probe stands.")
    ] = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Improve a beam's nulls and gain on what is measured, and leave it on the board.

    The table turns to each direction. With none, a user or a null must be where the probe stands.

    The sweeps are kept beside the beam's file, under the suffix .ttd.
    """
    request = beam.request()
    probe_deg = parse_one("--probe-angle", probe_angle, units.parse_deg)
    if probe_deg is not None and not (where.sim and abs(probe_deg) <= 90):
        raise RequestError("--probe-angle places a simulated probe within ±90°. Use it with --sim.")
    with (
        where.open(probe_angle_deg=probe_deg or 0.0) as bench,
        output.sweep_progress("Tuning") as progress,
    ):
        tuning = bench.tune(
            out,
            sweeps=sweeps,
            fixed_probe=fixed_probe,
            resume=resume,
            overwrite=overwrite,
            progress=progress,
            **request,
        )
    if json:
        files = {"beam": tuning.path, "run": tuning.run.path}
        leading = {"net_gain_db": tuning.figures.net_gain_db}
        output.print_json(leading | files | tuning.steering.to_dict() | tuning.figures.model_dump())
        return
    print_tuned(tuning.steering, tuning.figures)
    again = command_line("ttdctl", "steer", "--beam", tuning.path)
    board = "simulated board" if tuning.figures.simulated else "board"
    print(f"\nThe beam is on the {board}. To write it again, add your bench to: {again}")
