"""Measure beams against stated limits.

request ─▶ procedure ─▶ trials ─▶ survey ─▶ (run) ─▶ gains ─▶ judge ─▶ result ─▶ page
"""

from typing import TYPE_CHECKING

from ttdctl.analysis.job import Job, PatternOptions, Text
from ttdctl.ota.verify.as_is import judge_held
from ttdctl.ota.verify.judge import verification_of
from ttdctl.ota.verify.procedure import verify, verify_subband
from ttdctl.ota.verify.request import VerifyRequest
from ttdctl.ota.verify.result import LimitCheck, Verification
from ttdctl.ota.verify.tables import verification_text
from ttdctl.runs import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ttdctl.report.page import Page

Check = LimitCheck  # its name in 0.1.0

__all__ = ["JOB", "Check", "LimitCheck", "Verification", "verify", "verify_subband"]


class VerifyJob(Job[Verification]):
    def result(self, run: Run, options: PatternOptions) -> Verification | None:
        if run.info.request.get("as_is") and run.is_complete and (request := VerifyRequest.of(run)):
            return judge_held(run, request)
        return verification_of(run)

    def page(self, run: Run, result: Verification) -> "Page":
        from ttdctl.ota.verify.page import verification_page

        return verification_page(run, result)

    def figure(self, run: Run, result: Verification) -> "Figure":
        from ttdctl.ota.verify.page import checks_figure

        return checks_figure(result)

    def text(self, run: Run, result: Verification) -> Text:
        return verification_text(result)

    def note(self, run: Run) -> str:
        if not run.is_complete:
            return ""
        return "An earlier release stored these sweeps without the beams that would judge them."


JOB = VerifyJob("Verification sweeps")
