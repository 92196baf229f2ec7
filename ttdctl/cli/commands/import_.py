"""`ttdctl import`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import ttdctl
from ttdctl import units
from ttdctl.cli import output
from ttdctl.cli.options import Json, ModeName, Overwrite, text_option
from ttdctl.cli.parsing import parse_one

if TYPE_CHECKING:
    from ttdctl.importers.folders import PhaseTable


def command(
    folder: Annotated[Path, Argument(help="The folder of sweeps, or one table of a pattern.")],
    pattern: Annotated[
        str | None,
        text_option(
            "TEXT",
            'A file\'s name with fields for its numbers, as in "V{volts}.s2p". {element}, {delay}, '
            "{phase}, {gain} and {angle} have their meaning; any other names a state. "
            "Files of magnitude and of phase with the same numbers are paired.",
        ),
    ] = None,
    manifest: Annotated[
        Path | None,
        text_option("CSV", "A table with a 'file' column and such fields. Default: manifest.csv."),
    ] = None,
    out: Annotated[Path | None, text_option("RUN", "The .ttd file to write.")] = None,
    table: Annotated[
        Path | None,
        text_option("FILE", "Write the phase table as .csv, or as .yaml for a chip file."),
    ] = None,
    at: Annotated[
        str | None,
        text_option("FREQ", "The frequency of the phase table, or of a pattern that gives none."),
    ] = None,
    parameter: Annotated[
        str | None, text_option("NAME", "The trace or pattern to take. Default: S21.")
    ] = None,
    columns: Annotated[
        str | None, text_option("LIST", "What each column holds, as in GHz,dB,deg or angle,dB.")
    ] = None,
    profile: Annotated[
        str | None, text_option("NAME", "The board, by name or path. A calibration needs it.")
    ] = None,
    mode: ModeName = None,
    first_element: Annotated[
        int, Option(metavar="N", help="The number that the files give to element 0.")
    ] = 0,
    angle: Annotated[str | None, text_option("ANGLE", "Where the probe stood. Default: 0.")] = None,
    distance: Annotated[str | None, text_option("LENGTH", "How far off it stood, if near.")] = None,
    low: Annotated[str | None, text_option("FREQ", "Leave out the points below this.")] = None,
    high: Annotated[str | None, text_option("FREQ", "Leave out the points above this.")] = None,
    simulated: Annotated[
        bool, Option("--simulated", help="The files come from a simulator; label the run so.")
    ] = False,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Turn a folder of sweeps, or one table of a pattern, into a run.

    A folder has a file for each element, state or angle.
    If the files differ in one setting, such as a voltage, it prints the phase of each.
    """
    run, phases, warnings = ttdctl.import_folder(
        folder,
        out,
        table=table,
        overwrite=overwrite,
        pattern=pattern,
        manifest=manifest,
        parameter=parameter,
        columns=columns,
        profile=profile or None,
        mode=mode,
        first_element=first_element,
        angle_deg=parse_one("--angle", angle, units.parse_deg),
        distance_m=parse_one("--distance", distance, units.parse_m),
        low_hz=parse_one("--low", low, units.parse_hz),
        high_hz=parse_one("--high", high, units.parse_hz),
        at_hz=parse_one("--at", at, units.parse_hz),
        simulated=simulated,
    )
    request = run.info.request
    if json:
        output.print_json(
            {
                "run": out,
                "simulated": run.simulated,
                "files": request["files"],
                "missing": request["missing"],
                "phase_table": phases and phases.to_dict(),
                "warnings": warnings,
            }
        )
    else:
        if phases:
            _print_phases(phases)
        stored = f"into {out}" if out else "(--out would store them as a run)"
        print(f"Read {len(run.sweeps)} {run.origin} sweep(s) {stored}")


def _print_phases(phases: "PhaseTable") -> None:
    print(f"At {units.format_hz(phases.frequency_hz)}:")
    output.print_table(
        [phases.name, "phase (°)", "gain (dB)"],
        ([f"{state:g}", f"{phase:z.1f}", f"{gain:z.2f}"] for state, phase, gain in phases.rows),
    )
