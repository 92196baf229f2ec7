"""Pictures of a pattern as it was measured: cuts with their figures, and u-v maps."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from ttdctl.analysis.beam_summary import BeamSummary
from ttdctl.analysis.figures import PatternFigures, SubbandFigures
from ttdctl.analysis.levels import thinned
from ttdctl.analysis.pattern import Pattern, wrapped_deg
from ttdctl.direction import Direction
from ttdctl.model.paths import sines_of
from ttdctl.numeric import Floats, decibels
from ttdctl.report import drawing
from ttdctl.report.drawing import ANGLE_LABEL, BLUE, GREY, INK, ORANGE, PURPLE, new_figure

RELATIVE_LABEL = "Relative to the peak (dB)"
ELEVATION_LABEL = "Elevation (°)"
MAP_RANGE_DB = 30.0
_MAX_MAPS = 12


def cut_db(
    beam: BeamSummary, pattern: Pattern, figures: PatternFigures, subband: int, axis: int
) -> tuple[Floats, Floats]:
    """Return the angles and levels through the peak, along azimuth (axis 0) or elevation (1)."""
    level_db, swept = relative_db(beam, pattern, figures, subband), beam.pattern
    # A prediction is cut where the sweeps are. A grating lobe may be higher than the peak.
    found, mean = beam.figures.subbands[subband], beam.per_subband(swept)[..., subband]
    highest_deg = swept.directions.reshape(-1, 2)[np.nan_to_num(mean).argmax()]
    peak_deg = np.array([found.peak_deg, found.peak_elevation_deg])
    across_deg = np.where(np.isfinite(peak_deg), peak_deg, highest_deg)[1 - axis]
    for each in (swept, pattern):
        angles_deg = (each.azimuths_deg, each.elevations_deg)
        place = np.abs(wrapped_deg(angles_deg[1 - axis] - across_deg)).argmin()
        across_deg = angles_deg[1 - axis][place]
    return angles_deg[axis], level_db[:, place] if axis else level_db[place]


def relative_db(
    beam: BeamSummary, pattern: Pattern, figures: PatternFigures, subband: int
) -> Floats:
    """Return a subband's level below its peak, or below its highest sample if it has no peak."""
    power, peak = beam.per_subband(pattern)[..., subband], figures.subbands[subband].peak_power
    return decibels(power) - decibels(peak if np.isfinite(peak) else np.fmax.reduce(power, None))


def cuts(beam: BeamSummary, name: str, axis: int = 0, x_label: str = ANGLE_LABEL) -> Figure:
    """Draw each subband through its peak, with its figures marked. `name` labels the sweeps."""
    shown = thinned(len(beam.targets), drawing.MAX_CUTS)
    figure, all_axes = drawing.panels(
        len(shown), ELEVATION_LABEL if axis else x_label, RELATIVE_LABEL
    )
    deepest_db = np.fmin.reduce(
        [-30.0, *beam.figures.of("null_db"), *beam.figures.of("side_lobe_db")]
    )
    for axes, subband in zip(all_axes, shown, strict=True):
        for line in _lines(beam, name, subband, axis):
            axes.plot(line.pop("x"), line.pop("y"), **line)
        axes.set(title=drawing.band_name(beam.edges_hz[subband : subband + 2]), xmargin=0)
        axes.set_ylim(10 * math.floor(deepest_db / 10) - 10, 3)
        _mark_figures(axes, beam, beam.figures.subbands[subband], axis)
    drawing.legend_below(figure, *all_axes)
    return figure


def before_and_after(before: BeamSummary, after: BeamSummary, x_label: str) -> Figure:
    """Draw the cuts of a pattern that has one subband."""
    figure, (axes,) = drawing.panels(1, x_label, RELATIVE_LABEL)
    for beam, name, color in ((before, "Before", GREY), (after, "After", ORANGE)):
        cut = cut_db(beam, beam.pattern, beam.figures, 0, 0)
        axes.plot(*cut, color=color, label=f"{name} calibration")
    axes.set(ylim=(-40, 3), xmargin=0)
    drawing.legend_below(figure, axes)
    return figure


def polar(beam: BeamSummary, name: str) -> Figure:
    """Draw a full circle, with boresight at the top."""
    shown = thinned(len(beam.targets), drawing.MAX_CUTS)
    columns = min(len(shown), 3)
    rows = math.ceil(len(shown) / columns)
    figure = drawing.NotebookFigure(figsize=(max(4.0 * columns, 6), 0.6 + 4.2 * rows))
    for place, subband in enumerate(shown, start=1):
        axes: Any = figure.add_subplot(rows, columns, place, projection="polar")
        for line in _lines(beam, name, subband, 0):
            axes.plot(np.radians(line.pop("x")), np.maximum(line.pop("y"), -60), **line)
        axes.set(theta_zero_location="N", theta_direction=-1, rlim=(-60, 2), rlabel_position=105)
        axes.set_thetagrids(
            range(0, 360, 30), [f"{a:.0f}°" for a in wrapped_deg(range(0, 360, 30))]
        )
        axes.set_rticks([-40, -20, 0], ["−40", "−20", "0 dB"])
        axes.set_title(drawing.band_name(beam.edges_hz[subband : subband + 2]))
    drawing.legend_below(figure, axes)
    return figure


def _lines(beam: BeamSummary, name: str, subband: int, axis: int) -> list[dict[str, Any]]:
    lines = []
    if beam.predicted_pattern and beam.predicted:
        x, y = cut_db(beam, beam.predicted_pattern, beam.predicted, subband, axis)
        lines.append({"x": x, "y": y, "label": "Predicted", "color": BLUE})
    x, y = cut_db(beam, beam.pattern, beam.figures, subband, axis)
    style = {"marker": "o", "markersize": 3 if len(x) < 200 else 1.5, "linewidth": 0.6}
    return [*lines, {"x": x, "y": y, "label": name, "color": ORANGE, **style}]


def _mark_figures(axes: Axes, beam: BeamSummary, found: SubbandFigures, axis: int) -> None:
    peak_deg, width_deg = (
        (found.peak_elevation_deg, found.elevation_beamwidth_deg)
        if axis
        else (found.peak_deg, found.beamwidth_deg)
    )
    if np.isfinite(width_deg):
        ends_deg = peak_deg - width_deg / 2, peak_deg + width_deg / 2
        axes.plot(ends_deg, (-3.01, -3.01), color=INK, linewidth=1.2, label="Beamwidth")
    if np.isfinite(found.side_lobe_db):
        axes.axhline(found.side_lobe_db, color=INK, ls="--", lw=0.8, label="Side-lobe level")
    if found.noise_floor_db > axes.get_ylim()[0]:
        axes.axhspan(-300, found.noise_floor_db, color=GREY, alpha=0.18, lw=0, label="Noise")
    if axis == 0:
        for null in beam.nulls:
            axes.axvline(null.azimuth_deg, color=PURPLE, ls=":", lw=1.3, label="Asked null")
        for lobe in found.grating_lobes or () if not beam.pattern.has_two_axes else ():
            axes.plot(lobe.angle_deg, lobe.level_db + 1.5, "v", color=PURPLE, label="Grating lobe")


def uv_maps(beam: BeamSummary, name: str) -> Figure:
    """Draw each subband over u and v, with its prediction after it."""
    shown = thinned(len(beam.targets), _MAX_MAPS)
    sources = [(name, beam.pattern, beam.figures)]
    if beam.predicted_pattern and beam.predicted:
        sources.append(("Predicted", beam.predicted_pattern, beam.predicted))
    columns = min(len(shown), 3) if len(shown) > 1 else len(sources)
    blocks = math.ceil(len(shown) / 3)
    rows = blocks * len(sources) if len(shown) > 1 else 1
    size_in = min(10.5 / columns, 5.0)
    height_in = 0.4 + rows * (size_in * uv_aspect(beam.pattern) + 0.75)
    figure, all_axes = new_figure(rows, columns, height_in, width_in=1.5 + columns * size_in)
    unused = dict(enumerate(all_axes))
    for place, subband in enumerate(shown):
        for layer, (title, pattern, figures) in enumerate(sources):
            row = place // 3 * len(sources) + layer
            axes = unused.pop(row * columns + place % 3 if len(shown) > 1 else layer)
            mesh = uv_map(axes, pattern, relative_db(beam, pattern, figures, subband))
            if (target := beam.targets[subband]) is not None:
                mark_directions(axes, [target], marker="+", color="#00a6d6", markersize=11, mew=1.8)
            mark_directions(axes, beam.nulls, marker="o", color="white", fillstyle="none")
            band = drawing.band_name(beam.edges_hz[subband : subband + 2])
            axes.set_title(f"{title}, {band}", size=9.5)
    for axes in unused.values():
        axes.remove()
    figure.colorbar(mesh, ax=figure.axes, label=RELATIVE_LABEL, pad=0.02, extend="min", aspect=30)
    return figure


def uv_aspect(pattern: Pattern) -> float:
    """Return the height of a u-v map over its width."""
    u, v = sines_of(np.clip(pattern.directions.reshape(-1, 2), -90, 90))
    return float(np.clip(np.ptp(v) / max(np.ptp(u), 1e-3), 0.4, 1.3))


def uv_map(axes: Axes, pattern: Pattern, level_db: Floats) -> QuadMesh:
    """Draw one cell for each direction in front of the array, with nothing interpolated."""
    edges = (
        drawing.cell_edges(a).clip(-90, 90) for a in (pattern.azimuths_deg, pattern.elevations_deg)
    )
    corners = np.stack(np.meshgrid(*edges), axis=-1)
    u, v = (each.reshape(corners.shape[:2]) for each in sines_of(corners.reshape(-1, 2)))
    mesh = axes.pcolormesh(u, v, level_db, cmap="inferno", clim=(-MAP_RANGE_DB, 0), shading="flat")
    axes.grid(False)
    axes.set(xlabel="u", ylabel="v", aspect="equal", facecolor="#e9ecf0")
    axes.autoscale_view()
    axes.autoscale(False)
    axes.add_patch(Circle((0, 0), 1, fill=False, color=GREY, linewidth=0.8))
    return mesh


def mark_directions(axes: Axes, directions: Sequence[Direction], **style: Any) -> None:
    if directions:
        axes.plot(*sines_of(directions), linestyle="none", **style)


def frequency_map(beam: BeamSummary, name: str, x_label: str = ANGLE_LABEL) -> Figure:
    """Draw a one-axis scan against angle and frequency, beside any prediction."""
    sources = [(name, beam.pattern), ("Predicted", beam.predicted_pattern)]
    shown = [(title, pattern) for title, pattern in sources if pattern is not None]
    figure, all_axes = new_figure(1, len(shown), 4.4, width_in=3.2 + 4.4 * len(shown), sharey=True)
    for axes, (title, pattern) in zip(all_axes, shown, strict=True):
        level_db = decibels(pattern.power[0]) - decibels(np.nanmax(pattern.power))
        limits_db = (-MAP_RANGE_DB, 0.0)
        mesh = drawing.heat_map(
            axes, pattern.azimuths_deg, pattern.frequency_hz, level_db, limits_db
        )
        axes.set(title=title, xlabel=x_label)
    figure.colorbar(mesh, ax=all_axes, label=RELATIVE_LABEL, pad=0.02, extend="min")
    return figure
