"""Measure every element's own pattern."""

from typing import TYPE_CHECKING

from ttdctl.analysis.job import Job, PatternOptions
from ttdctl.ota.elements.procedure import measure_elements
from ttdctl.ota.elements.result import ElementsSummary
from ttdctl.runs import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ttdctl.report.page import Page

__all__ = ["JOB", "ElementsSummary", "measure_elements"]


class ElementsJob(Job[ElementsSummary]):
    def result(self, run: Run, options: PatternOptions) -> ElementsSummary | None:
        return ElementsSummary.of(run)

    def page(self, run: Run, result: ElementsSummary) -> "Page":
        from ttdctl.ota.elements.page import elements_page

        return elements_page(run, result)

    def figure(self, run: Run, result: ElementsSummary) -> "Figure":
        from ttdctl.ota.elements.page import cuts

        return cuts(result)


JOB = ElementsJob(uses_patterns=False)
