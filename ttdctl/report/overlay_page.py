"""The page of two or more runs, laid over each other."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ttdctl.analysis.levels import level_unit
from ttdctl.analysis.overlay import Overlay
from ttdctl.analysis.summary import RunSummary
from ttdctl.report import drawing, plots
from ttdctl.report.drawing import ANGLE_LABEL, BLUE, COLOURS, ORANGE, new_figure, picture
from ttdctl.report.page import Alert, Facts, Page, PagePart, PageSection, PageTable, fixed
from ttdctl.report.pattern_page import NET_GAIN_CAPTION, NET_GAIN_MEANING
from ttdctl.report.provenance import run_facts, summary_facts
from ttdctl.report.tables import (
    Columns,
    figure_columns,
    net_gain_headlines,
    overlay_columns,
    subband_numbers,
    user_gain_columns,
)
from ttdctl.report.user_plot import USERS_CAPTION, user_gains

_DIFFERENCES = {
    "peak_level_db": "Peak level (dB)",
    "peak_deg": "Peak (°)",
    "beamwidth_deg": "Beamwidth (°)",
    "side_lobe_db": "Side lobe (dB)",
    "null_db": "Null (dB)",
    "squint_deg": "Squint (°)",
}


def overlay_page(overlay: Overlay) -> Page:
    names = _names(overlay)
    simulated = overlay.simulated
    page = Page(
        f"{len(names) if overlay.more else 'Two'} runs compared", " · ".join(names), simulated
    )
    page.alerts += [Alert(warning) for warning in overlay.warnings]
    for letter, each in zip(overlay.letters, overlay.summaries, strict=True):
        if each.beam and each.beam.net:
            headlines = net_gain_headlines([each.beam.net], each.run.origin, is_predicted=False)
            page.headlines |= {f"{letter}: {name}": text for name, text in headlines.items()}
    if not overlay.more and (columns := overlay_columns(overlay)):
        page.sections.append(_users(overlay, columns, simulated))
    if overlay.user_gains:
        page.sections.append(_by_method(overlay))
    parts: list[PagePart] = []
    for axis, name in enumerate(("lobes", "elevation_lobes")):
        if any(overlay.cut(each, 0, axis) for each in overlay.summaries):
            caption = "Mean power over each subband, through each run's highest point and below it."
            parts.append(picture(name, _cuts(overlay, axis), caption, simulated))
    caption = "The highest level in each run at each frequency, with the link's loss in it."
    if any(each.run.info.probes for each in overlay.summaries):
        caption += " Of several probes, this is the first."
    parts.append(picture("response", _levels(overlay), caption, simulated))
    page.sections.append(PageSection("Overlay", parts))
    for letter, pair in zip(overlay.letters[1:], overlay.pairs, strict=True):
        if not (differences := pair.pattern_differences):
            continue
        columns = {"Subband": subband_numbers(len(pair.edges_hz) - 1)} | {
            title: [fixed(value, 2) for value in differences[name]]
            for name, title in _DIFFERENCES.items()
            if np.isfinite(differences.get(name, np.nan)).any()
        }
        page.sections.append(
            PageSection(f"The patterns, {letter} less A", [PageTable.of_columns(columns)])
        )
    page.sections += map(_one_run, names, overlay.summaries)
    return page


def _one_run(name: str, each: RunSummary) -> PageSection:
    parts: list[PagePart] = []
    if each.beam and len(columns := figure_columns(each.beam)) > 1:
        parts += ["Predicted figures are in brackets."] * bool(each.beam.predicted)
        parts += [PageTable.of_columns(columns), *(Alert(n, "note") for n in each.beam.notes)]
    elif each.result is not None and each.beam is None:
        remarks, columns = each.job.overview(each.run)
        parts += [PageTable.of_columns(columns), Facts(remarks)] if columns else []
    facts = Facts(run_facts(each.run) | summary_facts(each))
    return PageSection(name, [*parts, facts])


def _users(overlay: Overlay, columns: Columns, simulated: bool) -> PageSection:
    parts: list[PagePart] = [PageTable.of_columns(columns), NET_GAIN_MEANING]
    curves = dict(zip(_names(overlay), overlay.nets, strict=True))
    parts += [
        Alert(f"Not measured for {name}: net gain. {net.reason}", "note")
        for name, net in curves.items()
        if net.reason
    ]
    if all(net.is_measured and len(net.frequency_hz) > 1 for net in overlay.nets):
        figure = plots.net_gains(curves, overlay.edges_hz, colours=(BLUE, ORANGE))
        parts.append(picture("net_gain", figure, NET_GAIN_CAPTION, simulated))
    return PageSection("Gain toward the users", parts)


def _by_method(overlay: Overlay) -> PageSection:
    beams = overlay.user_gains
    parts: list[PagePart] = [PageTable.of_columns(user_gain_columns(beams))]
    if any(np.isfinite(gain.gain_db).any() for gains in beams.values() for gain in gains):
        parts.append(picture("users", user_gains(beams), USERS_CAPTION, overlay.simulated))
    for name, each in zip(_names(overlay), overlay.summaries, strict=True):
        if not each.user_gains:
            parts.append(Alert(f"{name} has no beam toward users, so it is left out here.", "note"))
        elif overlay.more and each.beam and each.beam.net and each.beam.net.reason:
            parts.append(
                Alert(f"Not measured for {name}: net gain. {each.beam.net.reason}", "note")
            )
    return PageSection("Net gain by method", parts)


def _names(overlay: Overlay) -> list[str]:
    pairs = zip(overlay.letters, (each.run for each in overlay.summaries), strict=True)
    return [f"{letter}: {drawing.short(run.path.name, 40)} ({run.origin})" for letter, run in pairs]


def _lines(overlay: Overlay) -> Iterator[tuple[str, RunSummary, dict[str, Any]]]:
    """Each run is drawn thinner than the one before, which still shows where they agree."""
    names = _names(overlay)
    widths = np.linspace(2.6, 1.2, len(names))
    for name, each, width, colour in zip(names, overlay.summaries, widths, cycle(COLOURS)):
        yield name, each, {"color": colour, "linewidth": width, "markersize": 2 + 2.7 * width}


def _cuts(overlay: Overlay, axis: int) -> Figure:
    x_label = plots.ELEVATION_LABEL if axis else ANGLE_LABEL
    figure, panels = plots.subband_panels(overlay.edges_hz, x_label, plots.RELATIVE_LABEL)
    for subband, axes in panels.items():
        for name, each, style in _lines(overlay):
            if cut := overlay.cut(each, subband, axis):
                axes.plot(*cut, label=name + _own_band(overlay, each), **style)
        axes.set_ylim(-45, 2)
    drawing.legend_below(figure, panels[0])
    return figure


def _own_band(overlay: Overlay, summary: RunSummary) -> str:
    """Name the band of a run that lies outside the one in the panels' titles."""
    own_hz, edges_hz = summary.run.frequency_hz[[0, -1]], overlay.edges_hz
    is_outside = own_hz[1] < edges_hz[0] or edges_hz[-1] < own_hz[0]
    return f", at {drawing.band_name(own_hz)}" if is_outside else ""


def _levels(overlay: Overlay) -> Figure:
    figure, (axes,) = new_figure(1, 1, 3.6)
    scale_hz, unit = drawing.frequency_unit(overlay.first.run.frequency_hz)
    for name, each, style in _lines(overlay):
        tones_hz, level_db = overlay.strongest_db(each)
        marker = "o" if len(tones_hz) < 20 else ""
        axes.plot(tones_hz / scale_hz, level_db, marker=marker, label=name, **style)
    units = dict.fromkeys(level_unit(each.run) for each in overlay.summaries)
    axes.set(title="Level at the peak", xlabel=f"Frequency ({unit})")
    axes.set_ylabel(f"Level ({' or '.join(units)})")
    drawing.at_least_db(axes, 3.0)
    drawing.legend_below(figure, axes)
    return figure
