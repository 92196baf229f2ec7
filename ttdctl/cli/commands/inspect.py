"""`ttdctl inspect`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ttdctl.cli import output
from ttdctl.cli.options import Json
from ttdctl.inspection import TraceSummary, inspect_file
from ttdctl.units import format_hz

if TYPE_CHECKING:
    from ttdctl.analysis.table_summary import PatternSummary

_MAX_PRINTED_TRACES = 64
_MAX_PRINTED_REASONS = 8


def command(
    file: Annotated[
        Path, Argument(help="An export, a pattern's table, a run, a calibration, a beam or a lot.")
    ],
    parameter: Annotated[
        str | None, Option(metavar="NAME", help="Show only this trace or pattern, such as S43.")
    ] = None,
    columns: Annotated[
        str | None,
        Option(metavar="LIST", help="What each column holds, as in GHz,dB,deg or angle,dB."),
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
    if found.patterns:
        titles = ["pattern", "directions", "from", "to", "points", "at", "peak", "width", "highest"]
        rows = [_pattern_row(name, pattern) for name, pattern in found.patterns.items()]
    else:
        titles = ["trace", "points", "from", "to", "first point", "lowest", "highest"]
        rows = [_row(name, trace) for name, trace in found.traces.items()]
    output.print_table([*titles, "note"], rows[:_MAX_PRINTED_TRACES])
    if len(rows) > _MAX_PRINTED_TRACES:
        print(f"... and {len(rows) - _MAX_PRINTED_TRACES} more; --json lists them all.")
    shown = list(found.patterns.values())[:_MAX_PRINTED_TRACES]
    for why in dict.fromkeys(pattern.reason for pattern in shown if pattern.reason):
        output.note(f"no width: {why}")
    for reason in list(found.unread.values())[:_MAX_PRINTED_REASONS]:
        output.note(f"not read: {reason}")


def _pattern_row(name: str, pattern: "PatternSummary") -> list[object]:
    notes = {
        f"{pattern.elements} elements": pattern.elements,
        f"{pattern.elevations} elevations": pattern.elevations > 1,
        "no phase": not pattern.has_phase,
    }
    return [
        name,
        pattern.directions,
        f"{pattern.start_deg:zg}°",
        f"{pattern.stop_deg:zg}°",
        pattern.frequencies,
        format_hz(pattern.at_hz) if pattern.at_hz else "-",
        *(
            "-" if deg is None else f"{deg:z.2f}°"
            for deg in (pattern.peak_deg, pattern.beamwidth_deg)
        ),
        f"{pattern.highest:z.2f} {pattern.unit}",
        ", ".join(note for note, applies in notes.items() if applies),
    ]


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
