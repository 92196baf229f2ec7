"""The pictures of a pattern: maps, cuts in angle, and gain across the band."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.patheffects import withStroke

from ttdctl.analysis.figures import PatternFigures, SubbandFigures
from ttdctl.analysis.levels import thinned
from ttdctl.analysis.net_gain import NetGain
from ttdctl.analysis.pattern import Pattern, is_full_circle, wrapped_deg
from ttdctl.analysis.pattern_result import PatternResult
from ttdctl.analysis.prediction import Prediction
from ttdctl.beams.array import sines_of
from ttdctl.direction import Direction
from ttdctl.numeric import Floats, Ints, decibels
from ttdctl.report import drawing
from ttdctl.report.drawing import ANGLE_LABEL, BLUE, GREY, INK, ORANGE, PURPLE, RANGE_DB, new_figure
from ttdctl.report.page import data_name, degrees

Span = tuple[float, float]

RELATIVE_LABEL = "Relative to the peak (dB)"
ELEVATION_LABEL = "Elevation (°)"
PERFECT_LABEL = "A perfect board, on one user"
_STEERED_LABEL = "Angle to which the beam is steered (°)"
_GAIN_LABEL = "Array gain (dB)"
_DEPTH_DB = 30.0
_MAX_MAPS = 12
_MAX_MARKED_SUBBANDS = 8
_PREDICTED: dict[str, dict[str, Any]] = {
    "Ideal": {"color": GREY, "linewidth": 3.5, "alpha": 0.6},
    "Quantised": {"color": BLUE},
}
_MEASURED = {"color": ORANGE, "marker": "o", "markersize": 3, "linestyle": "none"}
_BEFORE = {"color": PURPLE, "linewidth": 1.1, "linestyle": (0, (2, 1))}


class GainCut(NamedTuple):
    """Array gain against azimuth, shape (angles, F), and how to draw it as a line."""

    title: str
    angles_deg: Floats
    gain: Floats
    style: Mapping[str, Any]


def main_figure(beam: PatternResult) -> Figure | None:
    """Draw the one picture that says most. Return None if only the raw sweeps can be shown."""
    if beam.is_scan and beam.pattern.has_two_axes:
        return uv_maps(beam)
    if beam.is_scan:
        return lobe_cuts(beam, axis=int(len(beam.pattern.elevations_deg) > 1))
    if beam.prediction and len(beam.pattern.frequency_hz) > 1:
        return response(beam, beam.prediction)
    return None


def subband_panels(edges_hz: Floats, x_label: str, y_label: str) -> tuple[Figure, dict[int, Axes]]:
    """Return a figure with a titled panel for each subband, or for some of many."""
    shown = thinned(len(edges_hz) - 1, drawing.MAX_CUTS).tolist()
    figure, all_axes = drawing.panels(len(shown), x_label, y_label)
    for axes, subband in zip(all_axes, shown, strict=True):
        axes.set(title=drawing.band_name(edges_hz[subband : subband + 2]), xmargin=0)
    return figure, dict(zip(shown, all_axes, strict=True))


# Array gain of a designed beam, against angle


def swept_cut(beam: PatternResult, name: str = "", style: Mapping[str, Any] = _MEASURED) -> GainCut:
    """A picture may leave its page, so the title says if the level is not measured."""
    title = name or data_name(beam.simulated)
    if beam.level != "measured":
        level = "level fitted" if beam.level == "fitted" else "relative to the strongest"
        title = f"{name or 'Sweeps'}, {level}"
    return GainCut(title, beam.angles_deg, beam.gain, style)


def before_cut(before: PatternResult) -> GainCut:
    return swept_cut(before, "Before calibration", _BEFORE)


def predicted_cuts(prediction: Prediction, span_deg: Span, elevation_deg: float) -> list[GainCut]:
    angles_deg = prediction.fine_angles_deg(*np.clip(span_deg, -90, 90))
    return [
        GainCut(
            name, angles_deg, prediction.gain(weights, angles_deg, elevation_deg), _PREDICTED[name]
        )
        for name, weights in prediction.curves.items()
    ]


def gain_maps(prediction: Prediction, panels: Sequence[GainCut], span_deg: Span) -> Figure:
    width_in = drawing.WIDTH_IN if len(panels) > 1 else 7.6
    figure, all_axes = new_figure(1, len(panels), 4.5, width_in=width_in, sharey=True)
    top_db = _top_db(prediction)
    for axes, (title, angles_deg, gain, _) in zip(all_axes, panels, strict=True):
        mesh = drawing.heat_map(
            axes, angles_deg, prediction.frequency_hz, decibels(gain), (top_db - RANGE_DB, top_db)
        )
        _mark_targets(axes, prediction, span_deg)
        axes.set(title=title, xlabel=ANGLE_LABEL, xlim=span_deg)
    figure.colorbar(mesh, ax=all_axes, label=_GAIN_LABEL, pad=0.015, extend="min")
    return figure


def _top_db(prediction: Prediction) -> float:
    return float(decibels(prediction.profile.n_elements))


def _mark_targets(axes: Axes, prediction: Prediction, span_deg: Span) -> None:
    edges = prediction.edges_hz / drawing.frequency_unit(prediction.frequency_hz)[0]
    target_deg = prediction.target.angles_deg
    axes.vlines(target_deg, edges[:-1], edges[1:], "#00a6d6", linestyles=(0, (4, 2)), lw=1.6)
    axes.set_ylim(edges[0], edges[-1])
    if len(target_deg) > _MAX_MARKED_SUBBANDS:
        return
    for edge in edges[1:-1]:
        axes.axhline(edge, color="white", linewidth=0.7, alpha=0.7)
    for angle_deg, middle in zip(target_deg, (edges[1:] + edges[:-1]) / 2, strict=True):
        is_at_right = angle_deg > np.interp(0.7, (0, 1), span_deg)
        axes.annotate(
            degrees(angle_deg),
            (angle_deg, middle),
            xytext=(-24 if is_at_right else 24, 0),
            textcoords="offset points",
            ha="right" if is_at_right else "left",
            va="center",
            color="white",
            weight="bold",
            path_effects=[withStroke(linewidth=2.5, foreground=INK)],
        )


def gain_cuts(prediction: Prediction, cuts: Sequence[GainCut], span_deg: Span) -> Figure:
    figure, panels = subband_panels(prediction.edges_hz, ANGLE_LABEL, _GAIN_LABEL)
    for cut in cuts:
        level_db = decibels(prediction.per_subband(cut.gain))
        for subband, axes in panels.items():
            axes.plot(cut.angles_deg, level_db[:, subband], label=cut.title, **cut.style)
    top_db, target_deg = _top_db(prediction), prediction.target.angles_deg
    for subband, axes in panels.items():
        axes.axvline(target_deg[subband], color=INK, ls="--", lw=0.8, label="Target")
        axes.set(xlim=span_deg, ylim=(top_db - _DEPTH_DB, top_db + 2))
    drawing.legend_below(figure, panels[0])
    return figure


# Gain across the band


def net_gains(
    curves: Mapping[str, NetGain],
    edges_hz: Floats,
    predicted: NetGain | None = None,
    colours: Sequence[str] = (ORANGE, PURPLE),
) -> Figure:
    figure, (axes,) = new_figure(1, 1, 3.6)
    scale_hz = _frequency_axis(axes, edges_hz)

    def line(net: NetGain, gain: Floats) -> tuple[Floats, Floats]:
        return _broken_at_edges(net.frequency_hz / scale_hz, gain, net.subband_of_tone)

    if predicted is not None and np.isfinite(predicted.predicted).any():
        axes.plot(*line(predicted, predicted.predicted), color=BLUE, label="Predicted")
    for (name, net), colour in zip(curves.items(), colours, strict=False):
        axes.plot(*line(net, net.gain), "o-", color=colour, ms=2.5, lw=0.7, label=name)
    top_db = float(decibels(max(net.n_elements for net in curves.values())))
    axes.axhline(top_db, color=INK, ls="--", lw=0.8, label=PERFECT_LABEL)
    axes.set(title="Net gain toward the users", ylabel="Net gain (dB)", xmargin=0)
    _limit_depth(axes, top_db, _DEPTH_DB)
    drawing.legend_below(figure, axes)
    return figure


def array_gains(
    beam: PatternResult, prediction: Prediction, before: PatternResult | None
) -> Figure:
    """Draw the array gain toward each subband's own user."""
    figure, (axes,) = new_figure(1, 1, 3.8)
    scale_hz, top_db = _frequency_axis(axes, prediction.edges_hz), _top_db(prediction)

    def line(result: PatternResult, gain: Floats) -> tuple[Floats, Floats]:
        tones_hz = result.pattern.frequency_hz
        subband = result.subbands.of_tones(tones_hz)
        return _broken_at_edges(tones_hz / scale_hz, gain[subband, range(len(subband))], subband)

    for name, weights in prediction.curves.items():
        gain = prediction.gain(weights, *beam.toward_deg)
        axes.plot(*line(beam, gain), label=name, **_PREDICTED[name])
    for result in filter(None, [before, beam]):
        cut = swept_cut(result) if result is beam else before_cut(result)
        axes.plot(*line(result, result.gain_at_targets), label=cut.title, **cut.style)
    axes.axhline(top_db, color=INK, ls="--", lw=0.8, label="Whole array on one user")
    axes.set(title="Array gain toward each subband's target", ylabel=_GAIN_LABEL)
    axes.set_xlim(*prediction.edges_hz[[0, -1]] / scale_hz)
    _limit_depth(axes, top_db, _DEPTH_DB)
    drawing.legend_below(figure, axes)
    return figure


def response(beam: PatternResult, prediction: Prediction) -> Figure:
    """Draw what the probe sees, where there are too few angles for a map."""
    figure, all_axes = new_figure(1, len(beam.angles_deg), 4, sharey=True)
    swept = swept_cut(beam)
    for axes, (angle_deg, elevation_deg), gain in zip(
        all_axes, beam.directions, beam.gain, strict=True
    ):
        scale_hz = _frequency_axis(axes, prediction.edges_hz)
        x = prediction.frequency_hz / scale_hz
        for name, weights in prediction.curves.items():
            predicted = prediction.gain(weights, [angle_deg], elevation_deg)[0]
            axes.plot(x, decibels(predicted), label=name, **_PREDICTED[name])
        axes.plot(x, decibels(gain), label=swept.title, **swept.style)
        raised = f", elevation {degrees(elevation_deg)}" if round(elevation_deg, 1) else ""
        axes.set_title(f"Probe at {degrees(angle_deg)}{raised}")
        axes.set_xlim(*prediction.edges_hz[[0, -1]] / scale_hz)
    _limit_depth(all_axes[0], _top_db(prediction), 50.0)
    all_axes[0].set_ylabel(_GAIN_LABEL)
    drawing.legend_below(figure, all_axes[0])
    return figure


def _frequency_axis(axes: Axes, edges_hz: Floats) -> float:
    """Label the axis, mark where subbands meet, and return the hertz in one unit."""
    scale_hz, unit = drawing.frequency_unit(edges_hz)
    if len(edges_hz) - 1 <= _MAX_MARKED_SUBBANDS:
        for edge_hz in edges_hz[1:-1]:
            axes.axvline(edge_hz / scale_hz, color=GREY, linewidth=0.8)
    axes.set_xlabel(f"Frequency ({unit})")
    return scale_hz


def _broken_at_edges(x: Floats, gain: Floats, subband_of_tone: Ints) -> tuple[Floats, Floats]:
    """Return a line in dB, with a gap between subbands."""
    starts = np.flatnonzero(np.diff(subband_of_tone)) + 1
    return np.insert(x, starts, np.nan), np.insert(decibels(gain), starts, np.nan)


def _limit_depth(axes: Axes, top_db: float, depth_db: float) -> None:
    """Keep a flat trace from magnifying its noise, and a null from flattening the rest."""
    low_db, high_db = axes.get_ylim()
    axes.set_ylim(np.clip(low_db, top_db - depth_db, top_db - 6), max(high_db, top_db + 0.5))


# Any pattern, relative to its own peak


class _Source(NamedTuple):
    name: str
    pattern: Pattern
    figures: PatternFigures


def _sources(beam: PatternResult) -> list[_Source]:
    """Return the sweeps, and then any prediction."""
    sources = [_Source(data_name(beam.simulated), beam.levelled, beam.figures)]
    if beam.predicted_pattern and beam.predicted:
        sources.append(_Source("Predicted", beam.predicted_pattern, beam.predicted))
    return sources


def _relative_db(beam: PatternResult, source: _Source, subband: int) -> Floats:
    """Return a subband's level below its peak, or below its highest sample if it has no peak."""
    power = beam.per_subband(source.pattern)[..., subband]
    peak = source.figures.subbands[subband].peak_power
    return decibels(power) - decibels(peak if np.isfinite(peak) else np.fmax.reduce(power, None))


def _cut_db(beam: PatternResult, source: _Source, subband: int, axis: int) -> tuple[Floats, Floats]:
    """Return the angles and levels through the peak, along azimuth (axis 0) or elevation (1)."""
    level_db, swept, pattern = _relative_db(beam, source, subband), beam.levelled, source.pattern
    # A prediction is cut where the sweeps are. A grating lobe may be higher than the peak.
    found, mean = beam.figures.subbands[subband], beam.per_subband(swept)[..., subband]
    highest_deg = swept.directions.reshape(-1, 2)[np.nan_to_num(mean).argmax()]
    peak_deg = np.array([found.peak_deg, found.peak_elevation_deg])
    azimuth_deg, elevation_deg = np.where(np.isfinite(peak_deg), peak_deg, highest_deg)
    if axis:
        column = pattern.column_near(swept.azimuths_deg[swept.column_near(azimuth_deg)])
        return pattern.elevations_deg, level_db[:, column]
    row = pattern.row_near(swept.elevations_deg[swept.row_near(elevation_deg)])
    return pattern.azimuths_deg, level_db[row]


def _azimuth_label(beam: PatternResult) -> str:
    return _STEERED_LABEL if beam.is_swept_beam else ANGLE_LABEL


def lobe_cuts(beam: PatternResult, axis: int = 0) -> Figure:
    """Draw each subband through its peak, with its figures marked."""
    x_label = ELEVATION_LABEL if axis else _azimuth_label(beam)
    figure, panels = subband_panels(beam.edges_hz, x_label, RELATIVE_LABEL)
    deepest_db = np.fmin.reduce(
        [-30.0, *beam.figures.of("null_db"), *beam.figures.of("side_lobe_db")]
    )
    for subband, axes in panels.items():
        for angles_deg, level_db, style in _lines(beam, subband, axis):
            axes.plot(angles_deg, level_db, **style)
        axes.set_ylim(10 * math.floor(deepest_db / 10) - 10, 3)
        _mark_figures(axes, beam, beam.figures.subbands[subband], axis)
    drawing.legend_below(figure, *panels.values())
    return figure


def swept_before_and_after(before: PatternResult, after: PatternResult) -> Figure:
    """Draw the cuts of two swept beams that have one subband."""
    figure, (axes,) = drawing.panels(1, _STEERED_LABEL, RELATIVE_LABEL)
    for beam, name, color in ((before, "Before", GREY), (after, "After", ORANGE)):
        axes.plot(*_cut_db(beam, _sources(beam)[0], 0, 0), color=color, label=f"{name} calibration")
    axes.set(ylim=(-40, 3), xmargin=0)
    drawing.legend_below(figure, axes)
    return figure


def polar(beam: PatternResult) -> Figure:
    """Draw a full circle, with boresight at the top."""
    shown = thinned(len(beam.subbands.targets), drawing.MAX_CUTS)
    columns = min(len(shown), 3)
    rows = math.ceil(len(shown) / columns)
    figure = drawing.NotebookFigure(figsize=(max(4.0 * columns, 6), 0.6 + 4.2 * rows))
    for place, subband in enumerate(shown, start=1):
        axes: Any = figure.add_subplot(rows, columns, place, projection="polar")
        for angles_deg, level_db, style in _lines(beam, subband, 0):
            if is_full_circle(angles_deg):  # the sweeps are; a prediction ends at ±90°
                angles_deg = np.append(angles_deg, angles_deg[0] + 360)
                level_db = np.append(level_db, level_db[0])
            axes.plot(np.radians(angles_deg), np.maximum(level_db, -60), **style)
        axes.set(theta_zero_location="N", theta_direction=-1, rlim=(-60, 2), rlabel_position=105)
        axes.set_thetagrids(
            range(0, 360, 30), [f"{a:.0f}°" for a in wrapped_deg(range(0, 360, 30))]
        )
        axes.set_rticks([-40, -20, 0], ["−40", "−20", "0 dB"])
        axes.set_title(drawing.band_name(beam.edges_hz[subband : subband + 2]))
    drawing.legend_below(figure, axes)
    return figure


def _lines(
    beam: PatternResult, subband: int, axis: int
) -> list[tuple[Floats, Floats, dict[str, Any]]]:
    """Return the angles, levels and style of the prediction, and then of the sweeps."""
    swept, *predicted = _sources(beam)
    x, y = _cut_db(beam, swept, subband, axis)
    style = {"marker": "o", "markersize": 3 if len(x) < 200 else 1.5, "linewidth": 0.6}
    return [
        *((*_cut_db(beam, p, subband, axis), {"label": p.name, "color": BLUE}) for p in predicted),
        (x, y, {"label": swept.name, "color": ORANGE, **style}),
    ]


def _mark_figures(axes: Axes, beam: PatternResult, found: SubbandFigures, axis: int) -> None:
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
        for null in beam.subbands.nulls:
            axes.axvline(null.azimuth_deg, color=PURPLE, ls=":", lw=1.3, label="Asked null")
        for lobe in found.grating_lobes or () if not beam.pattern.has_two_axes else ():
            axes.plot(lobe.angle_deg, lobe.level_db + 1.5, "v", color=PURPLE, label="Grating lobe")


def uv_maps(beam: PatternResult) -> Figure:
    """Draw each subband over u and v, with its prediction after it."""
    shown = thinned(len(beam.subbands.targets), _MAX_MAPS)
    sources = _sources(beam)
    columns = min(len(shown), 3) if len(shown) > 1 else len(sources)
    blocks = math.ceil(len(shown) / 3)
    rows = blocks * len(sources) if len(shown) > 1 else 1
    size_in = min(10.5 / columns, 5.0)
    height_in = 0.4 + rows * (size_in * uv_aspect(beam.pattern) + 0.75)
    figure, all_axes = new_figure(rows, columns, height_in, width_in=1.5 + columns * size_in)
    unused = dict(enumerate(all_axes))
    for place, subband in enumerate(shown):
        for layer, source in enumerate(sources):
            row = place // 3 * len(sources) + layer
            axes = unused.pop(row * columns + place % 3 if len(shown) > 1 else layer)
            mesh = uv_map(axes, source.pattern, _relative_db(beam, source, subband))
            if (target := beam.subbands.targets[subband]) is not None:
                mark_directions(axes, [target], marker="+", color="#00a6d6", markersize=11, mew=1.8)
            mark_directions(axes, beam.subbands.nulls, marker="o", color="white", fillstyle="none")
            band = drawing.band_name(beam.edges_hz[subband : subband + 2])
            axes.set_title(f"{source.name}, {band}", size=9.5)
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
    mesh = axes.pcolormesh(
        u, v, level_db, cmap="inferno", clim=(-_DEPTH_DB, 0), shading="flat", rasterized=True
    )
    axes.grid(False)
    axes.set(xlabel="u", ylabel="v", aspect="equal", facecolor="#e9ecf0")
    axes.autoscale_view()
    axes.autoscale(False)
    axes.add_patch(Circle((0, 0), 1, fill=False, color=GREY, linewidth=0.8))
    return mesh


def mark_directions(axes: Axes, directions: Sequence[Direction], **style: Any) -> None:
    if directions:
        axes.plot(*sines_of(directions), linestyle="none", **style)


def frequency_map(beam: PatternResult) -> Figure:
    """Draw a one-axis scan against angle and frequency, beside any prediction."""
    shown = _sources(beam)
    figure, all_axes = new_figure(1, len(shown), 4.4, width_in=3.2 + 4.4 * len(shown), sharey=True)
    for axes, (title, pattern, _) in zip(all_axes, shown, strict=True):
        level_db = decibels(pattern.power[0]) - decibels(np.nanmax(pattern.power))
        limits_db = (-_DEPTH_DB, 0.0)
        mesh = drawing.heat_map(
            axes, pattern.azimuths_deg, pattern.frequency_hz, level_db, limits_db
        )
        axes.set(title=title, xlabel=_azimuth_label(beam))
    figure.colorbar(mesh, ax=all_axes, label=RELATIVE_LABEL, pad=0.02, extend="min")
    return figure
