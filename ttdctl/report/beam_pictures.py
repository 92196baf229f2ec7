"""Pictures of a steered beam."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from ttdctl.analysis.comparison import BeamComparison
from ttdctl.analysis.levels import thinned
from ttdctl.analysis.prediction import Prediction
from ttdctl.numeric import Floats, decibels
from ttdctl.report import drawing
from ttdctl.report.drawing import ANGLE_LABEL, BLUE, GREY, INK, ORANGE, RANGE_DB, new_figure
from ttdctl.report.page import data_name, degrees

Panel = tuple[str, Floats, Floats]  # title, angles in degrees, gain with shape (angles, F)
Span = tuple[float, float]
Style = dict[str, Any]

_PREDICTED: dict[str, Style] = {
    "Ideal": {"color": GREY, "linewidth": 3.5, "alpha": 0.6},
    "Quantised": {"color": BLUE},
}
_MEASURED: Style = {"color": ORANGE, "marker": "o", "markersize": 3, "linestyle": "none"}
_BEFORE: Style = {"color": drawing.PURPLE, "linewidth": 1.1, "linestyle": (0, (2, 1))}
_GAIN_LABEL = "Array gain (dB)"
_CUT_RANGE_DB = 30.0
_MAX_LABELLED_TARGETS = 8


def sweeps_title(seen: BeamComparison, name: str = "") -> str:
    """Name the sweeps. A picture may leave its page, so it says if its level is fitted."""
    if seen.level == "measured":
        return name or data_name(seen.simulated)
    level = "level fitted" if seen.level == "fitted" else "relative to the strongest"
    return f"{name or 'Sweeps'}, {level}"


def predicted_panels(prediction: Prediction, span_deg: Span, elevation_deg: float) -> list[Panel]:
    angles_deg = prediction.fine_angles_deg(*np.clip(span_deg, -90, 90))
    return [
        (title, angles_deg, prediction.gain(weights, angles_deg, elevation_deg))
        for title, weights in prediction.curves.items()
    ]


def maps(prediction: Prediction, panels: list[Panel], span_deg: Span) -> Figure:
    width_in = drawing.WIDTH_IN if len(panels) > 1 else 7.6
    figure, all_axes = new_figure(1, len(panels), 4.5, width_in=width_in, sharey=True)
    top_db = _top_db(prediction)
    for axes, (title, angles_deg, gain) in zip(all_axes, panels, strict=True):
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
    if len(target_deg) > _MAX_LABELLED_TARGETS:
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


def cuts(seen: BeamComparison, before: BeamComparison | None, span_deg: Span) -> Figure:
    prediction = seen.prediction
    shown = thinned(len(seen.target_deg), drawing.MAX_CUTS)
    figure, all_axes = drawing.panels(len(shown), ANGLE_LABEL, _GAIN_LABEL)
    predicted = predicted_panels(prediction, span_deg, seen.directions[0, 1])
    curves = [(panel, _PREDICTED[panel[0]]) for panel in predicted]
    for title, comparison, style in _measurements(seen, before):
        curves.append(((title, comparison.angles_deg, comparison.gain), style))
    for (title, angles_deg, gain), style in curves:
        cut_db = decibels(prediction.per_subband(gain))
        for axes, subband in zip(all_axes, shown, strict=False):
            axes.plot(angles_deg, cut_db[:, subband], label=title, **style)
    top_db = _top_db(prediction)
    for axes, subband in zip(all_axes, shown, strict=False):
        axes.axvline(seen.target_deg[subband], color=INK, ls="--", lw=0.8, label="Target")
        axes.set(title=subband_range(prediction, subband), xlim=span_deg)
        axes.set_ylim(top_db - _CUT_RANGE_DB, top_db + 2)
    drawing.legend_below(figure, all_axes[0])
    return figure


def _measurements(
    seen: BeamComparison, before: BeamComparison | None
) -> list[tuple[str, BeamComparison, Style]]:
    after = (sweeps_title(seen), seen, _MEASURED)
    if before is None:
        return [after]
    return [(sweeps_title(before, "Before calibration"), before, _BEFORE), after]


def subband_range(prediction: Prediction, subband: int) -> str:
    return drawing.band_name(prediction.edges_hz[subband : subband + 2])


def gains(seen: BeamComparison, before: BeamComparison | None) -> Figure:
    """Gain toward each subband's own user, across the band."""
    prediction = seen.prediction
    figure, (axes,) = new_figure(1, 1, 3.8)
    _frequency_axis(axes, prediction)
    toward_deg = seen.toward_deg
    for title, weights in prediction.curves.items():
        gain = prediction.gain(weights, *toward_deg)
        axes.plot(*_own_subband(prediction, gain), label=title, **_PREDICTED[title])
    for title, comparison, style in _measurements(seen, before):
        axes.plot(
            *_own_subband(comparison.prediction, comparison.gain_at_targets), label=title, **style
        )
    top_db = _top_db(prediction)
    axes.axhline(top_db, color=INK, ls="--", lw=0.8, label="Whole array on one user")
    axes.set(title="Array gain toward each subband's target", ylabel=_GAIN_LABEL)
    _limit_depth(axes, top_db, _CUT_RANGE_DB)
    drawing.legend_below(figure, axes)
    return figure


def _limit_depth(axes: Axes, top_db: float, depth_db: float) -> None:
    """Keep a flat trace from magnifying its noise, and a null from flattening the rest."""
    low_db, high_db = axes.get_ylim()
    axes.set_ylim(np.clip(low_db, top_db - depth_db, top_db - 6), max(high_db, top_db + 0.5))


def _own_subband(prediction: Prediction, gain: Floats) -> tuple[Floats, Floats]:
    """Take from (subbands, F) each tone's own row, with a gap in the line between subbands."""
    frequency_hz = prediction.frequency_hz
    subband = prediction.target.subband_of(prediction.band, frequency_hz)
    gain_db = decibels(gain[subband, np.arange(len(subband))])
    starts = np.flatnonzero(np.diff(subband)) + 1
    x = frequency_hz / drawing.frequency_unit(frequency_hz)[0]
    return np.insert(x, starts, np.nan), np.insert(gain_db, starts, np.nan)


def _frequency_axis(axes: Axes, prediction: Prediction) -> Floats:
    scale_hz, unit = drawing.frequency_unit(prediction.frequency_hz)
    edges = prediction.edges_hz / scale_hz
    if len(edges) - 1 <= _MAX_LABELLED_TARGETS:
        for edge in edges[1:-1]:
            axes.axvline(edge, color=GREY, linewidth=0.8)
    axes.set(xlabel=f"Frequency ({unit})", xlim=(edges[0], edges[-1]))
    return prediction.frequency_hz / scale_hz


def response(seen: BeamComparison) -> Figure:
    """What the probe sees across the band, where there are too few angles for a map."""
    prediction, top_db = seen.prediction, _top_db(seen.prediction)
    figure, all_axes = new_figure(1, len(seen.angles_deg), 4, sharey=True)
    for axes, (angle_deg, elevation_deg), gain in zip(
        all_axes, seen.directions, seen.gain, strict=True
    ):
        x = _frequency_axis(axes, prediction)
        for title, weights in prediction.curves.items():
            predicted = prediction.gain(weights, [angle_deg], elevation_deg)[0]
            axes.plot(x, decibels(predicted), label=title, **_PREDICTED[title])
        axes.plot(x, decibels(gain), label=sweeps_title(seen), **_MEASURED)
        raised = f", elevation {degrees(elevation_deg)}" if round(elevation_deg, 1) else ""
        axes.set_title(f"Probe at {degrees(angle_deg)}{raised}")
    _limit_depth(all_axes[0], top_db, 50.0)
    all_axes[0].set_ylabel(_GAIN_LABEL)
    drawing.legend_below(figure, all_axes[0])
    return figure
