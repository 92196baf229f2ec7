"""The page of a run from `locate`."""

import numpy as np
from matplotlib.figure import Figure

from ttdctl.numeric import decibels
from ttdctl.ota.locate.result import Findings
from ttdctl.report import drawing
from ttdctl.report.page import Alert, Page, PageSection, PageTable, fixed
from ttdctl.report.sweeps_page import sweeps_page
from ttdctl.runs import Run

_RANGE_DB = 35.0


def location_page(run: Run, findings: Findings) -> Page:
    page = sweeps_page(run)
    page.headlines = {
        f"Probe {number}": fixed(each.location.angle_deg, 2, "°") if each.location else "not found"
        for number, each in enumerate(findings.verdicts, start=1)
    } | page.headlines
    page.alerts += map(Alert, findings.doubts)
    caption = (
        "Each sector's sweep runs from the bottom of the band to the top. The prediction is for "
        "the direction that fits best, and is scaled to the sweeps' power."
    )
    picture = drawing.picture("match", match_figure(findings), caption, run.simulated)
    columns = {title[0].upper() + title[1:]: cells for title, cells in findings.columns().items()}
    page.sections.insert(0, PageSection("Probes", [PageTable.of_columns(columns), picture]))
    return page


def match_figure(findings: Findings) -> Figure:
    count = len(findings.verdicts)
    figure, all_axes = drawing.new_figure(count, 1, 1.4 + 2.0 * count, sharex=True)
    for number, (axes, each) in enumerate(zip(all_axes, findings.verdicts, strict=True), start=1):
        sectors, tones = each.swept.shape
        across = np.arange(1, sectors + 1) + np.linspace(-0.48, 0.48, tones)[:, None]
        swept_db, predicted_db = decibels(each.swept.T**2), decibels(each.predicted.T**2)
        predicted_db += decibels(np.mean(each.swept**2)) - decibels(np.mean(each.predicted**2))
        axes.plot(across, swept_db, color=drawing.BLUE, label="Swept")
        axes.plot(across, predicted_db, "--", color=drawing.ORANGE, lw=1, label="Predicted")
        where = f"at {each.location.angle_deg:z.2f}°" if each.location else "was not found"
        top_db = max(swept_db.max(), predicted_db.max()) + 2
        axes.set(title=f"Probe {number} {where}", ylabel="Level (dB)")
        axes.set(ylim=(top_db - _RANGE_DB, top_db), xticks=range(1, sectors + 1))
    all_axes[-1].set_xlabel("Sector")
    drawing.legend_below(figure, all_axes[0])
    return figure
