"""`ttdctl qualify`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from ttdctl import units
from ttdctl.cli import output
from ttdctl.cli.bench_options import BenchOptions
from ttdctl.cli.options import HornFile, HornGain, Json, parse_horn_gain, text_option
from ttdctl.cli.parsing import parse_one
from ttdctl.errors import LimitError, RequestError
from ttdctl.ota.qualify import Specification
from ttdctl.ota.qualify.tables import verdict_text


def command(
    specification: Annotated[
        Path, typer.Argument(metavar="SPEC", help="The specification file.", show_default=False)
    ],
    where: BenchOptions,
    serial: Annotated[str | None, text_option("TEXT", "The board's serial number.")] = None,
    out: Annotated[Path | None, text_option("FOLDER", "The lot to add the record to.")] = None,
    horn: HornFile = None,
    horn_gain: HornGain = None,
    input_power: Annotated[
        str | None, text_option("DBM", "The power at the array's connector, for EIRP.")
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on with this board's unfinished test.")
    ] = False,
    json: Json = False,
) -> None:
    """Take one board from health through calibration to a verdict. Exits 0 if it passes, else 1."""
    if serial is None or out is None:
        raise RequestError("Name the board and its lot, as in --serial SN001 --out lot.")
    if where.cal is not None:
        raise RequestError("Each board is calibrated as part of its test. Leave out --cal.")
    limits = Specification.load(specification)
    if where.mode is not None and limits.modes and limits.modes != (where.mode.strip().lower(),):
        raise RequestError(
            f"{specification} names its own modes, and a verdict needs them all. Leave out --mode."
        )
    gain_dbi = None if horn_gain is None else parse_horn_gain(horn_gain)
    power_dbm = parse_one("--input-power", input_power, units.parse_dbm)
    where = replace(where, uncalibrated=True)  # the bench file's calibration is another board's
    with (
        where.open(analyzer="xseries") if limits.recipe.power_only else where.open() as bench,
        output.sweep_progress("Qualifying") as progress,
    ):
        record = bench.qualify(
            limits,
            serial=serial,
            out=out,
            horn=horn,
            horn_gain_dbi=gain_dbi,
            input_power_dbm=power_dbm,
            resume=resume,
            progress=progress,
        )
    if json:
        output.print_json(record.to_dict())
    else:
        assert record.verdict is not None  # only a test that broke off has none
        origin = ", on a simulated bench" * record.simulated
        title = f"{record.serial}, test {record.number}, against {limits.name}{origin}"
        output.print_text([title, *verdict_text(record.verdict), f"Wrote {record.report}"])
    if not record.passed:
        raise typer.Exit(LimitError.exit_status)
