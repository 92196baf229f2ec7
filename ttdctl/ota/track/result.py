"""Where each user was, and for how much of the time it was served."""

import csv
import io
import math
from dataclasses import asdict, dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ttdctl.analysis.job import Columns, Text
from ttdctl.analysis.levels import level_unit, numbers_listed
from ttdctl.analysis.prediction import band_of, model_of
from ttdctl.files.output import write_text
from ttdctl.files.table import safe_cell
from ttdctl.files.text import StrPath
from ttdctl.numeric import Floats, decibels
from ttdctl.ota.track.follower import MOST_FALL_DB
from ttdctl.ota.track.request import TrackRequest
from ttdctl.ota.track.tracker import Tracker, TrackUpdate, UserState
from ttdctl.runs import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class TrackedUser:
    """One user over a whole run. A figure that is not known is NaN."""

    state: UserState  # at the end, as are the angle and its uncertainty
    angle_deg: float
    uncertainty_deg: float
    share: float
    tracked_pct: float  # of all sweeps, the searches included
    losses: int
    net_gain_db: float  # predicted: the mean over the sweeps in which it was tracked
    level_db: float  # as swept in its own subband: the mean over all sweeps of the serving beam


@dataclass(frozen=True, eq=False, repr=False)
class Tracking:
    """Where each user was after each sweep. `Bench.track` returns it.

    Arrays have shape (sweeps, users), with NaN for what is not known.
    """

    run: Run
    request: TrackRequest
    updates: tuple[TrackUpdate, ...]

    @classmethod
    def of(cls, run: Run) -> Self:
        """Follow the users through the stored sweeps again."""
        request, distances_m = TrackRequest.stored_in(run), [p.distance_m for p in run.probes]
        model = model_of(run, request.dead)
        tracker = Tracker(model, band_of(run), len(run.frequency_hz), distances_m, request)
        return cls(run, request, tuple(map(tracker.see, run.sweeps)))

    def __repr__(self) -> str:
        size = f"{len(self.updates)} {self.run.origin} sweeps"
        return f"<Tracking: {len(self.users)} users, {len(self.lost)} lost, {size}>"

    @property
    def angles_deg(self) -> Floats:
        """Each user's estimated angle after each sweep."""
        return self._each("angle_deg")

    @property
    def uncertainties_deg(self) -> Floats:
        """The stated uncertainty of each angle."""
        return self._each("uncertainty_deg")

    @property
    def net_gain_db(self) -> Floats:
        """Predicted, toward the estimated angles."""
        return self._each("net_gain_db")

    @property
    def level_db(self) -> Floats:
        """The level that each user heard in each sweep."""
        return self._each("level_db")

    @property
    def search_sweeps(self) -> int:
        """How many sweeps searched for users, and so served nobody."""
        return sum(update.is_search for update in self.updates)

    @property
    def calibrated(self) -> bool:
        """Whether the run used a calibration."""
        return self.run.info.calibration is not None

    @cached_property
    def users(self) -> tuple[TrackedUser, ...]:
        """Each user's figures at the end of the run."""
        users = []
        for index, share in enumerate(self.request.shares):
            fixes = [update.users[index] for update in self.updates]
            states, last = [fix.state for fix in fixes], fixes[-1]
            users.append(
                TrackedUser(
                    last.state,
                    last.angle_deg,
                    last.uncertainty_deg,
                    share,
                    tracked_pct=100 * states.count("tracked") / len(states),
                    losses=sum(was != "lost" == now for was, now in pairwise(states)),
                    net_gain_db=_mean_db([fix.net_gain_db for fix in fixes]),
                    level_db=_mean_db([fix.level_db for fix in fixes]),
                )
            )
        return tuple(users)

    @property
    def lost(self) -> list[int]:
        """The users, counted from 0, who are lost at the end or were never tracked."""
        return [n for n, u in enumerate(self.users) if u.state == "lost" or not u.tracked_pct]

    @property
    def lost_text(self) -> str:
        """A message that names the lost users. It is empty if none is lost."""
        if not self.lost:
            return ""
        who = "User {} is" if len(self.lost) == 1 else "Users {} are"
        return (
            f"{who.format(numbers_listed(n + 1 for n in self.lost))} lost. Check the cable and "
            "the board's elements, and that the probe is inside the field and no faster than the "
            "speed that was given."
        )

    @property
    def warnings(self) -> list[str]:
        """A message for each user whose level fell, against its predicted gain, during the run."""
        messages = []
        for number, link_db in enumerate((self.level_db - self.net_gain_db).T, start=1):
            tracked_db = link_db[np.isfinite(link_db)]
            if tracked_db.size and (fall_db := tracked_db[0] - tracked_db[-1]) > MOST_FALL_DB:
                messages.append(
                    f"User {number}'s level fell by {fall_db:.1f} dB more than the model predicts. "
                    "Unless its path grew weaker, check the board's elements: if some have failed, "
                    "the angle, its ± and the predicted gain do not hold."
                )
        return messages

    def columns(self) -> Columns:
        """The table of users, as text."""

        def cells(name: str, decimals: int) -> list[str]:
            values = (getattr(user, name) for user in self.users)
            return [f"{v:z.{decimals}f}" if math.isfinite(v) else "-" for v in values]

        return {
            "user": [str(number) for number in range(1, len(self.users) + 1)],
            "at the end": [user.state for user in self.users],
            "angle (°)": cells("angle_deg", 2),
            "± (°)": cells("uncertainty_deg", 2),
            "tracked (%)": cells("tracked_pct", 0),
            "losses": cells("losses", 0),
            "predicted net gain (dB)": cells("net_gain_db", 2),
            f"level ({level_unit(self.run)})": cells("level_db", 2),
        }

    def text(self) -> Text:
        """The table and the notes that `ttdctl track` prints."""
        board = "calibrated" if self.calibrated else "uncalibrated"
        sweeps = (
            f"\n{len(self.updates)} {self.run.origin} sweeps ({board}), of which "
            f"{self.search_sweeps} searched and served nobody."
        )
        return [self.columns(), sweeps, *filter(None, [self.lost_text])]

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as plain values, ready for JSON."""
        return {
            "users": [asdict(user) for user in self.users],
            "lost": self.lost,
            "sweeps": len(self.updates),
            "search_sweeps": self.search_sweeps,
            "simulated": self.run.simulated,
            "calibrated": self.calibrated,
            "updates": [update.to_dict() for update in self.updates],
        }

    def write_csv(self, path: StrPath, *, overwrite: bool = False) -> Path:
        """Write a row for each user at each sweep. A figure that is not known is an empty cell."""
        text = io.StringIO()
        table = csv.writer(text, lineterminator="\n")
        titles = ["angle_deg", "uncertainty_deg", "predicted_net_gain_db"]
        titles.append(f"level_{level_unit(self.run).lower()}")
        table.writerow(["sweep", "utc", "origin", "beam", "user", "state", *titles])
        for update, sweep in zip(self.updates, self.run.sweeps, strict=True):
            beam = "search" if update.is_search else "serving"
            start = update.sweep, safe_cell(sweep.utc), self.run.origin, beam
            for number, fix in enumerate(update.users, start=1):
                figures = fix.angle_deg, fix.uncertainty_deg, fix.net_gain_db, fix.level_db
                cells = (f"{figure:z.4f}" if math.isfinite(figure) else "" for figure in figures)
                table.writerow([*start, number, fix.state, *cells])
        return write_text(path, text.getvalue(), overwrite=overwrite)

    def plot(self) -> "Figure":
        """Draw each user's angle and level against time."""
        from ttdctl.ota.track.page import tracks_figure
        from ttdctl.report.drawing import house_style, labelled

        with house_style():
            return labelled(tracks_figure(self), simulated=self.run.simulated)

    def _each(self, name: str) -> Floats:
        return np.array([[getattr(fix, name) for fix in each.users] for each in self.updates])


def _mean_db(values_db: list[float]) -> float:
    powers = [10 ** (value_db / 10) for value_db in values_db if math.isfinite(value_db)]
    return float(decibels(np.mean(powers))) if powers else math.nan
