"""What the sweeps of `tune` show: each null, round by round, and the change in gain."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ttdctl.analysis.levels import sweep_power, tones_of
from ttdctl.analysis.pattern import apart_deg
from ttdctl.analysis.prediction import Prediction
from ttdctl.analysis.reference import dead_in, references_in
from ttdctl.direction import Direction
from ttdctl.model.beam_record import BeamRecord
from ttdctl.numeric import Bools, Complexes, Floats, decibels
from ttdctl.runs import Run

MAX_NULL_COST_DB = 0.5  # of the users' gain
NOISE = "noise"  # the label of reference sweeps that repeat one state
_PLAN_VERSION = 2
_NEAR_NOISE = 3.0  # a reading is field plus noise, so below this the field may be the lesser


def noise_power(repeats: Complexes) -> float:
    """Return the power at each point of what differs between sweeps (K, F) of one state."""
    return float(np.var(repeats, axis=0, ddof=1).mean())


def is_below_noise(power: Floats, noise: Floats | float) -> Bools:
    return power < _NEAR_NOISE * noise


@dataclass(frozen=True)
class TuneRequest:
    """What a tuning is asked to do, as its run stores it."""

    start: BeamRecord
    rounds: int
    stops: list[Direction]  # toward the users that the probe can reach, then toward the nulls

    @classmethod
    def of(cls, run: Run) -> Self:
        stored = run.info.request
        stops = [Direction(*stop) for stop in stored["stops"]]
        return cls(BeamRecord.model_validate(stored["steering"]), stored["rounds"], stops)

    def to_dict(self) -> dict[str, Any]:
        return {
            "steering": self.start.to_dict(),
            "rounds": self.rounds,
            "design": {"version": _PLAN_VERSION},
            "stops": [list(stop) for stop in self.stops],
        }


@dataclass(frozen=True, eq=False)
class TuningSummary:
    """Levels are relative to the mean toward the users: the start's own, and later the result's.

    If the probe could reach no user, they are relative to a beam that was sent to the probe.
    """

    frequency_hz: Floats
    nulls: list[Direction]  # those that were swept
    null_power: Floats  # (rounds + 1, nulls, F), with the start first
    best: int  # the round that was checked toward the users, or else the deepest
    gain_change_db: float  # of that round; NaN if it was not swept
    is_user_swept: bool
    users: list[int]  # who got each subband, counted from 0
    noise: Floats  # (rounds + 1,), on each round's scale; NaN if it was not measured
    angles_deg: Floats  # of each subband
    # By subband, and NaN where it was not measured:
    net_gain_db: Floats  # of the round that was checked toward the users
    start_net_gain_db: Floats
    predicted_net_gain_db: Floats  # of the start
    dead: list[int]  # those that the beam leaves out, and those that gave nothing
    is_start_kept: bool = False  # `tune` rejected every round, `best` among them

    @classmethod
    def of(cls, run: Run) -> Self | None:
        """Return None if the run does not yet hold the starting beam's level."""
        request, power = TuneRequest.of(run), sweep_power(run)
        beam, stops = Prediction.of_steering(run, request.start), request.stops
        reached = np.column_stack([run.angles_deg, run.elevations_deg])
        places = apart_deg(reached, np.array(stops)).argmin(axis=1)
        swept = {
            (s.label, stops[at]): row for s, at, row in zip(run.sweeps, places, power, strict=True)
        }
        missing = np.full(power.shape[1], np.nan)

        def among_stops(wanted: list[Direction]) -> list[Direction | None]:
            return [next((s for s in stops if np.allclose(s, each)), None) for each in wanted]

        asked = list(map(Direction, beam.target.angles_deg, beam.target.elevations_deg))
        users = among_stops(asked)
        subband = beam.target.subband_of(beam.band, beam.frequency_hz)

        def toward_users(label: str) -> float:
            rows = np.array(
                [swept.get((label, user), missing) if user else missing for user in users]
            )
            own = rows[subband, np.arange(len(subband))]
            return float(own[np.isfinite(own)].mean()) if np.isfinite(own).any() else np.nan

        nulls = [null for null in among_stops(beam.nulls) if null]
        level = toward_users("start")
        if is_unswept := not any(users):
            level = float(swept.get(("link", stops[0]), missing).mean())
        if np.isnan(level):
            return None
        codes = {s.label: s.codes for s in run.sweeps if s.label.split()[0] in ("start", "round")}
        rounds = [[swept.get((label, null), missing) for null in nulls] for label in codes]
        null_power = np.reshape(rounds, (len(rounds), len(nulls), power.shape[1])) / level
        best = int(np.nan_to_num(null_power.sum(axis=(1, 2)), nan=np.inf).argmin())
        if (last := run.sweeps[-1]).label == "result" and last.codes in codes.values():
            best = list(codes.values()).index(last.codes)
        change_db = float(decibels(toward_users("result") / level))
        of_noise = [s for s in run.reference_sweeps if s.label == NOISE]
        repeats = np.array([s.values for s in of_noise])
        noise = np.full(len(rounds), noise_power(repeats) / level if len(repeats) > 1 else np.nan)
        for each in (null_power, noise):
            each[1:] /= 10 ** (np.nan_to_num(change_db) / 10)
        if of_noise and of_noise[0].codes in codes.values():  # they repeat the state that was kept
            kept = list(codes.values()).index(of_noise[0].codes)
            is_start_kept, best = kept == 0, kept or best
        else:
            is_shallower = (null_power[best].mean(axis=1) > null_power[0].mean(axis=1)).any()
            is_weaker = not is_unswept and not change_db >= -MAX_NULL_COST_DB * bool(nulls)
            is_start_kept = run.is_complete and bool(best == 0 or is_shallower or is_weaker)
        references = references_in(run.reference_sweeps, beam.model, beam.frequency_hz)
        medians = {
            stops[apart_deg(np.array([each.direction]), np.array(stops)).argmin()]: each.median
            for each in references
        }

        def net_gain(label: str, user: Direction | None) -> Floats:
            if user is None or (median := medians.get(user)) is None:
                return missing
            return median.net_gain(swept.get((label, user), missing))

        def by_subband(gains: ArrayLike) -> Floats:
            return decibels(np.diagonal(beam.per_subband(np.array(gains))))

        return cls(
            tones_of(run),
            nulls,
            null_power,
            best,
            change_db,
            not is_unswept,
            beam.target.users.tolist(),
            noise,
            beam.target.angles_deg,
            by_subband([net_gain("result", user) for user in users]),
            by_subband([net_gain("start", user) for user in users]),
            by_subband(beam.model.net_gain(beam.codes, beam.frequency_hz, asked)),
            sorted({*request.start.dead, *dead_in(references)}),
            is_start_kept,
        )

    @property
    def result(self) -> int:
        """The round whose codes were saved; 0 is the start."""
        return 0 if self.is_start_kept else self.best

    @property
    def result_net_gain_db(self) -> Floats:
        return self.start_net_gain_db if self.is_start_kept else self.net_gain_db

    @property
    def null_db(self) -> Floats:
        """The mean over the band, shape (rounds + 1, nulls), and never below the noise."""
        power, noise = self.null_power.mean(axis=2), self.noise[:, None]
        return decibels(np.where(power < noise, noise, power))

    @property
    def below_noise(self) -> Bools:
        """Which of `null_db` are only bounds."""
        return is_below_noise(self.null_power.mean(axis=2), self.noise[:, None])

    def to_dict(self) -> dict[str, Any]:
        return {
            "net_gain_db": self.result_net_gain_db.tolist(),
            "is_start_kept": self.is_start_kept,
            "start_net_gain_db": self.start_net_gain_db.tolist(),
            "predicted_net_gain_db": self.predicted_net_gain_db.tolist(),
            "dead": self.dead,
            "users": self.users,
            "nulls_deg": [null.azimuth_deg for null in self.nulls],
            "null_by_round_db": self.null_db.tolist(),
            "below_noise_by_round": self.below_noise.tolist(),
            "noise_db": float(decibels(self.noise[self.best])),
            "best_round": self.best,
            "gain_change_db": self.gain_change_db,
        }
