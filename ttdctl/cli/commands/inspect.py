from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ttdctl.cli import output
from ttdctl.cli.file_kinds import kind_of
from ttdctl.cli.options import Json
from ttdctl.errors import RequestError, warn
from ttdctl.units import format_hz

if TYPE_CHECKING:
    from ttdctl.instruments.trace import Trace

_MAX_PRINTED_TRACES = 64
_MAX_PRINTED_REASONS = 8


def command(
    file: Annotated[Path, Argument(help="An analyzer's export, a run, a calibration or a beam.")],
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
    kind = kind_of(file)
    if kind == "other":
        _inspect_export(file, parameter, columns, phase_file, json)
    elif (parameter, columns, phase_file) != (None, None, None):
        raise RequestError(
            f"{file} is a {kind}, which has no traces to pick. "
            "Leave out --parameter, --columns and --phase-file."
        )
    elif kind == "run":
        _inspect_run(file, json)
    elif kind == "beam":
        _inspect_beam(file, json)
    else:
        _inspect_calibration(file, json)


def _print_facts(facts: dict[str, str]) -> None:
    width = max(map(len, facts))
    for name, fact in facts.items():
        print(f"{name:<{width}}  {''.join(c if c.isprintable() else ' ' for c in fact)}")


def _inspect_run(file: Path, json: bool) -> None:
    from ttdctl.report.provenance import run_facts
    from ttdctl.runs import open_run

    run = open_run(file)
    if not json:
        _print_facts(run_facts(run))
        return
    output.print_json(
        {
            "type": "run",
            "simulated": run.simulated,
            "is_complete": run.is_complete,
            "is_complex": run.is_complex,
            "sweeps": len(run.sweeps),
            "reference_sweeps": len(run.reference_sweeps),
            "check_sweeps": len(run.check_sweeps),
            "doubtful_sweeps": len(run.doubtful_sweeps),
            "points": len(run.frequency_hz),
            "start_hz": run.frequency_hz[0],
            "stop_hz": run.frequency_hz[-1],
            "header": run.header,
        }
    )


def _inspect_beam(file: Path, json: bool) -> None:
    from ttdctl.hal.beam_file import describe_beam

    saved = describe_beam(file)
    beam, tuned = saved["steering"], saved["tuned"]
    if json:
        output.print_json({"type": "beam", "simulated": tuned["simulated"], **saved})
        return

    def listed(values: list[float | None] | None) -> str:
        return ", ".join("-" if value is None else f"{value:z.4g}" for value in values or ())

    facts = {
        "Beam": f"{file.name}, for {saved['profile_name']}",
        "Tuned in": f"{tuned['sweeps']} {'simulated' if tuned['simulated'] else 'measured'} sweeps",
        "Band": f"{format_hz(saved['width_hz'])} wide around {format_hz(saved['center_hz'])}",
        "Angles (deg)": listed(beam["angles_deg"]),
        "Elevations (deg)": listed(beam["elevations_deg"]) * any(beam["elevations_deg"]),
        "Users by subband": listed([user + 1 for user in beam["users"] or ()]),
        "Nulls (deg)": listed(beam["nulls_deg"]),
        "Null levels (dB)": listed(tuned["null_db"]),
        "Focus (m)": listed(beam["focus_m"] and [beam["focus_m"]]),
    }
    _print_facts({name: fact for name, fact in facts.items() if fact})


def _inspect_calibration(file: Path, json: bool) -> None:
    from ttdctl.hal.calibration import Calibration
    from ttdctl.report.provenance import calibration_facts

    calibration = Calibration.load(file)
    if json:
        document = calibration.to_document()
        keys = ("simulated", "profile", "band", "provenance", "quality", "findings", "alive")
        output.print_json({"type": "calibration", **{key: document[key] for key in keys}})
        return
    _print_facts(calibration_facts(calibration))
    for finding in calibration.findings:
        print(f"{finding.severity}: {finding.message}")


def _inspect_export(
    file: Path, parameter: str | None, columns: str | None, phase_file: Path | None, json: bool
) -> None:
    from ttdctl.importers.traces.reader import pair, read_export, read_phase_export

    export = read_export(file, columns)
    warnings, unread = export.warnings, export.unread if parameter is None else {}
    if phase_file is not None:
        phases = read_phase_export(phase_file, columns)
        joined, warnings = pair(export, phases, parameter), warnings + phases.warnings
        traces = {joined.parameter: _summary(joined, has_level=True)}
    else:
        only = None if parameter is None else export.pick(parameter)
        traces = {
            name: _summary(trace, has_level=name not in export.phase_only)
            for name, trace in export.traces.items()
            if only in (None, trace)
        }
    for message in warnings:
        warn(message)
    if json:
        facts = {"type": "export", "layout": export.layout, "simulated": export.simulated}
        saved_utc = export.saved_at and export.saved_at.isoformat()
        output.print_json(facts | {"saved_utc": saved_utc, "traces": traces, "unread": unread})
        return
    saved = f", saved {export.saved_at:%Y-%m-%d %H:%M}" if export.saved_at else ""
    print(f"{export.layout}{', simulated data' if export.simulated else ''}{saved}")
    output.print_table(
        ["trace", "points", "from", "to", "first point", "lowest", "highest", "note"],
        (_row(name, traces[name]) for name in list(traces)[:_MAX_PRINTED_TRACES]),
    )
    if len(traces) > _MAX_PRINTED_TRACES:
        print(f"... and {len(traces) - _MAX_PRINTED_TRACES} more; --json lists them all.")
    for reason in list(unread.values())[:_MAX_PRINTED_REASONS]:
        output.note(f"not read: {reason}")


def _summary(trace: "Trace", *, has_level: bool) -> dict[str, Any]:
    import numpy as np

    from ttdctl.importers.traces.reader import is_placeholder, lacks_phase

    with np.errstate(divide="ignore"):
        level = 20 * np.log10(np.abs(trace.values)) if trace.is_complex else trace.values
    notes = {
        "not measured": is_placeholder(trace),
        "no phase": lacks_phase(trace),
        "no magnitude": not has_level,
    }
    return {
        "parameter": trace.parameter,
        "points": len(level),
        "start_hz": trace.frequency_hz[0],
        "stop_hz": trace.frequency_hz[-1],
        "unit": "dB" if trace.is_complex or lacks_phase(trace) else "dBm",
        "first": level[0] if has_level else None,
        "first_phase_deg": np.angle(trace.values[0], deg=True) if trace.is_complex else None,
        "lowest": level.min() if has_level else None,
        "highest": level.max() if has_level else None,
        "note": next((note for note, applies in notes.items() if applies), ""),
    }


def _row(name: str, summary: dict[str, Any]) -> list[object]:
    first, lowest, highest = (
        "-"
        if summary["note"] in ("not measured", "no magnitude")
        else f"{summary[key]:z.3f} {summary['unit']}"
        for key in ("first", "lowest", "highest")
    )
    if summary["note"] != "not measured" and summary["first_phase_deg"] is not None:
        first += f", {summary['first_phase_deg']:z.2f}°"
    band = format_hz(summary["start_hz"]), format_hz(summary["stop_hz"])
    return [name, summary["points"], *band, first, lowest, highest, summary["note"]]
