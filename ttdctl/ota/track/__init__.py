"""Keep a split beam on users who move.

procedure ─▶ (sweep) ─▶ tracker ─▶ search or follower ─▶ fingerprint
"""

from typing import TYPE_CHECKING

from ttdctl.analysis.job import Job, PatternOptions, Text
from ttdctl.ota.track.procedure import TrackOptions, track
from ttdctl.ota.track.result import TrackedUser, Tracking
from ttdctl.ota.track.tracker import TrackUpdate, UserFix
from ttdctl.runs import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ttdctl.report.page import Page

__all__ = ["JOB", "TrackOptions", "TrackUpdate", "TrackedUser", "Tracking", "UserFix", "track"]


class TrackJob(Job[Tracking]):
    def result(self, run: Run, options: PatternOptions) -> Tracking | None:
        return Tracking.of(run) if run.sweeps else None

    def page(self, run: Run, result: Tracking) -> "Page":
        from ttdctl.ota.track.page import tracking_page

        return tracking_page(result)

    def figure(self, run: Run, result: Tracking) -> "Figure":
        from ttdctl.ota.track.page import tracks_figure

        return tracks_figure(result)

    def text(self, run: Run, result: Tracking) -> Text:
        return result.text()


JOB = TrackJob("Sweeps to track the users")
