"""Tell a file's layout from its content, read its traces, and pick the one that is wanted."""

import re
from dataclasses import dataclass

import numpy as np

from ttdctl.errors import FileError, suggest, warn
from ttdctl.files.table import split_rows
from ttdctl.files.text import StrPath, read_text
from ttdctl.importers.traces.columns import POWER
from ttdctl.importers.traces.tables import read_table
from ttdctl.importers.traces.touchstone import is_touchstone, read_touchstone
from ttdctl.instruments.trace import Trace

MAX_BYTES = 64 * 2**20
_PLACEHOLDER = 1.01e-10  # analyzers write 0 or -200 dB for what they did not measure
_SIMULATED = re.compile(r"origin:\W*simulated", re.I)
_NAMES_IN_A_MESSAGE = 8


@dataclass(frozen=True)
class Export:
    """Every trace in one file, by the name that picks it."""

    source: str
    layout: str
    traces: dict[str, Trace]
    simulated: bool  # the file says so, as those from `ttdctl export` do

    def pick(self, parameter: str | None = None) -> Trace:
        """Return a trace by its name or S-parameter; by default S21, or the only one."""
        name = self._name_of(parameter)
        trace = self.traces[name]
        if lacks_phase(trace):
            raise FileError(
                f"{self.source} holds the magnitude of {name} without its phase. "
                "Save it again as Touchstone, or with both."
            )
        if is_placeholder(trace):
            warn(f"{name} in {self.source} is zero at every point, so it was not measured.")
        return trace

    def _name_of(self, parameter: str | None) -> str:
        if parameter is None and len(self.traces) == 1:
            return next(iter(self.traces))
        wanted = _key("S21" if parameter is None else parameter)
        matches = [name for name in self.traces if _key(name) == wanted] or [
            name for name, trace in self.traces.items() if _key(trace.parameter) == wanted
        ]
        if len(matches) == 1:
            return matches[0]
        if parameter is not None and not matches:
            raise FileError(f"{self.source} holds no '{parameter}'. {self._offer(parameter)}")
        names = matches or list(self.traces)
        raise FileError(
            f"{self.source} holds {len(names)} traces to choose from: {_some(names)}. "
            "Name one with --parameter."
        )

    def _offer(self, parameter: str) -> str:
        if len(self.traces) <= _NAMES_IN_A_MESSAGE:
            return suggest(parameter, self.traces)
        return f"Choose from: {_some(list(self.traces))}."


def _key(name: str) -> str:
    return re.sub(r"[\s,_]+", "_", name.strip().casefold())


def _some(names: list[str]) -> str:
    if len(names) > _NAMES_IN_A_MESSAGE:
        names = [*names[: _NAMES_IN_A_MESSAGE - 2], "...", names[-1]]
    return ", ".join(names)


def lacks_phase(trace: Trace) -> bool:
    """Whether this is a ratio in dB, which a caller would take for a power in dBm."""
    return not trace.is_complex and trace.parameter != POWER


def is_placeholder(trace: Trace) -> bool:
    return trace.is_complex and bool(np.all(np.abs(trace.values) < _PLACEHOLDER))


def read_export(path: StrPath) -> Export:
    source = str(path)
    text = read_text(path, what="sweep file", max_bytes=MAX_BYTES)
    with np.errstate(all="ignore"):  # an absurd level overflows, and is refused below
        if is_touchstone(text, source):
            layout, traces = read_touchstone(text, source)
        else:
            layout, traces = read_table(split_rows(text, source))
    for name, trace in traces.items():
        if not np.isfinite(trace.values).all():
            raise FileError(f"{name} in {source} has a level too large to be real. Save it again.")
    return Export(source, layout, traces, simulated=_SIMULATED.search(text) is not None)


def read_trace(path: StrPath, *, parameter: str | None = None) -> Trace:
    """Read one trace from a Touchstone file, or from an analyzer's CSV or DAT file.

    `parameter` is an S-parameter, such as "S43", or a trace's name as `ttdctl inspect` lists it.
    The default is S21, or the file's only trace. Values are complex, or real dBm for a spectrum.
    """
    return read_export(path).pick(parameter)
