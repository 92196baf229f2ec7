"""Measure one beam or many: at the probe's angle, or over a scan in one axis or two.

beam_list ─▶ procedure ─▶ (run) ─▶ result ─▶ page
"""

from typing import TYPE_CHECKING

from ttdctl.analysis.job import Columns, Job, PatternOptions, Text
from ttdctl.analysis.pattern import is_one_pattern
from ttdctl.analysis.pattern_result import PatternResult
from ttdctl.ota.measure import tables
from ttdctl.ota.measure.procedure import measure, measure_many
from ttdctl.ota.measure.result import Measured, measured_in
from ttdctl.runs import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ttdctl.report.page import Page

__all__ = ["IMPORT_JOB", "JOB", "measure", "measure_many"]


class MeasureJob(Job[Measured]):
    def has_pattern(self, run: Run) -> bool:
        return run.scan is not None and bool(run.sweeps)

    def has_beam(self, run: Run) -> bool:
        return "steering" in run.info.request

    def result(self, run: Run, options: PatternOptions) -> Measured | None:
        return measured_in(run, options) if self.has_pattern(run) else None

    def page(self, run: Run, result: Measured) -> "Page":
        from ttdctl.ota.measure.page import measured_page

        return measured_page(run, result)

    def page_with_before(self, run: Run, result: Measured | None, before: Run) -> "Page":
        from ttdctl.report.pattern_page import pattern_page

        if isinstance(result, PatternResult):
            return pattern_page(run, result, before)
        return super().page_with_before(run, result, before)

    def figure(self, run: Run, result: Measured) -> "Figure | None":
        from ttdctl.ota.measure.page import measured_figure

        return measured_figure(result)

    def text(self, run: Run, result: Measured) -> Text:
        if isinstance(result, PatternResult):
            return tables.beam_text(result, run.origin)
        return tables.codebook_text(result, run.origin)

    def overview(self, run: Run) -> tuple[dict[str, str], Columns]:
        return tables.overview(run)


class ImportJob(MeasureJob):
    """Sweeps that someone else measured, which `importers` stored as a run."""

    def has_pattern(self, run: Run) -> bool:
        return is_one_pattern(run) or len(run.sweeps) == 1

    def result(self, run: Run, options: PatternOptions) -> Measured | None:
        # One sweep alone has a figure only beside a horn: its gain.
        return super().result(run, options) if is_one_pattern(run) or options.horn else None


JOB = MeasureJob()
IMPORT_JOB = ImportJob("Imported sweeps")
