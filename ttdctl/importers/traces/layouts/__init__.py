"""One module for each layout of sweep file. Adding a module here adds the layout.

A module has `recognises(file)` and `read(file)`. It may set `ORDER` (lower is asked first; the
default is 50), and `IS_SOLVER = True` if its files are never measurements.
"""

import importlib
import pkgutil
from functools import cache
from typing import Protocol, cast

from ttdctl.importers.traces.sweep_file import Contents, SweepFile

_SOLVERS = r"^[!#].{0,60}(\bhfss\b|cst (studio|microwave)|sonnet|\bfeko\b|openems)"


class TraceLayout(Protocol):
    def recognises(self, file: SweepFile) -> bool: ...

    def read(self, file: SweepFile) -> Contents: ...


@cache
def _layouts() -> list[TraceLayout]:
    names = sorted(module.name for module in pkgutil.iter_modules(__path__))
    modules = [importlib.import_module(f"{__name__}.{name}") for name in names]
    return cast(list[TraceLayout], sorted(modules, key=lambda each: getattr(each, "ORDER", 50)))


def recognise(file: SweepFile) -> TraceLayout:
    """Return the file's layout. `titled` comes last, and takes any file."""
    return next(layout for layout in _layouts() if layout.recognises(file))


def is_from_solver(file: SweepFile, layout: TraceLayout) -> bool:
    return getattr(layout, "IS_SOLVER", False) or file.says(_SOLVERS)
