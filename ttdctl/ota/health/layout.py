"""A board's elements, drawn where they are."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch

from ttdctl.profiles.board_schema import Positions
from ttdctl.report import drawing

_PALE = "#e4e8ed"
_LARGEST_CELL_IN, _SMALLEST_LABELLED_IN = 0.75, 0.2
_MOST_HEIGHT_IN, _LEAST_WIDTH_IN = 9.0, 6.0


class Mark(NamedTuple):
    """Elements that share a colour, and their entry in the legend."""

    label: str
    colour: str
    elements: Sequence[int]


def layout_figure(
    positions_m: Positions,
    marks: Sequence[Mark],
    notes: Sequence[str] | None = None,
    title: str = "",
) -> Figure:
    """Draw each element with its number and its note. One without a mark is pale."""
    points_mm = 1e3 * np.array(positions_m, dtype=float)
    pitch_mm = _closest(points_mm)
    low_mm, high_mm = points_mm.min(axis=0) - 0.6 * pitch_mm, points_mm.max(axis=0) + 0.6 * pitch_mm
    columns, rows = (high_mm - low_mm) / pitch_mm
    cell_in = min(_LARGEST_CELL_IN, (drawing.WIDTH_IN - 1) / columns, _MOST_HEIGHT_IN / rows)
    width_in = max(columns * cell_in + 1, _LEAST_WIDTH_IN)
    figure, (axes,) = drawing.new_figure(1, 1, rows * cell_in + 1.5, width_in=width_in)
    colours = {element: mark.colour for mark in marks for element in mark.elements}
    for element, (x_mm, y_mm) in enumerate(points_mm):
        axes.add_artist(Circle((x_mm, y_mm), 0.46 * pitch_mm, color=colours.get(element, _PALE)))
        if cell_in >= _SMALLEST_LABELLED_IN:
            label = f"{element}\n{notes[element]}" if notes and notes[element] else str(element)
            ink = "white" if element in colours else drawing.INK
            axes.text(x_mm, y_mm, label, ha="center", va="center", size=13 * cell_in, color=ink)
    axes.set(xlim=(low_mm[0], high_mm[0]), ylim=(low_mm[1], high_mm[1]), aspect="equal")
    axes.set(title=title, xlabel="x (mm)", ylabel="y (mm)")
    axes.grid(visible=False)
    if handles := [Patch(color=mark.colour, label=mark.label) for mark in marks if mark.elements]:
        figure.legend(handles=handles, loc="outside lower center", ncols=min(len(handles), 4))
    return figure


def _closest(points_mm: np.ndarray) -> float:
    """Return the least distance between two elements, or 1 mm if there is only one."""
    apart = (np.hypot(*(points_mm - point).T) for point in points_mm)
    return float(min((each[each > 0].min() for each in apart if each.any()), default=1.0))
