"""`ttdctl inspect`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ttdctl.cli import output
from ttdctl.cli.options import Json
from ttdctl.inspection import TraceSummary, inspect_file
from ttdctl.units import format_hz

_MAX_PRINTED_TRACES = 64
_MAX_PRINTED_REASONS = 8


def command(
    file: Annotated[
        Path, Argument(help="An analyzer's export, a run, a calibration, a beam or a lot's folder.")
    ],
    parameter: Annotated[
        str | None, Option(metavar="NAME", help="Show only this trace of an export, such as S43.")
    ] = None,
    columns: Annotated[
        str | None, Option(metavar="LIST", help="What each column holds, if untitled: GHz,dB,deg.")
    ] = None,
    phase_file: Annotated[
        Path | None, Option(metavar="FILE", help="The phase, if the file holds a magnitude alone.")
    ] = None,
    json: Json = False,
) -> None:
    """Say what a file holds: Touchstone, CITI, MDIF, an analyzer's CSV, a run or a calibration."""
    found = inspect_file(file, parameter=parameter, columns=columns, phase_file=phase_file)
    if json:
        output.print_json(found.to_dict())
        return
    print(found)
    if found.kind != "export":
        return
    output.print_table(
        ["trace", "points", "from", "to", "first point", "lowest", "highest", "note"],
        (_row(name, trace) for name, trace in list(found.traces.items())[:_MAX_PRINTED_TRACES]),
    )
    if len(found.traces) > _MAX_PRINTED_TRACES:
        print(f"... and {len(found.traces) - _MAX_PRINTED_TRACES} more; --json lists them all.")
    for reason in list(found.unread.values())[:_MAX_PRINTED_REASONS]:
        output.note(f"not read: {reason}")


def _row(name: str, trace: TraceSummary) -> list[object]:
    has_level = trace.note not in ("not measured", "no magnitude")
    first, lowest, highest = (
        f"{level:z.3f} {trace.unit}" if has_level else "-"
        for level in (trace.first, trace.lowest, trace.highest)
    )
    if trace.note != "not measured" and trace.first_phase_deg is not None:
        first += f", {trace.first_phase_deg:z.2f}°"
    band = format_hz(trace.start_hz), format_hz(trace.stop_hz)
    return [name, trace.points, *band, first, lowest, highest, trace.note]
