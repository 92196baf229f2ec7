"""Name a board's dead and weak elements, with no calibration and no turntable.

procedure ─▶ states ─▶ by_field or by_power ─▶ (run) ─▶ levels ─▶ result ─▶ page
"""

from typing import TYPE_CHECKING

from ttdctl.analysis.job import Columns, Job, PatternOptions, Text
from ttdctl.ota.health.procedure import HealthOptions, check_health
from ttdctl.ota.health.result import Health
from ttdctl.runs import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ttdctl.report.page import Page

__all__ = ["JOB", "Health", "HealthOptions", "check_health"]


class HealthJob(Job[Health]):
    def result(self, run: Run, options: PatternOptions) -> Health | None:
        return Health.of(run) if run.is_complete else None

    def page(self, run: Run, result: Health) -> "Page":
        from ttdctl.ota.health.page import health_page

        return health_page(run, result)

    def figure(self, run: Run, result: Health) -> "Figure":
        from ttdctl.ota.health.page import health_figure

        return health_figure(result)

    def text(self, run: Run, result: Health) -> Text:
        return result.text()

    def overview(self, run: Run) -> tuple[dict[str, str], Columns]:
        if not run.is_complete:
            return {}, {}
        health = Health.of(run)
        return health.headlines(), health.columns()

    def note(self, run: Run) -> str:
        return "" if run.is_complete else "No element is judged until the run is complete."


JOB = HealthJob("Health of the elements", uses_patterns=False)
