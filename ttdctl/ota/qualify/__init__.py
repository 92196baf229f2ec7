"""Take one board from health through calibration to a verdict, by a specification.

specification ─▶ procedure ─▶ preparation ─▶ survey ─▶ (run) ─▶ figures ─▶ judge ─▶ verdict
"""

from typing import TYPE_CHECKING

from ttdctl.analysis.job import Job, PatternOptions, Text
from ttdctl.ota.qualify.judge import judge
from ttdctl.ota.qualify.request import PassRequest
from ttdctl.ota.qualify.specification import Specification
from ttdctl.ota.qualify.tables import verdict_text
from ttdctl.ota.qualify.verdict import Check, ModeVerdict, Verdict
from ttdctl.runs import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ttdctl.report.page import Page

__all__ = ["JOB", "Check", "ModeVerdict", "Specification", "Verdict"]


class QualifyJob(Job[ModeVerdict]):
    """A run holds one mode's pass of the table."""

    def focuses_m(self, run: Run) -> list[float | None]:
        return [PassRequest.of(run).focus_m]

    def result(self, run: Run, options: PatternOptions) -> ModeVerdict | None:
        return judge(run) if run.is_complete else None

    def page(self, run: Run, result: ModeVerdict) -> "Page":
        from ttdctl.ota.qualify.page import pass_page

        return pass_page(run, result)

    def figure(self, run: Run, result: ModeVerdict) -> "Figure":
        from ttdctl.ota.qualify.page import cuts_figure

        return cuts_figure(run)

    def text(self, run: Run, result: ModeVerdict) -> Text:
        return verdict_text(Verdict((result,)))


JOB = QualifyJob("Qualification sweeps")
