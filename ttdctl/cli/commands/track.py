"""`ttdctl track`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

import ttdctl
from ttdctl import units
from ttdctl.cli import output
from ttdctl.cli.bench_options import BenchOptions
from ttdctl.cli.options import Json, Overwrite, Resume, text_option
from ttdctl.cli.parsing import parse_list, parse_one
from ttdctl.errors import LimitError, RequestError
from ttdctl.files.output import check_outputs

if TYPE_CHECKING:
    from ttdctl.bench import Bench

_SIMULATED_PROBES = "-35,5,40"


def command(
    where: BenchOptions,
    sweeps: Annotated[int, Option(metavar="N", help="How many sweeps to take in all.")] = 100,
    field: Annotated[
        str, Option(metavar="FROM,TO", help="Where a search looks. Less takes fewer sweeps.")
    ] = "-60,60",
    speed: Annotated[
        str, Option(metavar="ANGLE", help="The most that a user moves from one sweep to the next.")
    ] = "1",
    shares: Annotated[
        str | None, text_option("LIST", "Each user's fraction of the band. Equal by default.")
    ] = None,
    probes: Annotated[
        str | None,
        text_option(
            "ANGLES", f"With --sim: where the probes start; {_SIMULATED_PROBES} by default."
        ),
    ] = None,
    walk: Annotated[
        str | None, text_option("ANGLE", "With --sim: their largest random step; 1° by default.")
    ] = None,
    out: Annotated[Path | None, text_option("FILE", "Keep the sweeps in this run.")] = None,
    table: Annotated[
        Path | None, text_option("FILE", "Write every sweep's estimates as CSV.")
    ] = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Keep a subband on each probe while they move. Exits 1 if a user is lost at the end."""
    check_outputs(table, overwrite=overwrite)
    if table is not None and out is not None and table.resolve() == out.resolve():
        raise RequestError("--table and --out name one file. Give each its own.")
    field_deg = parse_list("--field", field.replace(":", ";"), units.parse_deg)
    speed_deg = parse_one("--speed", speed, units.parse_deg)
    assert speed_deg is not None
    fractions = None if shares is None else parse_list("--shares", shares, units.parse_number)
    with _open(where, probes, walk) as bench, output.sweep_progress("Tracking") as progress:
        tracking = bench.track(
            out,
            sweeps=sweeps,
            field_deg=field_deg,
            speed_deg=speed_deg,
            shares=fractions,
            resume=resume,
            overwrite=overwrite,
            progress=progress,
        )
    if json:
        output.print_json({**output.board_keys(bench.profile), **tracking.to_dict()})
    else:
        output.print_text(tracking.text())
    if table is not None:
        tracking.write_csv(table, overwrite=overwrite)
    if tracking.lost:
        raise typer.Exit(LimitError.exit_status)


def _open(where: BenchOptions, probes: str | None, walk: str | None) -> "Bench":
    if not where.sim:
        if probes is not None or walk is not None:
            raise RequestError("--probes and --walk move simulated probes. Use them with --sim.")
        return where.open()
    angles_deg = parse_list(
        "--probes", _SIMULATED_PROBES if probes is None else probes, units.parse_deg
    )
    walk_deg = parse_one("--walk", "1" if walk is None else walk, units.parse_deg) or 0.0
    return where.open(probes=[ttdctl.SimProbe(angle, walk_deg=walk_deg) for angle in angles_deg])
