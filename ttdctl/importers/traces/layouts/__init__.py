"""One module for each layout of sweep file. Adding a module here adds the layout.

A module has `recognises(file)` and `read(file)`. It may set `ORDER` (lower is asked first; the
default is 50), and `IS_SOLVER = True` if its files are never measurements.
"""

from typing import Protocol

from ttdctl.importers.traces.sweep_file import Contents, SweepFile
from ttdctl.plugins import modules_of

_SOLVERS = r"^[!#].{0,60}(\bhfss\b|cst (studio|microwave)|sonnet|\bfeko\b|openems)"


class TraceLayout(Protocol):
    def recognises(self, file: SweepFile) -> bool: ...

    def read(self, file: SweepFile) -> Contents: ...


def recognise(file: SweepFile) -> TraceLayout:
    """Return the file's layout. `titled` comes last, and takes any file."""
    layouts: list[TraceLayout] = modules_of(__name__)
    return next(layout for layout in layouts if layout.recognises(file))


def is_from_solver(file: SweepFile, layout: TraceLayout) -> bool:
    return getattr(layout, "IS_SOLVER", False) or file.says(_SOLVERS)
