"""`ttdctl link`."""

from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

import ttdctl
from ttdctl import units
from ttdctl.cli import output
from ttdctl.cli.beam_options import BeamFlags
from ttdctl.cli.bench_options import BenchOptions
from ttdctl.cli.options import Json, Overwrite, Resume, given, text_option
from ttdctl.cli.parsing import parse_list, parse_one
from ttdctl.errors import LimitError, RequestError
from ttdctl.files.output import check_outputs
from ttdctl.files.paths import expand_home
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
    waveform: Annotated[
        Path | None, text_option("FILE", "Play this, from `waveform`, and demodulate it.")
    ] = None,
    capture: Annotated[
        list[Path] | None,
        text_option("FILE", "With --waveform: a SigMF recording, in place of a bench. Repeatable."),
    ] = None,
    probes: Annotated[
        str | None, text_option("ANGLES", "With --sim: where its probes are.")
    ] = None,
    out: Annotated[
        Path | None, text_option("PATH", "The run to keep. With --capture: a folder for the page.")
    ] = None,
    formats: Annotated[
        str | None, text_option("LIST", "With --capture: the page's pictures as pdf or svg too.")
    ] = None,
    table: Annotated[Path | None, text_option("FILE", "Write the users' table as CSV.")] = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Give each user's net gain, SNR, EVM, MCS and throughput, for each method.

    It estimates these from sweeps and --snr, or demodulates a --waveform. Without --angles, the
    users are the bench file's probes. Exits 1 if the bench could not measure a user.
    """
    check_outputs(table, overwrite=overwrite)
    if table is not None and out is not None and table.resolve() == out.resolve():
        raise RequestError("--table and --out name one file. Give each its own.")
    if capture:
        if waveform is None:
            raise RequestError("A capture is judged against what was sent. Add --waveform FILE.")
        _refuse_bench_flags(where, beam, methods=methods, probes=probes, resume=resume)
        if formats is not None and out is None:
            raise RequestError("--formats is for the page's pictures. Name its folder with --out.")
        recorded = ttdctl.demodulate_captures(
            waveform,
            [expand_home(each) for each in capture],
            center_hz=parse_one("--center", where.center, units.parse_hz),
            angles_deg=_angles_deg("--angles", beam.angles),
            out=out,
            formats=formats or (),
            overwrite=overwrite,
        )
        result, text, about = cast("ttdctl.LinkResult", recorded), recorded.text(), {}
    else:
        if formats is not None:
            raise RequestError("A run has no pictures yet. Give --formats to `ttdctl report`.")
        request = cast("LinkOptions", beam.request(needs_direction=False))
        if methods is not None:
            request["methods"] = [name.strip() for name in methods.replace(";", ",").split(",")]
        simulated = _simulated(where, probes, waveform)
        if where.sim and where.width is None and waveform is not None:
            where = replace(where, width=f"{ttdctl.read_waveform(waveform).width_hz:f} Hz")
        with where.open(**simulated) as bench, output.sweep_progress("Measuring") as progress:
            request |= {"resume": resume, "overwrite": overwrite, "progress": progress}
            result = bench.link(out, waveform=waveform, **request)
        text, about = link_text(result), output.board_keys(bench.profile)
    if json:
        output.print_json(about | result.to_dict())
    else:
        output.print_text(text)
    if table is not None:
        result.write_csv(table, overwrite=overwrite)
    if not (capture or result.is_measured):  # a recording may be meant to hold only some users
        raise typer.Exit(LimitError.exit_status)


def _angles_deg(flag: str, text: str | None) -> list[float] | None:
    return None if text is None else parse_list(flag, text, units.parse_deg)


def _refuse_bench_flags(where: BenchOptions, beam: BeamFlags, **others: object) -> None:
    groups = replace(where, center=None), replace(beam, angles=None)
    unused = [name for name, value in others.items() if value]
    unused += [
        f.name for each in groups for f in fields(each) if getattr(each, f.name) != f.default
    ]
    if unused:
        flag = "--" + unused[0].replace("_", "-")
        raise RequestError(f"--capture demodulates a recording, with no bench. Leave out {flag}.")


def _simulated(where: BenchOptions, probes: str | None, waveform: Path | None) -> "SimOptions":
    if probes is not None and not where.sim:
        raise RequestError("--probes places simulated probes. List real ones in the bench file.")
    if probes is not None and waveform is not None:
        raise RequestError(
            "A waveform is captured by one probe, with the table turned to each user. "
            "Give --angles in place of --probes."
        )
    options = given(probes=_angles_deg("--probes", probes))
    if waveform is not None:
        options["analyzer"] = "fsw"  # a network analyzer cannot capture
    return cast("SimOptions", options)
