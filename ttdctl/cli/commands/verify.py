"""`ttdctl verify`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ttdctl import units
from ttdctl.cli import output
from ttdctl.cli.beam_options import BeamFlags, MethodFlags
from ttdctl.cli.bench_options import BenchOptions
from ttdctl.cli.options import Json, Overwrite, Resume, text_option
from ttdctl.cli.output import print_text
from ttdctl.cli.parsing import parse_one
from ttdctl.errors import LimitError
from ttdctl.ota.verify.tables import verification_text

if TYPE_CHECKING:
    from ttdctl.ota.verify.request import LimitOptions


def command(
    where: BenchOptions,
    beam: BeamFlags,
    max_loss: Annotated[
        str | None, text_option("DB", "How far below its prediction a gain may be; 1 dB if unsaid.")
    ] = None,
    min_gain: Annotated[
        str | None, text_option("DB", "The least gain over one element, in place of --max-loss.")
    ] = None,
    max_pointing: Annotated[
        str | None, text_option("ANGLE", "How far from its angle a subband may peak.")
    ] = None,
    max_beamwidth: Annotated[
        str | None, text_option("ANGLE", "The widest half-power beamwidth. It adds a scan.")
    ] = None,
    max_side_lobe: Annotated[
        str | None, text_option("DB", "The highest side lobe, such as -12dB. It adds a scan.")
    ] = None,
    max_null: Annotated[
        str | None, text_option("DB", "The highest level toward --nulls, such as -30dB.")
    ] = None,
    max_squint: Annotated[
        str | None, text_option("ANGLE", "How far a peak may move across its subband.")
    ] = None,
    max_dead: Annotated[
        int | None, text_option("N", "How many elements may be dead, beyond the bench file's.")
    ] = None,
    fixed_probe: Annotated[
        bool, typer.Option("--fixed-probe", help="Leave the positioner at zero.")
    ] = False,
    as_is: Annotated[
        bool, typer.Option("--as-is", help="Judge the beam that the board holds. Send it nothing.")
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
    request = beam.request() if has_directions else MethodFlags.request(beam)
    limits: LimitOptions = {
        "max_loss_db": parse_one("--max-loss", max_loss, units.parse_db),
        "min_gain_db": parse_one("--min-gain", min_gain, units.parse_db),
        "max_pointing_deg": parse_one("--max-pointing", max_pointing, units.parse_deg),
        "max_beamwidth_deg": parse_one("--max-beamwidth", max_beamwidth, units.parse_deg),
        "max_side_lobe_db": parse_one("--max-side-lobe", max_side_lobe, units.parse_db),
        "max_null_db": parse_one("--max-null", max_null, units.parse_db),
        "max_squint_deg": parse_one("--max-squint", max_squint, units.parse_deg),
        "max_dead": max_dead,
    }
    with where.open() as bench, output.sweep_progress("Verifying") as progress:
        result = bench.verify(
            out,
            fixed_probe=fixed_probe,
            as_is=as_is,
            resume=resume,
            overwrite=overwrite,
            progress=progress,
            **limits,
            **request,
        )
    if json:
        output.print_json({**output.board_keys(bench.profile), **result.to_dict()})
    else:
        print_text(verification_text(result))
    if not result.passed:
        raise typer.Exit(LimitError.exit_status)
