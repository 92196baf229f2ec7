"""The page of one mode's pass of the table."""

import numpy as np
from matplotlib.figure import Figure

from ttdctl.analysis.cut import NotMeasuredError
from ttdctl.numeric import decibels
from ttdctl.ota.qualify.figures import Figures
from ttdctl.ota.qualify.request import PassRequest
from ttdctl.ota.qualify.tables import headline, verdict_columns, verdict_notes
from ttdctl.ota.qualify.verdict import ModeVerdict, Verdict
from ttdctl.report import drawing
from ttdctl.report.page import Alert, Page, PageSection, PageTable
from ttdctl.report.provenance import run_subtitle
from ttdctl.runs import Run

_MOST_CUTS = 8
_DEPTH_DB = 45.0


def pass_page(run: Run, result: ModeVerdict) -> Page:
    verdict = Verdict((result,))
    of_mode = f" of {result.mode}" if result.mode else ""
    title = f"Qualification{of_mode}: {'passed' if result.passed else 'FAILED'}"
    page = Page(title, run_subtitle(run), run.simulated)
    page.alerts.append(Alert(headline(verdict), "note" if result.passed else "warning"))
    page.alerts += [Alert(note, "note") for note in verdict_notes(verdict)]
    caption = f"Each beam's mean level, relative to the highest. At most {_MOST_CUTS} are drawn."
    cuts = drawing.picture("cuts", cuts_figure(run), caption, run.simulated)
    page.sections.append(PageSection("Limits", [PageTable.of_columns(verdict_columns(verdict))]))
    page.sections.append(PageSection("Beams", [cuts]))
    return page


def cuts_figure(run: Run) -> Figure:
    request = PassRequest.of(run)
    figures, cuts = Figures(run, request), {}
    for target in request.targets[:_MOST_CUTS]:
        try:
            cut = figures.pattern(target)
        except NotMeasuredError:  # the table says why
            continue
        cuts[target.name] = cut.azimuths_deg, decibels(cut.power[0].mean(axis=1))
    top_db = np.max([level_db.max() for _, level_db in cuts.values()], initial=-np.inf)
    figure, (axes,) = drawing.new_figure(1, 1, 4.0)
    for name, (angles_deg, level_db) in cuts.items():
        axes.plot(angles_deg, level_db - top_db, ".-", label=drawing.short(name))
    axes.set(xlabel="Azimuth (°)", ylabel="Level (dB)", ylim=(-_DEPTH_DB, 2))
    drawing.legend_below(figure, axes)
    return figure
