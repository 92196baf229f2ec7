"""Find each probe's direction with rainbow beams.

procedure ─▶ sectors ─▶ (run) ─▶ verdict ─▶ match
"""

from typing import TYPE_CHECKING

from ttdctl.analysis.job import Job, PatternOptions, Text
from ttdctl.ota.locate.procedure import Location, locate
from ttdctl.ota.locate.result import Findings
from ttdctl.ota.locate.verdict import ProbeLocation
from ttdctl.runs import Run

if TYPE_CHECKING:
    from ttdctl.report.page import Page

__all__ = ["JOB", "Location", "ProbeLocation", "locate"]


class LocateJob(Job[Findings]):
    def result(self, run: Run, options: PatternOptions) -> Findings | None:
        return Findings.of(run) if run.is_complete and run.sweeps else None

    def page(self, run: Run, result: Findings) -> "Page":
        from ttdctl.ota.locate.page import location_page

        return location_page(run, result)

    def text(self, run: Run, result: Findings) -> Text:
        return [result.columns(), *result.doubts]


JOB = LocateJob("Sweeps to locate the probe")
