"""What a file holds: an export, a run, a calibration, a beam, SigMF, a board's record or a lot.

Each kind imports only its own reader, so that a look at a file is quick.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from ttdctl.errors import FileError, RequestError, argument, checks_keywords, warn
from ttdctl.files.paths import expand_home
from ttdctl.files.text import StrPath
from ttdctl.runs import inputs
from ttdctl.units import format_hz, format_s

if TYPE_CHECKING:
    from ttdctl.analysis.table_summary import PatternSummary
    from ttdctl.importers.tables import PatternTable
    from ttdctl.instruments.trace import Trace

__all__ = ["Inspection", "TraceSummary", "file_kind", "inspect_file"]

_FILES_TO_TRY = 100  # in a folder that is not a lot

FileKind = Literal["run", "calibration", "beam", "export", "recording", "record", "lot"]


class TraceSummary(NamedTuple):
    """One trace of an analyzer's export. Levels are in `unit`, and None for a phase alone."""

    parameter: str
    points: int
    start_hz: float
    stop_hz: float
    unit: Literal["dB", "dBm"]
    first: float | None
    first_phase_deg: float | None
    lowest: float | None
    highest: float | None
    note: str  # "not measured", "no phase", "no magnitude", or nothing


@dataclass(frozen=True)
class Inspection:
    """What `inspect_file` found. `print` shows it, and `to_dict` is `ttdctl inspect --json`."""

    kind: FileKind
    simulated: bool
    facts: dict[str, str]  # for a person, by title
    remarks: Sequence[str] = ()  # a calibration's findings, or an export's layout and date
    traces: dict[str, TraceSummary] = field(default_factory=dict)  # of an export, by name
    unread: dict[str, str] = field(default_factory=dict)  # its other traces, each with the reason
    _details: dict[str, object] = field(default_factory=dict, repr=False)
    patterns: dict[str, "PatternSummary"] = field(default_factory=dict)  # of a table, by name

    def to_dict(self) -> dict[str, Any]:
        return {"type": self.kind, "simulated": self.simulated, **self._details}

    def __str__(self) -> str:
        width = max(map(len, self.facts), default=0)
        lines = [
            f"{title:<{width}}  {''.join(c if c.isprintable() else ' ' for c in fact)}"
            for title, fact in self.facts.items()
        ]
        return "\n".join([*lines, *self.remarks])


@checks_keywords
def inspect_file(
    path: StrPath,
    *,
    parameter: str | None = None,
    columns: str | Sequence[str] | None = None,
    phase_file: StrPath | None = None,
) -> Inspection:
    """Say what a file holds. The options are those of `read_trace`, for an analyzer's export."""
    file = expand_home(path)
    kind = file_kind(file)
    if kind == "export":
        return _export_or_table(file, parameter, columns, phase_file)
    if (parameter, columns, phase_file) != (None, None, None):
        raise RequestError(
            f"{file} is a {kind}, which has no traces to pick. Leave out "
            f"{argument('parameter')}, {argument('columns')} and {argument('phase_file')}."
        )
    readers = {"run": _run, "beam": _beam, "calibration": _calibration, "recording": _recording}
    return (readers | {"record": _record, "lot": _lot})[kind](file)


def file_kind(path: StrPath) -> FileKind:
    """Go by the content, and then by the suffix, so that a damaged file gets its own error."""
    if Path(path).is_dir():
        return "record" if Path(path, "started.json").exists() else "lot"
    if Path(path).suffix.lower().startswith(".sigmf"):  # samples have no content to go by
        return "recording"
    if Path(path).name == "record.json" and Path(path).with_name("started.json").exists():
        return "record"
    if inputs.is_run_file(path):
        return "run"
    kind, suffix = inputs.kind_of(path), Path(path).suffix.lower()
    if kind is inputs.Kind.BEAM:
        return "beam"
    if kind is inputs.Kind.CALIBRATION or suffix == ".ttdcal":
        return "calibration"
    return "run" if suffix == ".ttd" else "export"


def _run(file: Path) -> Inspection:
    from ttdctl.report.provenance import run_facts
    from ttdctl.runs import open_run

    run = open_run(file)
    details = {
        "is_complete": run.is_complete,
        "is_complex": run.is_complex,
        "sweeps": len(run.sweeps),
        "reference_sweeps": len(run.reference_sweeps),
        "check_sweeps": len(run.check_sweeps),
        "doubtful_sweeps": len(run.doubtful_sweeps),
        "points": len(run.frequency_hz),
        "start_hz": float(run.frequency_hz[0]),
        "stop_hz": float(run.frequency_hz[-1]),
        "header": run.header,
    }
    return Inspection("run", run.simulated, run_facts(run), _details=details)


def _beam(file: Path) -> Inspection:
    from ttdctl.hal.beam_file import describe_beam

    saved = describe_beam(file)
    beam, tuned = saved["steering"], saved["tuned"]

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
    known = {title: fact for title, fact in facts.items() if fact}
    return Inspection("beam", tuned["simulated"], known, _details=saved)


def _calibration(file: Path) -> Inspection:
    from ttdctl.hal.calibration import Calibration
    from ttdctl.report.provenance import calibration_facts

    calibration = Calibration.load(file)
    document = calibration.to_document()
    keys = ("profile", "band", "provenance", "quality", "findings", "alive")
    return Inspection(
        "calibration",
        calibration.simulated,
        calibration_facts(calibration),
        [f"{finding.severity}: {finding.message}" for finding in calibration.findings],
        _details={key: document[key] for key in keys},
    )


def _record(file: Path) -> Inspection:
    from ttdctl.ota.lot.board_page import record_facts
    from ttdctl.ota.lot.record import BoardRecord

    record = BoardRecord.load(file if file.is_dir() else file.parent)
    facts = record_facts(record) | {"Origin": "simulated" if record.simulated else "measured"}
    return Inspection("record", record.simulated, facts, _details=record.to_dict())


def _lot(folder: Path) -> Inspection:
    from ttdctl.importers.far_field_kinds import refuse_far_field
    from ttdctl.ota.lot.summary import open_lot
    from ttdctl.ota.lot.tables import lot_headlines

    try:
        lot = open_lot(folder)
    except RequestError as error:
        near = islice(chain(folder.glob("*"), folder.glob("*/*")), _FILES_TO_TRY)
        files = sorted(filter(Path.is_file, near))
        with suppress(OSError):
            for file in files:
                refuse_far_field(file)
        if files and "is not a lot" in str(error):
            raise FileError(
                f"{folder} is a folder, and no lot of tested boards. Inspect one of its files, "
                f"such as {files[0]}, or import the folder first."
            ) from None
        raise
    facts = {"Lot": str(folder), **lot_headlines(lot)}
    facts["Judged by"] = "; ".join(map(str, lot.by_basis)) or "no test is finished"
    facts["Origin"] = "simulated" if lot.simulated else "measured"
    remarks = [f"warning: {warning}" for warning in lot.warnings]
    return Inspection("lot", lot.simulated, facts, remarks, _details=lot.to_dict())


def _recording(file: Path) -> Inspection:
    from ttdctl.ofdm.sigmf import open_recording

    recording = open_recording(file)
    first, tunings = next(recording.captures(longest_s=0)), recording.lengths()
    count, waveform = sum(length for _, length in tunings), recording.waveform
    centers_hz = [center_hz for center_hz, _ in tunings]
    facts = {
        "SigMF": f"{recording.path.name}, {recording.datatype}{', simulated' * first.simulated}",
        "Sample rate": f"{first.sample_rate_hz / 1e6:g} MS/s",
        "Length": f"{format_s(count / first.sample_rate_hz)}, {count} samples",
        "Centre": ", ".join("not given" if hz is None else format_hz(hz) for hz in centers_hz),
    }
    details: dict[str, object] = {
        "datatype": recording.datatype,
        "sample_rate_hz": first.sample_rate_hz,
        "samples": count,
        "centers_hz": centers_hz,
        "waveform": waveform and waveform.to_dict(),
    }
    facts |= waveform.facts() if waveform else {}
    return Inspection("recording", first.simulated, facts, _details=details)


def _export_or_table(
    file: Path,
    parameter: str | None,
    columns: str | Sequence[str] | None,
    phase_file: StrPath | None,
) -> Inspection:
    from ttdctl.importers.tables import how_to_state_pattern, read_pattern_table
    from ttdctl.importers.traces.sweep_file import how_to_state

    table = None if phase_file else read_pattern_table(file, columns)
    try:
        sweeps = _export(file, parameter, columns, phase_file)
    except RequestError as error:
        if table is not None:
            return _table(table, parameter, {})
        may_be_pattern = ("no title above", "A sweep of power or time cannot be used")
        if str(error).endswith(tuple(f"{cause}. {how_to_state()}" for cause in may_be_pattern)):
            raise FileError(f"{error} {how_to_state_pattern()}") from None
        raise
    # A table of sweeps at many angles is both, and a trace's name still picks that trace.
    if table is None or (parameter and not table.matching(parameter)):
        return sweeps
    return _table(table, parameter, sweeps.traces)


def _table(
    table: "PatternTable", parameter: str | None, traces: dict[str, TraceSummary]
) -> Inspection:
    from ttdctl.analysis.table_summary import summarise_table
    from ttdctl.importers.far_field_kinds import how_to_use_far_field

    names = table.matching(parameter or "")
    if not names:
        table.pick(parameter)  # says what there is to choose from
    patterns = {name: summarise_table(table.patterns[name]) for name in names}
    for message in table.warnings:
        warn(message)
    details: dict[str, object] = {
        "layout": "Pattern table",
        "saved_utc": table.saved_at and table.saved_at.isoformat(),
        "traces": {name: trace._asdict() for name, trace in traces.items()},
        "patterns": {name: pattern._asdict() for name, pattern in patterns.items()},
        "unread": table.unread,
    }
    remarks = [f"Pattern table{', simulated data' * table.simulated}"]
    if table.is_far_field:
        remarks.append(f"This is CST's far field, shown as cuts. {how_to_use_far_field()}")
    return Inspection(
        "export", table.simulated, {}, remarks, traces, table.unread, details, patterns
    )


def _export(
    file: Path,
    parameter: str | None,
    columns: str | Sequence[str] | None,
    phase_file: StrPath | None,
) -> Inspection:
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
    saved = f", saved {export.saved_at:%Y-%m-%d %H:%M}" if export.saved_at else ""
    heading = f"{export.layout}{', simulated data' if export.simulated else ''}{saved}"
    details: dict[str, object] = {
        "layout": export.layout,
        "saved_utc": export.saved_at and export.saved_at.isoformat(),
        "traces": {name: trace._asdict() for name, trace in traces.items()},
        "unread": unread,
    }
    return Inspection("export", export.simulated, {}, [heading], traces, unread, details)


def _summary(trace: "Trace", *, has_level: bool) -> TraceSummary:
    from ttdctl.importers.traces.reader import is_placeholder, lacks_phase

    with np.errstate(divide="ignore"):
        level = 20 * np.log10(np.abs(trace.values)) if trace.is_complex else trace.values
    notes = {
        "not measured": is_placeholder(trace),
        "no phase": lacks_phase(trace),
        "no magnitude": not has_level,
    }
    return TraceSummary(
        parameter=trace.parameter,
        points=len(level),
        start_hz=float(trace.frequency_hz[0]),
        stop_hz=float(trace.frequency_hz[-1]),
        unit="dB" if trace.is_complex or lacks_phase(trace) else "dBm",
        first=float(level[0]) if has_level else None,
        first_phase_deg=float(np.angle(trace.values[0], deg=True)) if trace.is_complex else None,
        lowest=float(level.min()) if has_level else None,
        highest=float(level.max()) if has_level else None,
        note=next((note for note, applies in notes.items() if applies), ""),
    )
