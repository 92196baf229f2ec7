"""What a job's package says about its stored runs, and how the job of a run is found."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

from ttdctl import plugins
from ttdctl.errors import RequestError, argument
from ttdctl.runs import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ttdctl.analysis.horn import Horn
    from ttdctl.analysis.user_gain import UserGain
    from ttdctl.report.page import Page

# A package in `ota/` is found without an entry here. These save the search for plug-ins.
_BUILT_IN = {
    **{
        kind: f"ttdctl.ota.{kind}:JOB"
        for kind in ("measure", "elements", "horn", "calibration", "verify", "locate", "tune")
    },
    **{kind: f"ttdctl.ota.{kind}:JOB" for kind in ("link", "track", "health", "qualify")},
    "import": "ttdctl.ota.measure:IMPORT_JOB",
}


Columns = dict[str, list[str]]  # a table: each title with its cells
Text = list[str | Columns]  # lines and tables, in the order of printing


class JobResult(Protocol):
    def to_dict(self) -> dict[str, Any]:
        """Return the figures, as `ttdctl report --json` prints them."""


Result = TypeVar("Result", bound=JobResult)


@dataclass(frozen=True, eq=False)
class PatternOptions:
    """What the caller of `summarise` asked of a pattern. Other results can ignore it."""

    nulls_deg: Sequence[float] | None
    edges_hz: Sequence[float] | None
    horn: "Horn | None"
    ungated: Run | None  # the run as it was stored, if it has been gated since


class Job(Generic[Result]):
    """How the runs of one kind become a result, a page and a picture.

    A job's package sets `JOB` to an instance, and overrides what it needs. A run with no result
    is shown as its raw sweeps. Methods import their drawing code late, since matplotlib is slow
    to load.
    """

    def __init__(self, title: str = "Sweeps", *, uses_patterns: bool = True) -> None:
        self.title = title  # of the page of raw sweeps
        self.uses_patterns = uses_patterns  # whether the bench's element patterns shape its runs

    def has_pattern(self, run: Run) -> bool:
        """Say whether nulls, subband edges and a horn mean anything for this run."""
        return False

    def has_beam(self, run: Run) -> bool:
        """Say whether every sweep is of the one designed beam in `run.beam_record`."""
        return False

    def focuses_m(self, run: Run) -> list[float | None]:
        """Return the distance at which each of the run's beams is focused; None for far away."""
        return [beam.focus_m if beam else None for beam in run.beam_records()]

    def result(self, run: Run, options: PatternOptions) -> Result | None:
        """Work out the figures from the stored sweeps. Return None if they are too few."""
        return None

    def page(self, run: Run, result: Result) -> "Page | None":
        """Draw the report. The calibration and the provenance are added to it afterwards."""
        return None

    def page_with_before(self, run: Run, result: Result | None, before: Run) -> "Page":
        """Draw the report beside `before`, the same measurement without the calibration."""
        raise RequestError(
            f"{run.path} holds no measured beam to compare. Leave out {argument('before')}."
        )

    def figure(self, run: Run, result: Result) -> "Figure | None":
        """Draw the one picture that says most, for `Run.plot`."""
        return None

    def text(self, run: Run, result: Result) -> Text:
        """Return what `ttdctl report` prints in a terminal."""
        return []

    def overview(self, run: Run) -> tuple[dict[str, str], Columns]:
        """Return the headlines and the columns of a table that a notebook shows for the run."""
        return {}, {}

    def user_gains(self, run: Run, result: Result) -> list["UserGain"]:
        """Return the net gain toward each user, for a report of several runs."""
        return []

    def note(self, run: Run) -> str:
        """Return a remark for the page of raw sweeps, such as why there is no result."""
        return ""


def job_of(kind: str) -> Job[Any]:
    """Return the job that stores runs of this kind. An unknown kind has only raw sweeps."""
    job = plugins.find("jobs", kind, _BUILT_IN) or Job()
    if not isinstance(job, Job):
        raise RequestError(
            f"The plug-in for '{kind}' runs is not a Job. Its entry point must name an instance "
            "of ttdctl.report.Job."
        )
    return job
