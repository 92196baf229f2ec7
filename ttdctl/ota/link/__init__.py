"""What each user gets from a beam: SNR, EVM and throughput, for several methods.

request ─▶ procedure ─▶ (run) ─▶ estimate ─▶ result ─▶ tables, page

`demodulated.py` adds a real signal to the same plan, and `capture.py` reads recordings of one.
"""

from typing import TYPE_CHECKING

from ttdctl.analysis.job import Columns, Job, PatternOptions, Text
from ttdctl.analysis.user_gain import UserGain
from ttdctl.errors import RequestError
from ttdctl.ota.link.demodulated import demodulated_result, is_demodulated
from ttdctl.ota.link.estimate import estimated_link, figures_of, predict_link, swept_figures
from ttdctl.ota.link.procedure import link
from ttdctl.ota.link.request import LinkRequest
from ttdctl.ota.link.result import BeamLink, LinkFigures, LinkResult, UserLink
from ttdctl.ota.link.tables import link_columns, link_notes, link_text
from ttdctl.runs import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ttdctl.report.page import Page

__all__ = [
    "JOB",
    "BeamLink",
    "LinkFigures",
    "LinkResult",
    "UserLink",
    "figures_of",
    "link",
    "predict_link",
    "swept_figures",
]


class LinkJob(Job[LinkResult]):
    def focuses_m(self, run: Run) -> list[float | None]:
        return [beam.focus_m for beam in LinkRequest.of(run).methods]

    def result(self, run: Run, options: PatternOptions) -> LinkResult:
        if options.ungated is not None and any(user.probe for user in LinkRequest.of(run).users):
            raise RequestError(
                "A gate fits one probe's path, and this run has several probes. Leave out {}.",
                argument="gate_s",
            )
        return _result_of(run)

    def page(self, run: Run, result: LinkResult) -> "Page":
        from ttdctl.ota.link.page import link_page

        return link_page(run, result)

    def figure(self, run: Run, result: LinkResult) -> "Figure":
        from ttdctl.ota.link.page import gains_figure, throughput_figure

        return gains_figure(result) or throughput_figure(result)

    def text(self, run: Run, result: LinkResult) -> Text:
        return link_text(result)

    def overview(self, run: Run) -> tuple[dict[str, str], Columns]:
        result = _result_of(run)
        notes = " ".join([*link_notes(result), *result.warnings])
        return {"Notes": notes}, link_columns(result.all_beams)

    def user_gains(self, run: Run, result: LinkResult) -> list[UserGain]:
        return [gain for beam in result.beams for gain in beam.user_gains]


def _result_of(run: Run) -> LinkResult:
    return demodulated_result(run) if is_demodulated(run) else estimated_link(run)


JOB = LinkJob("Sweeps toward each user")
