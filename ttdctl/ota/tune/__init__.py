"""Improve a beam's nulls and gain on what is measured."""

from typing import TYPE_CHECKING

from ttdctl.analysis.job import Job, PatternOptions
from ttdctl.ota.tune.procedure import Tuning, tune
from ttdctl.ota.tune.result import TuningSummary
from ttdctl.runs import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ttdctl.report.page import Page

__all__ = ["JOB", "Tuning", "tune"]


class TuneJob(Job[TuningSummary]):
    def result(self, run: Run, options: PatternOptions) -> TuningSummary | None:
        return TuningSummary.of(run) if run.sweeps else None

    def page(self, run: Run, result: TuningSummary) -> "Page":
        from ttdctl.ota.tune.page import tuning_page

        return tuning_page(run, result)

    def figure(self, run: Run, result: TuningSummary) -> "Figure | None":
        from ttdctl.ota.tune.page import nulls_figure

        return nulls_figure(result) if result.nulls else None


JOB = TuneJob()
