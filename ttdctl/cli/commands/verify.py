"""`ttdctl verify`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ttdctl import units
from ttdctl.cli import output
from ttdctl.cli.options import (
    BeamOptions,
    BenchOptions,
    Json,
    MethodOptions,
    Overwrite,
    Resume,
    parse_one,
    text_option,
)
from ttdctl.errors import LimitError

if TYPE_CHECKING:
    from ttdctl.ota.verify import Check, Verification


def command(
    where: BenchOptions,
    beam: BeamOptions,
    max_loss: Annotated[
        str | None, text_option("DB", "How far below its prediction a gain may be; 1 dB if unsaid.")
    ] = None,
    min_gain: Annotated[
        str | None, text_option("DB", "Or the least gain, in dB over one element.")
    ] = None,
    max_pointing: Annotated[
        str | None, text_option("ANGLE", "How far from its angle a subband may peak.")
    ] = None,
    fixed_probe: Annotated[
        bool, typer.Option("--fixed-probe", help="Leave the positioner at zero.")
    ] = False,
    out: Annotated[Path | None, text_option("FILE", "Keep the sweeps in this run.")] = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Measure beams against stated limits. Exits 0 if they pass, and 1 if not.

    Without --angles, it measures beams that suit the board.
    """
    has_directions = any(given is not None for given in (beam.angles, beam.sines, beam.elevations))
    request = beam.request() if has_directions else MethodOptions.request(beam)
    limits = {
        "max_loss_db": parse_one("--max-loss", max_loss, units.parse_db),
        "min_gain_db": parse_one("--min-gain", min_gain, units.parse_db),
        "max_pointing_deg": parse_one("--max-pointing", max_pointing, units.parse_deg),
    }
    with where.open() as bench, output.sweep_progress("Verifying") as progress:
        result = bench.verify(
            out,
            fixed_probe=fixed_probe,
            resume=resume,
            overwrite=overwrite,
            progress=progress,
            **limits,
            **request,
        )
    if json:
        output.print_json({"profile": bench.profile.name, **result.to_dict()})
    else:
        _print(result)
    if not result.passed:
        raise typer.Exit(LimitError.exit_status)


def _print(result: "Verification") -> None:
    header = ("Beam (°)", "Subband", "Figure", "Value", "Expected", "Limit", "Verdict")
    output.print_table(header, map(_row, result.checks))
    reasons = dict.fromkeys(f"Not measured: {c.reason}" for c in result.checks if c.reason)
    print("", *reasons, *result.notes, result.summary, sep="\n")
    if not result.calibrated and any(check.verdict == "missed" for check in result.checks):
        print("`ttdctl calibrate` corrects a board's errors, and names faults in its wiring.")


def _row(check: "Check") -> tuple[object, ...]:
    is_gain = check.quantity == "gain"
    figure = "{:z.2f} dB" if is_gain else "{:+z.2f}°"
    return (
        ",".join(f"{angle_deg:zg}" for angle_deg in check.beam_deg),
        check.subband + 1,
        check.quantity if is_gain else f"{check.quantity} error",
        "-" if check.verdict == "not measured" else figure.format(check.value),
        figure.format(check.expected),
        f"≥ {check.limit:z.2f} dB" if is_gain else f"± {check.limit:.2f}°",
        check.verdict.upper() if check.is_failure else check.verdict,
    )
