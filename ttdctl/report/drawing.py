"""The look that all pictures share. No pyplot, so no window and no state outside a report."""

import io
import math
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
from ttdctl.report.page import SIGNATURE, Picture

WIDTH_IN = 12.0
RANGE_DB = 20.0
MAX_CUTS = 9
INK, GREY, BLUE, ORANGE, PURPLE = "#1c2430", "#8a94a3", "#1f5fa8", "#d9600a", "#7b4fa3"
COLOURS = (BLUE, ORANGE, "#2a8a57", PURPLE, "#c22f5b", "#1598a8", "#8c6b1f", INK)  # of many lines
ANGLE_LABEL = "Angle (°)"

_DOTS_PER_INCH = 130
_PRINT_DOTS_PER_INCH = 300  # of the maps in a PDF or SVG, whose lines and text stay vectors
_LEGEND_CHARACTERS_PER_IN = 11
_LEGEND_ROW_IN = 0.22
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
    "pdf.fonttype": 42,  # TrueType, since publishers refuse the default Type 3 fonts
    "svg.hashsalt": SIGNATURE,  # or else the ids are random
}


@contextmanager
def house_style() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # A name in another script shows as boxes in a picture, and whole on the page.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


class NotebookFigure(Figure):
    """A notebook shows a plain figure only after pyplot has been used."""

    def _repr_png_(self) -> bytes:
        file = io.BytesIO()
        with house_style():
            self.savefig(file, format="png", dpi=90)
        return file.getvalue()


def new_figure(
    rows: int, columns: int, height_in: float, *, width_in: float = WIDTH_IN, **sharing: bool
) -> tuple[Figure, list[Axes]]:
    figure = NotebookFigure(figsize=(width_in, height_in))
    axes = figure.subplots(rows, columns, squeeze=False, **sharing)  # type: ignore[call-overload]
    return figure, list(axes.flat)


def panels(count: int, x_label: str, y_label: str) -> tuple[Figure, list[Axes]]:
    """Return a figure with a panel for each of some subbands, all on one scale of level."""
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    figure, all_axes = new_figure(rows, columns, 1.1 + 2.9 * rows, sharey=True)
    for axes in all_axes[::columns]:
        axes.set_ylabel(y_label)
    for axes in all_axes[count:]:
        axes.remove()
    for axes in all_axes[:count]:
        axes.set_xlabel(x_label)
    return figure, all_axes[:count]


def labelled(figure: Figure, *, simulated: bool) -> Figure:
    """A picture travels without its page, so it carries its own label."""
    if simulated:
        figure.suptitle("SIMULATED DATA", x=0.995, ha="right", color=ORANGE, size=9, weight="bold")
    return figure


def encoded(figure: Figure, file_format: str, *, simulated: bool) -> bytes:
    """Return a figure as a file: png, pdf or svg. It holds no date, so it is reproducible."""
    origin = "simulated" if simulated else "measured"
    metadata: dict[str, dict[str, str | None]] = {
        "png": {"Software": SIGNATURE, "Source": origin},
        "pdf": {"Creator": SIGNATURE, "Subject": origin, "CreationDate": None},
        "svg": {"Creator": SIGNATURE, "Source": origin, "Date": None},
    }
    dpi = _DOTS_PER_INCH if file_format == "png" else _PRINT_DOTS_PER_INCH
    file = io.BytesIO()
    with house_style():
        figure.savefig(file, format=file_format, dpi=dpi, metadata=metadata[file_format])
    return file.getvalue()


def to_png(figure: Figure, *, simulated: bool) -> bytes:
    return encoded(labelled(figure, simulated=simulated), "png", simulated=simulated)


def picture(name: str, figure: Figure, caption: str | None, simulated: bool) -> Picture:
    """Put a figure on a page. It can then be had as PNG, PDF or SVG, and in Python."""
    return Picture(name, labelled(figure, simulated=simulated), caption, simulated)


def frequency_unit(frequency_hz: Floats) -> tuple[float, str]:
    """Return the hertz in one unit of a frequency axis, and its name."""
    return (1e9, "GHz") if frequency_hz[-1] >= 1e9 else (1e6, "MHz")


def band_name(edges_hz: Floats) -> str:
    scale_hz, unit = frequency_unit(edges_hz)
    return "–".join(dict.fromkeys(f"{edge:.6g}" for edge in edges_hz / scale_hz)) + f" {unit}"


def band_names(edges_hz: Floats) -> list[str]:
    return [band_name(edges_hz[index : index + 2]) for index in range(len(edges_hz) - 1)]


def short(text: str, most: int = 28) -> str:
    """Fit a user's text into a legend, which would hide a label that starts with an underscore."""
    line = " ".join(text.split())
    return ("\u200b" if line.startswith("_") else "") + line[:most] + "…" * (len(line) > most)


def at_least_db(axes: Axes, span_db: float) -> None:
    """Keep a flat trace from magnifying its noise."""
    low_db, high_db = axes.get_ylim()
    spare_db = max(span_db - (high_db - low_db), 0) / 2
    axes.set_ylim(low_db - spare_db, high_db + spare_db)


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
    edges = cell_edges(x[shown]), cell_edges(frequency_hz / scale_hz)
    return axes.pcolormesh(
        *edges, level_db[shown].T, cmap="inferno", clim=limits_db, rasterized=True
    )


def cell_edges(centres: Floats) -> Floats:
    if len(centres) == 1:
        return np.array([centres[0] - 0.5, centres[0] + 0.5])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def count_along_x(axes: Axes, label: str, count: int) -> None:
    axes.set(xlabel=label, xlim=(-0.5, count - 0.5))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def legend_below(figure: Figure, *all_axes: Axes) -> None:
    handles = {
        label: handle
        for axes in all_axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    is_short = (
        len("".join(handles)) + 5 * len(handles) < _LEGEND_CHARACTERS_PER_IN * figure.get_figwidth()
    )
    columns = len(handles) if is_short else 4
    more_rows = max(len(handles) // max(columns, 1) - 3, 0)  # which must not squeeze the axes
    figure.set_figheight(figure.get_figheight() + _LEGEND_ROW_IN * more_rows)
    figure.legend(handles.values(), handles.keys(), loc="outside lower center", ncols=columns)
