"""Net gain on a page: the section that comes first."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from ttdctl.analysis.beam_summary import BeamSummary
from ttdctl.analysis.net_gain import NetGain
from ttdctl.numeric import Floats, decibels
from ttdctl.report import drawing
from ttdctl.report.drawing import BLUE, GREY, INK, ORANGE, PURPLE, new_figure, to_png
from ttdctl.report.figure_tables import net_gain_columns
from ttdctl.report.page import Alert, PagePart, PageSection, PageTable, Picture, data_name
from ttdctl.runs import Run

MEANING = (
    "Net gain is the power toward a subband's user, over N times that of the median live element "
    "alone at code 0. A perfect board gives 10 log10 N. Dead elements, a taper, levelling and the "
    "loss of the bits in use all lower it."
)
PERFECT_LABEL = "A perfect board, on one user"
_DEPTH_DB = 30.0
_MAX_MARKED_EDGES = 8


def net_gain_section(run: Run, beam: BeamSummary, before: NetGain | None = None) -> PageSection:
    assert beam.net is not None
    net, edges_hz, simulated = beam.net, beam.edges_hz, run.simulated
    columns = net_gain_columns(beam, run.origin, before)
    bands = [drawing.band_name(edges_hz[g : g + 2]) for g in range(len(edges_hz) - 1)]
    parts: list[PagePart] = [PageTable.of_columns(columns | {"Subband": bands}), MEANING]
    if net.reason:
        parts.append(Alert(f"Not measured: net gain. {net.reason}", "note"))
    if net.is_measured and len(net.frequency_hz) > 1:
        curves = {data_name(simulated): net}
        if before is not None and before.is_measured:
            curves["Before calibration"] = before
        figure = net_gain_figure(curves, edges_hz, predicted=net)
        caption = "Each frequency is read toward the user of its own subband."
        parts.append(Picture("net_gain", to_png(figure, simulated=simulated), caption))
    return PageSection("Net gain", parts)


def net_gain_figure(
    curves: Mapping[str, NetGain],
    edges_hz: Floats,
    predicted: NetGain | None = None,
    colours: Sequence[str] = (ORANGE, PURPLE),
) -> Figure:
    figure, (axes,) = new_figure(1, 1, 3.6)
    scale_hz, unit = drawing.frequency_unit(edges_hz)

    def with_gaps(net: NetGain, gain: Floats) -> tuple[Floats, Floats]:
        starts = np.flatnonzero(np.diff(net.subband_of_tone)) + 1
        x, y = net.frequency_hz / scale_hz, decibels(gain)
        return np.insert(x, starts, np.nan), np.insert(y, starts, np.nan)

    if predicted is not None and np.isfinite(predicted.predicted).any():
        axes.plot(*with_gaps(predicted, predicted.predicted), color=BLUE, label="Predicted")
    for (name, net), colour in zip(curves.items(), colours, strict=False):
        axes.plot(*with_gaps(net, net.gain), "o-", color=colour, ms=2.5, lw=0.7, label=name)
    if len(edges_hz) <= _MAX_MARKED_EDGES + 1:
        for edge_hz in edges_hz[1:-1]:
            axes.axvline(edge_hz / scale_hz, color=GREY, linewidth=0.8)
    top_db = float(decibels(max(net.n_elements for net in curves.values())))
    axes.axhline(top_db, color=INK, ls="--", lw=0.8, label=PERFECT_LABEL)
    low_db, high_db = axes.get_ylim()
    axes.set_ylim(np.clip(low_db, top_db - _DEPTH_DB, top_db - 6), max(high_db, top_db + 0.5))
    axes.set(title="Net gain toward the users", xlabel=f"Frequency ({unit})", xmargin=0)
    axes.set_ylabel("Net gain (dB)")
    drawing.legend_below(figure, axes)
    return figure
