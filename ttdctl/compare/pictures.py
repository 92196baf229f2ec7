"""The paper's figures, drawn from a comparison."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator
from numpy.typing import ArrayLike

from ttdctl.beams import METHODS
from ttdctl.compare import paper
from ttdctl.compare.cases import SWEEPS
from ttdctl.compare.running import Comparison
from ttdctl.compare.scores import dictionary_bytes, full_table_bytes
from ttdctl.compare.tables import published
from ttdctl.report.drawing import (
    BLUE,
    GREY,
    INK,
    frequency_unit,
    legend_below,
    new_figure,
)
from ttdctl.units import format_s

_EFFICIENCY_LABEL = "Efficiency (% of the best)"


def efficiency(comparison: Comparison) -> Figure:
    """The main case by subband, by subcarrier, and as a distribution."""
    figure, (by_subband, by_subcarrier, spread) = new_figure(1, 3, 4.6)
    frequency_hz = comparison.band.frequency_hz
    scale_hz, unit = frequency_unit(frequency_hz)
    subbands = np.arange(1, comparison.case.users + 1)
    for method in comparison.methods:
        score, color = comparison.scores[method, comparison.case], _color(method)
        by_subband.plot(subbands, score.subband_pct, ".-", color=color, label=method)
        by_subcarrier.plot(frequency_hz / scale_hz, score.subcarrier_pct, color=color)
        spread.plot(score.bits, score.below_pct, color=color)
    for method, theirs in published(comparison).items():
        _mark(by_subband, subbands, theirs.subband_pct, _color(method))
        _mark(spread, [paper.POOR_BITS], [theirs.poor_pct], _color(method))
    by_subband.set(title="By subband", xlabel="Subband", xticks=subbands, ylabel=_EFFICIENCY_LABEL)
    by_subcarrier.set(title="By subcarrier", xlabel=f"Frequency ({unit})", ylabel=_EFFICIENCY_LABEL)
    best_bits = score.bits[-1]
    spread.set(title="Distribution", xlim=(0.6 * best_bits, best_bits), yscale="log")
    spread.set(xlabel="Spectral efficiency (bit/s/Hz)", ylabel="Subcarriers below (%)")
    spread.set_ylim(0.1, 120)
    _label_powers(spread.yaxis, "{:g}".format)
    _legend(figure, by_subband, has_marks=bool(published(comparison)))
    return figure


def sweeps(comparison: Comparison) -> Figure:
    """Mean efficiency against each swept quantity, with one standard error."""
    figure, panels = new_figure(1, len(comparison.sweeps), 4.6, sharey=True)
    has_marks = False
    for axes, (field, cases) in zip(panels, comparison.sweeps.items(), strict=True):
        sweep = SWEEPS[field]
        x = [getattr(case, field) / sweep.unit for case in cases]
        for method in comparison.methods:
            scores = [comparison.scores[method, case] for case in cases]
            mean = np.array([score.mean_pct for score in scores])
            error = np.array([score.standard_error_pct for score in scores])
            layer = (
                3 if method == "refined" else 2
            )  # drawn on top, or jpta-search's line would cover it
            axes.plot(x, mean, ".-", color=_color(method), label=method, zorder=layer)
            axes.fill_between(x, mean - error, mean + error, color=_color(method), alpha=0.15, lw=0)
        for method, theirs in published(comparison).items():
            if field == "width_hz" and (points := theirs.mean_pct_by_width_hz):
                _mark(axes, [hz / sweep.unit for hz in points], [*points.values()], _color(method))
                has_marks = True
        if field == "elements":
            axes.set_xscale("log", base=2)
        axes.set_xticks(x, [f"{value:g}" for value in x])
        axes.set_xlabel(sweep.label)
    panels[0].set(title="Mean over the band", ylabel=_EFFICIENCY_LABEL)
    _legend(figure, panels[0], has_marks=has_marks)
    return figure


def costs(comparison: Comparison) -> Figure:
    """Run time, and the dictionary against a table of every beam."""
    figure, (times, sizes) = new_figure(1, 2, 4.0)
    methods, elements = comparison.methods, comparison.case.elements
    times.barh(
        methods,
        [comparison.run_time_s[method] for method in methods],
        color=[_color(method) for method in methods],
        log=True,
    )
    for method, theirs in published(comparison).items():
        _mark(times, [theirs.run_time_s], [methods.index(method)], INK)
    if published(comparison):
        times.plot([], [], "D", color=INK, fillstyle="none", label="published (MATLAB, 32 cores)")
        times.legend(loc="upper right")
    times.invert_yaxis()
    times.set(title="Run time", xlabel="Time for a beam, within a batch")
    times.set_xticks([1e-9, 1e-6, 1e-3, 1])
    _label_powers(times.xaxis, format_s)
    users = [case.users for case in comparison.sweeps["users"]]
    table_bytes = [full_table_bytes(elements, count) for count in users]
    sizes.semilogy(users, table_bytes, ".-", color=GREY, label="a table of all beams")
    sizes.semilogy(
        users, [dictionary_bytes(elements)] * len(users), ".-", color=BLUE, label="HDB's dictionary"
    )
    sizes.set(title="Storage", xlabel="Users", xticks=users, ylabel="Bytes")
    _label_powers(sizes.yaxis, "{:.0e}".format)
    sizes.legend()
    return figure


def _color(method: str) -> str:
    return f"C{METHODS.index(method)}"


def _label_powers(axis: Axis, label: Callable[[float], str]) -> None:
    """Label a log axis in plain text, since the report's style turns math text off."""
    axis.set_major_formatter(lambda value, _: label(value))
    axis.set_minor_locator(NullLocator())


def _mark(axes: Axes, x: ArrayLike, y: ArrayLike, color: str) -> None:
    axes.plot(x, y, "D", color=color, fillstyle="none")


def _legend(figure: Figure, axes: Axes, *, has_marks: bool) -> None:
    if has_marks:
        axes.plot([], [], "D", color=INK, fillstyle="none", label="published")
    legend_below(figure, axes)
