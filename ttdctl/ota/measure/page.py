"""The pages of `measure`. That of one beam is shared with other runs, and is in `report`."""

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ttdctl.analysis.codebook import CodebookSummary, off_broadside_deg
from ttdctl.analysis.figures import PatternFigures
from ttdctl.direction import Direction
from ttdctl.numeric import Floats, decibels
from ttdctl.ota.measure.result import Measured
from ttdctl.report import drawing, plots
from ttdctl.report.drawing import ANGLE_LABEL, BLUE, GREY, INK, ORANGE, new_figure, picture
from ttdctl.report.page import (
    Alert,
    Page,
    PagePart,
    PageSection,
    PageTable,
    data_name,
    fixed,
)
from ttdctl.report.pattern_page import NET_GAIN_MEANING, pattern_page
from ttdctl.report.provenance import run_subtitle
from ttdctl.report.tables import codebook_columns, net_gain_headlines
from ttdctl.runs import Run

_STRONGEST_LABEL = "Relative to the strongest beam (dB)"
_MAX_NAMED_BEAMS = 12
_MAX_NOTES = 12


def measured_page(run: Run, result: Measured) -> Page:
    if isinstance(result, CodebookSummary):
        return _codebook_page(run, result)
    return pattern_page(run, result)


def measured_figure(result: Measured) -> Figure | None:
    return _coverage(result) if isinstance(result, CodebookSummary) else plots.main_figure(result)


def _title(run: Run) -> str:
    """`measure` stores one set of raw codes as a list of one beam."""
    assert run.scan is not None
    if (count := len(run.scan.beams or ())) > 1:
        return f"Codebook of {count} beams"
    return "Codebook of 1 beam" if run.beam_record else "Pattern of raw codes"


def _codebook_page(run: Run, codebook: CodebookSummary) -> Page:
    loss_db = np.hstack(codebook.scan_loss_db)
    page = Page(_title(run), run_subtitle(run), run.simulated)
    page.headlines |= net_gain_headlines(codebook.nets, run.origin)
    page.alerts += [Alert(note) for note in codebook.notes[:_MAX_NOTES]]
    if len(codebook.notes) > _MAX_NOTES:
        page.alerts.append(Alert("There are more such notes. --json lists them all.", "note"))
    figure = _coverage(codebook)
    parts: list[PagePart] = [
        picture("beams", figure, "Mean power over each subband, as it was received.", run.simulated)
    ]
    if len(loss_db) > 1 and np.isfinite(loss_db).any():  # one peak is its own reference
        side_lobe_db = np.hstack([beam.figures.of("side_lobe_db") for beam in codebook.beams])
        page.headlines["Largest scan loss"] = fixed(np.fmax.reduce(loss_db), 2, " dB")
        page.headlines["Highest side lobe"] = fixed(np.fmax.reduce(side_lobe_db), 1, " dB")
        figure = _scan_loss(codebook, run.simulated)
        caption = (
            "The peak of the beam at broadside, less each beam's own. Unless the run has element "
            "patterns, the prediction takes the element's fall with angle from this run too."
        )
        parts.append(picture("scan_loss", figure, caption, run.simulated))
    key = "Predicted figures are in brackets. For one beam's own page, add --beam NAME."
    table = PageTable.of_columns(codebook_columns(codebook))
    if any(net.is_measured for net in codebook.nets):
        figure = _net_gains(codebook, run.simulated)
        drawn = picture(
            "net_gain", figure, "One point for each subband of each beam.", run.simulated
        )
        page.sections.append(PageSection("Net gain", [drawn, NET_GAIN_MEANING]))
    page.sections += [PageSection("Coverage", parts), PageSection("Every beam", [key, table])]
    return page


def _net_gains(codebook: CodebookSummary, simulated: bool) -> Figure:
    figure, (axes,) = new_figure(1, 1, 3.6)
    nets = codebook.nets
    beams = np.repeat(range(len(nets)), [len(net.toward) for net in nets])
    predicted_db = np.hstack([net.predicted_db for net in nets])
    axes.plot(beams, predicted_db, "s", color=BLUE, fillstyle="none", label="Predicted")
    gains_db = np.hstack([net.gain_db for net in nets])
    axes.plot(beams, gains_db, "o", color=ORANGE, markersize=4, label=data_name(simulated))
    perfect_db = float(decibels(nets[0].n_elements))
    axes.axhline(perfect_db, color=INK, ls="--", lw=0.8, label=plots.PERFECT_LABEL)
    _beams_along_x(axes, codebook)
    axes.set(title="Net gain toward each beam's users", ylabel="Net gain (dB)")
    drawing.at_least_db(axes, 3.0)
    drawing.legend_below(figure, axes)
    return figure


def _beams_along_x(axes: Axes, codebook: CodebookSummary) -> None:
    count = len(codebook.names)
    drawing.count_along_x(axes, "Beam", count)
    if count <= _MAX_NAMED_BEAMS:
        axes.set_xticks(range(count), list(map(drawing.short, codebook.names)))


def _coverage(codebook: CodebookSummary) -> Figure:
    """Draw all beams at once, in the way that suits the scan."""
    pattern = codebook.beams[0].pattern
    if pattern.has_two_axes:
        return _best_beam_map(codebook)
    return _all_cuts(codebook) if pattern.is_scan else _levels(codebook)


def _all_cuts(codebook: CodebookSummary) -> Figure:
    figure, (axes,) = new_figure(1, 1, 4.6)
    means = [beam.per_subband(beam.levelled) for beam in codebook.beams]
    top_db = max(float(np.nanmax(decibels(mean))) for mean in means)
    colours = matplotlib.colormaps["turbo"](np.linspace(0.05, 0.95, len(means)))
    is_azimuth = len(codebook.beams[0].pattern.azimuths_deg) > 1
    for name, beam, mean, colour in zip(
        codebook.names, codebook.beams, means, colours, strict=True
    ):
        angles_deg = beam.pattern.azimuths_deg if is_azimuth else beam.pattern.elevations_deg
        level_db = decibels(mean).reshape(len(angles_deg), -1) - top_db
        axes.plot(angles_deg, level_db, color=colour, lw=1.1)[0].set_label(drawing.short(name))
    x_label = ANGLE_LABEL if is_azimuth else plots.ELEVATION_LABEL
    axes.set(xlabel=x_label, ylabel=_STRONGEST_LABEL, ylim=(-30, 1), xmargin=0, title="Every beam")
    if len(means) <= _MAX_NAMED_BEAMS:
        drawing.legend_below(figure, axes)
    return figure


def _best_beam_map(codebook: CodebookSummary) -> Figure:
    envelope = codebook.envelope
    figure, (axes,) = new_figure(1, 1, 1 + 5.5 * plots.uv_aspect(envelope), width_in=7.6)
    level_db = decibels(envelope.power.mean(axis=2))
    mesh = plots.uv_map(axes, envelope, level_db - np.nanmax(level_db))
    targets: list[Direction] = [
        each for beam in codebook.beams for each in beam.subbands.targets if each
    ]
    plots.mark_directions(axes, targets, marker="+", color="#00a6d6", markersize=9)
    axes.set_title("The best beam in each direction")
    figure.colorbar(mesh, ax=axes, label=_STRONGEST_LABEL, pad=0.02, extend="min")
    return figure


def _levels(codebook: CodebookSummary) -> Figure:
    figure, (axes,) = new_figure(1, 1, 4.0)
    level_db = decibels([np.nanmean(beam.levelled.power) for beam in codebook.beams])
    axes.plot(level_db - level_db.max(), "o", color=ORANGE, markersize=5)
    _beams_along_x(axes, codebook)
    axes.set(title="Level at the probe", ylabel=_STRONGEST_LABEL)
    return figure


def _scan_loss(codebook: CodebookSummary, simulated: bool) -> Figure:
    figure, (axes,) = new_figure(1, 1, 3.8)
    has_two_axes = len(codebook.beams[0].pattern.elevations_deg) > 1

    def places_deg(beams: list[PatternFigures]) -> Floats:
        return np.hstack(
            [off_broadside_deg(f) if has_two_axes else f.of("peak_deg") for f in beams]
        )

    measured_deg = places_deg([beam.figures for beam in codebook.beams])
    predicted_deg = places_deg([beam.predicted or beam.figures for beam in codebook.beams])
    fine_deg = np.linspace(np.nanmin(measured_deg), np.nanmax(measured_deg), 181).clip(-80, 80)
    cosine_db = -decibels(np.cos(np.radians(fine_deg)))
    axes.plot(fine_deg, cosine_db, color=GREY, linestyle="--", linewidth=1, label="cos θ")
    predicted_db = np.hstack(codebook.predicted_scan_loss_db)
    axes.plot(predicted_deg, predicted_db, "s", color=BLUE, fillstyle="none", label="Predicted")
    loss_db = np.hstack(codebook.scan_loss_db)
    axes.plot(measured_deg, loss_db, "o", color=ORANGE, markersize=4, label=data_name(simulated))
    axes.axhline(0, color=INK, linewidth=0.6)
    x_label = "Angle of the peak from broadside (°)"
    axes.set(title="Scan loss", xlabel=x_label, ylabel="Loss (dB)")
    axes.invert_yaxis()
    drawing.legend_below(figure, axes)
    return figure
