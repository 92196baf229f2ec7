"""`ttdctl link`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from ttdctl import units
from ttdctl.cli import output
from ttdctl.cli.beam_options import BeamFlags
from ttdctl.cli.bench_options import BenchOptions
from ttdctl.cli.options import Json, Overwrite, Resume, text_option
from ttdctl.cli.parsing import parse_list
from ttdctl.errors import LimitError, RequestError
from ttdctl.files.output import check_outputs
from ttdctl.ota.link.tables import link_text

if TYPE_CHECKING:
    from ttdctl.ota.link.request import LinkOptions
    from ttdctl.sim.bench import SimOptions


def command(
    where: BenchOptions,
    beam: BeamFlags,
    methods: Annotated[
        str | None, text_option("LIST", "Several methods to compare: hdb,refined,phase-only.")
    ] = None,
    probes: Annotated[
        str | None, text_option("ANGLES", "With --sim: where its probes are.")
    ] = None,
    out: Annotated[Path | None, text_option("FILE", "Keep the sweeps in this run.")] = None,
    table: Annotated[Path | None, text_option("FILE", "Write the users' table as CSV.")] = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Give each user's net gain, SNR, EVM, MCS and throughput, for each method.

    It sweeps toward each user, and estimates these from --snr. Without --angles, the users are the
    bench file's probes. Exits 1 if a user could not be measured.
    """
    request = cast("LinkOptions", beam.request(needs_direction=False))
    if methods is not None:
        request["methods"] = [name.strip() for name in methods.replace(";", ",").split(",")]
    check_outputs(out, table, overwrite=True)  # which refuses one file for both
    check_outputs(table, overwrite=overwrite)
    with (
        where.open(**_simulated(where, probes)) as bench,
        output.sweep_progress("Measuring") as progress,
    ):
        request |= {"resume": resume, "overwrite": overwrite, "progress": progress}
        result = bench.link(out, **request)
    if json:
        output.print_json({"profile": bench.profile.name, **result.to_dict()})
    else:
        output.print_text(link_text(result))
    if table is not None:
        result.write_csv(table, overwrite=overwrite)
    if not result.is_measured:
        raise typer.Exit(LimitError.exit_status)


def _simulated(where: BenchOptions, probes: str | None) -> "SimOptions":
    if probes is None:
        return {}
    if not where.sim:
        raise RequestError("--probes places simulated probes. List real ones in the bench file.")
    return {"probes": parse_list("--probes", probes, units.parse_deg)}
