"""Read the files of a listing, and check that they are sweeps of one kind."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from ttdctl.errors import FileError
from ttdctl.importers.listing import Entry
from ttdctl.importers.traces.reader import (
    Export,
    lacks_phase,
    pair,
    read_export,
    read_phase_export,
    share_frequencies,
)
from ttdctl.instruments.trace import Trace
from ttdctl.numeric import Floats
from ttdctl.units import format_hz


class ReadFile(NamedTuple):
    trace: Trace
    simulated: bool
    saved_at: datetime | None
    warnings: list[str]


def read_entries(
    entries: list[Entry], parameter: str | None, columns: str | Sequence[str] | None
) -> list[ReadFile]:
    files: list[ReadFile] = []
    for entry in entries:
        files.append(file := _read(entry, parameter, columns))
        check_alike(entry, file.trace, entries[0], files[0].trace)
    return files


def check_alike(entry: Entry, trace: Trace, first_entry: Entry, first: Trace) -> None:
    is_alike = (trace.parameter, trace.is_complex) == (first.parameter, first.is_complex)
    if not is_alike or not share_frequencies(trace, first):
        raise FileError(
            f"{entry.path} holds {_describe(trace)}, and {first_entry.path} holds "
            f"{_describe(first)}. A run's sweeps must share every point; import them apart."
        )


def _read(entry: Entry, parameter: str | None, columns: str | Sequence[str] | None) -> ReadFile:
    export = read_export(entry.path, columns)
    if entry.partner is not None:
        read_partner = read_phase_export if entry.is_partner_phase else read_export
        partner = read_partner(entry.partner, columns)
        trace = _pair(export, partner, parameter)
        return ReadFile(
            trace, export.simulated, export.saved_at, export.warnings + partner.warnings
        )
    if export.name_of(parameter) in export.phase_only:
        raise FileError(
            f"{entry.path} holds a phase alone. Pair it with its magnitude's file, by a pattern "
            'that matches both, such as "el{element}_*.csv", or by a manifest\'s phase_file column.'
        )
    return ReadFile(export.pick(parameter), export.simulated, export.saved_at, export.warnings)


def _pair(first: Export, second: Export, parameter: str | None) -> Trace:
    if not first.phase_only and not second.phase_only:
        raise FileError(
            f"{Path(first.source).name} and {Path(second.source).name} give the same numbers, and "
            "neither holds a phase alone. Make the pattern tell them apart, or use a manifest."
        )
    return pair(first, second, parameter)


def _describe(trace: Trace) -> str:
    return (
        f"{trace.parameter}{' without phase' if lacks_phase(trace) else ''} at "
        f"{len(trace.values)} points from {span(trace.frequency_hz)}"
    )


def span(frequency_hz: Floats) -> str:
    return f"{format_hz(frequency_hz[0])} to {format_hz(frequency_hz[-1])}"
