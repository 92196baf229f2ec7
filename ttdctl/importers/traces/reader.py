"""Tell a file's layout from its content, read its traces, and pick the one that is wanted."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from ttdctl.errors import FileError, argument, checks_keywords, suggest, warn
from ttdctl.files.text import StrPath, read_text
from ttdctl.importers.traces import layouts
from ttdctl.importers.traces.columns import join_columns
from ttdctl.importers.traces.dates import saved_at
from ttdctl.importers.traces.foreign import refuse_foreign
from ttdctl.importers.traces.sweep_file import (
    SweepFile,
    check_last_number,
    how_to_state,
    parse_stated,
)
from ttdctl.importers.traces.titles import POWER, UNNAMED, parameter_in
from ttdctl.instruments.trace import Trace

MAX_BYTES = 64 * 2**20
_SAME_FREQUENCY = 1e-9  # relative; one file may be in GHz and another in Hz
_PLACEHOLDER = 1.01e-10  # analyzers write 0 or -200 dB for what they did not measure
_SIMULATED = re.compile(r"origin:\W{0,9}simulated", re.I)
_NAMES_IN_A_MESSAGE = 8


@dataclass(frozen=True)
class Export:
    """Every trace in one file, by the name that picks it."""

    source: str
    layout: str
    traces: dict[str, Trace]
    simulated: bool  # the file says so, as a solver's and those from `ttdctl export` do
    saved_at: datetime | None
    phase_only: set[str]  # traces without a magnitude, which hold 1 in its place
    unread: dict[str, str]  # why each of its other columns is no trace
    warnings: list[str]

    def pick(self, parameter: str | None = None) -> Trace:
        """Return a trace by its name or S-parameter; by default S21, or the only one."""
        name = self.name_of(parameter)
        trace = self.traces[name]
        if is_placeholder(trace):
            warn(f"{name} in {self.source} is zero at every point, so it was not measured.")
        return trace

    def name_of(self, parameter: str | None) -> str:
        wanted = _key("S21" if parameter is None else parameter)
        matches = [name for name in self.traces if _key(name) == wanted] or [
            name for name, trace in self.traces.items() if _key(trace.parameter) == wanted
        ]
        if not matches:
            for name, reason in self.unread.items():
                if wanted in (_key(name), _key(parameter_in(name) or "")):
                    raise FileError(reason)
            if parameter is not None:
                raise FileError(f"{self.source} holds no '{parameter}'. {self._offer(parameter)}")
        names = matches or list(self.traces)
        with_magnitude = [name for name in names if name not in self.phase_only]
        if not with_magnitude and not matches and self.unread:  # the magnitude is one of those
            raise FileError(next(iter(self.unread.values())))
        if len(with_magnitude or names) == 1:
            return (with_magnitude or names)[0]
        raise FileError(
            f"{self.source} holds {len(names)} traces to choose from: {_some(names)}. "
            f"Name one with {argument('parameter')}."
        )

    def _offer(self, parameter: str) -> str:
        if list(self.traces) == [UNNAMED]:
            return (
                f"It does not name its trace: leave out {argument('parameter')}, "
                f"or name it with {argument('columns')}."
            )
        if len(self.traces) <= _NAMES_IN_A_MESSAGE:
            return suggest(parameter, self.traces)
        return f"Choose from: {_some(list(self.traces))}."


def _key(name: str) -> str:
    """Give `S21`, `s(2,1)` and `S[2,1]` one spelling."""
    if re.fullmatch(r"s[\d\s,_()\[\]]+", name.strip(), re.I):
        name = parameter_in(name) or name
    return re.sub(r"[\s,_()]+", "_", name.strip().casefold()).strip("_")


def _some(names: list[str]) -> str:
    if len(names) > _NAMES_IN_A_MESSAGE:
        names = [*names[: _NAMES_IN_A_MESSAGE - 2], "...", names[-1]]
    return ", ".join(names)


def lacks_phase(trace: Trace) -> bool:
    """Whether this is a magnitude alone, in dB."""
    return not trace.is_complex and trace.parameter != POWER


def is_placeholder(trace: Trace) -> bool:
    return trace.is_complex and bool(np.all(np.abs(trace.values) < _PLACEHOLDER))


def share_frequencies(one: Trace, other: Trace) -> bool:
    return one.frequency_hz.shape == other.frequency_hz.shape and np.allclose(
        one.frequency_hz, other.frequency_hz, rtol=_SAME_FREQUENCY, atol=0
    )


def says_simulated(file: SweepFile) -> bool:
    return _SIMULATED.search(file.text) is not None


def read_export(path: StrPath, columns: str | Sequence[str] | None = None) -> Export:
    stated = parse_stated(columns)
    refuse_foreign(Path(path))
    file = SweepFile(str(path), read_text(path, what="sweep file", max_bytes=MAX_BYTES), stated)
    with np.errstate(all="ignore"):  # an absurd level overflows, and is refused below
        layout = layouts.recognise(file)
        contents = layout.read(file)
        joined = join_columns(contents.columns, file)
    check_last_number(file)
    if not joined.traces:
        nothing = f"{file.source} holds no column of values. {how_to_state()}"
        raise FileError(next(iter(joined.unread.values()), nothing))
    for name, trace in joined.traces.items():
        if not (np.isfinite(trace.values).all() and np.isfinite(trace.frequency_hz).all()):
            raise FileError(f"{name} in {path} has a level too large to be real. Save it again.")
    return Export(
        file.source,
        contents.layout,
        joined.traces,
        simulated=says_simulated(file) or layouts.is_from_solver(file, layout),
        saved_at=saved_at(file.head),
        phase_only=joined.phase_only & joined.traces.keys(),
        unread=joined.unread,
        warnings=file.warnings,
    )


def pair(first: Export, second: Export, parameter: str | None) -> Trace:
    """Join a file of magnitudes and a file of phases, given in either order."""
    halves = []
    for export in (first, second):
        is_unnamed = list(export.traces) == [UNNAMED]
        name = export.name_of(None if is_unnamed else parameter)
        halves.append((name in export.phase_only, export.traces[name]))
    (has_no_level, magnitude), (is_phase, phase) = sorted(halves, key=lambda half: half[0])
    both = f"{first.source} and {second.source}"
    if has_no_level or not is_phase or not lacks_phase(magnitude):
        raise FileError(f"{both} are not a magnitude alone and a phase alone, so they do not pair.")
    names = {magnitude.parameter, phase.parameter} - {UNNAMED}
    if len(names) > 1:
        raise FileError(f"{both} hold {' and '.join(sorted(names))}. Pair files of one parameter.")
    if not share_frequencies(magnitude, phase):
        raise FileError(f"{both} have different frequencies. Pair two files of one sweep.")
    values = 10 ** (magnitude.values / 20) * phase.values
    return Trace(magnitude.frequency_hz, values, names.pop() if names else UNNAMED)


def read_phase_export(path: StrPath, columns: str | Sequence[str] | None) -> Export:
    """Read the phase file of a pair. Where `columns` states a magnitude, this file has degrees."""
    titles = columns if isinstance(columns, str | None) else ",".join(columns)
    return read_export(path, titles and re.sub(r"(?i)\b(db|linear|loss)\b", "deg", titles))


@checks_keywords
def read_trace(
    path: StrPath,
    *,
    parameter: str | None = None,
    columns: str | Sequence[str] | None = None,
    phase_file: StrPath | None = None,
) -> Trace:
    """Read one trace from a Touchstone, CITI or MDIF file, or from an analyzer's table.

    Values are complex; real dB for a magnitude alone; or real dBm for a spectrum.

    Args:
        parameter: An S-parameter, such as "S43", or a trace's name as `ttdctl inspect` lists it.
            The default is S21, or the file's only trace.
        columns: What each column holds, where the file does not say, as in "GHz,S21 dB,S21 deg".
        phase_file: The file with the phase, if `path` holds the magnitude alone.
    """
    exports = [read_export(path, columns)]
    if phase_file is not None:
        exports.append(read_phase_export(phase_file, columns))
    for export in exports:
        for message in export.warnings:
            warn(message)
    if phase_file is not None:
        return pair(exports[0], exports[1], parameter)
    if exports[0].name_of(parameter) in exports[0].phase_only:
        warn(
            f"{path} holds a phase alone, so its magnitude is given as 1. "
            "Read the magnitude's file, with this one as phase_file."
        )
    return exports[0].pick(parameter)
