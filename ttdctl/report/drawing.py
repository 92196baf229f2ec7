"""The look that all pictures share. No pyplot, so no window and no state outside a report."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ttdctl.analysis.levels import thinned
from ttdctl.numeric import Floats
from ttdctl.report.page import SIGNATURE

WIDTH_IN = 12.0
RANGE_DB = 20.0
INK, GREY, BLUE, ORANGE = "#1c2430", "#8a94a3", "#1f5fa8", "#d9600a"
ANGLE_LABEL = "Angle (°)"

_DOTS_PER_INCH = 130
_LEGEND_CHARACTERS = 110  # in one row
_MAX_COLUMNS = 1000  # of a map, which has fewer pixels than that
_STYLE = {
    "text.parse_math": False,  # a $ in a user's text must not start a formula
    "font.size": 10,
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "grid.color": "#e4e8ed",
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "text.color": INK,
    "figure.constrained_layout.use": True,
}


@contextmanager
def house_style() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # A name in another script shows as boxes in a picture, and whole on the page.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def new_figure(
    rows: int, columns: int, height_in: float, *, width_in: float = WIDTH_IN, **sharing: bool
) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(width_in, height_in))
    axes = figure.subplots(rows, columns, squeeze=False, **sharing)  # type: ignore[call-overload]
    return figure, list(axes.flat)


def to_png(figure: Figure, *, simulated: bool) -> bytes:
    """Render a figure. A picture travels without its page, so it carries its own label."""
    if simulated:
        figure.suptitle("SIMULATED DATA", x=0.995, ha="right", color=ORANGE, size=9, weight="bold")
    file = io.BytesIO()
    metadata = {"Software": SIGNATURE, "Source": "simulated" if simulated else "measured"}
    figure.savefig(file, format="png", dpi=_DOTS_PER_INCH, metadata=metadata)
    return file.getvalue()


def frequency_unit(frequency_hz: Floats) -> tuple[float, str]:
    """Return the hertz in one unit of a frequency axis, and its name."""
    return (1e9, "GHz") if frequency_hz[-1] >= 1e9 else (1e6, "MHz")


def heat_map(
    axes: Axes, x: Floats, frequency_hz: Floats, level_db: Floats, limits_db: tuple[float, float]
) -> QuadMesh:
    """Draw one cell for each reading of `level_db`, shape (x, F), with nothing interpolated."""
    scale_hz, unit = frequency_unit(frequency_hz)
    axes.grid(False)
    axes.set_facecolor("#e9ecf0")  # what was not scanned
    if axes.get_subplotspec().is_first_col():  # type: ignore[union-attr]
        axes.set_ylabel(f"Frequency ({unit})")
    shown = thinned(len(x), _MAX_COLUMNS)
    edges = _cell_edges(x[shown]), _cell_edges(frequency_hz / scale_hz)
    return axes.pcolormesh(*edges, level_db[shown].T, cmap="inferno", clim=limits_db)


def _cell_edges(centres: Floats) -> Floats:
    if len(centres) == 1:
        return np.array([centres[0] - 0.5, centres[0] + 0.5])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def count_along_x(axes: Axes, label: str, count: int) -> None:
    axes.set(xlabel=label, xlim=(-0.5, count - 0.5))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def legend_below(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    columns = len(labels) if len("".join(labels)) < _LEGEND_CHARACTERS else 3
    figure.legend(handles, labels, loc="outside lower center", ncols=columns)
