"""The page of a run from `health`."""

from matplotlib.figure import Figure

from ttdctl.analysis.median_element import DEAD_DB
from ttdctl.ota.health.layout import Mark, layout_figure
from ttdctl.ota.health.result import Health
from ttdctl.report import drawing
from ttdctl.report.page import Alert, Page, PageSection, PageTable
from ttdctl.report.provenance import run_subtitle, sweep_count
from ttdctl.runs import Run


def health_page(run: Run, health: Health) -> Page:
    headlines = health.headlines() | {"Sweeps": sweep_count(run)}
    page = Page("Health of the elements", run_subtitle(run), run.simulated, headlines)
    page.alerts += map(Alert, [*([] if health.passed else [health.summary]), *health.warnings])
    caption = (
        "Each element has its number, and its level in dB over the median live element. It is "
        f"weak from {health.weak_db:g} dB below that, and dead from {DEAD_DB:g} dB. A level "
        "after < was lost in the noise."
    )
    picture = drawing.picture("health", health_figure(health), caption, run.simulated)
    columns = {title.capitalize().replace("db", "dB"): c for title, c in health.columns().items()}
    table = PageTable.of_columns(columns, folded_as="Every element's level")
    page.sections.append(PageSection("Layout", [picture, table]))
    return page


def health_figure(health: Health) -> Figure:
    marks = [
        Mark("Dead", drawing.INK, [each for each in health.dead if each not in health.listed]),
        Mark("Weak", drawing.ORANGE, health.weak),
        Mark("Unclear" if health.has_signal else "No signal", drawing.PURPLE, health.unclear),
        Mark("Listed as dead", drawing.GREY, health.listed),
    ]
    notes = [health.level_text(element) for element in range(len(health.levels_db))]
    return layout_figure(health.positions_m, marks, notes, "Each element, and its level (dB)")
