"""From sweeps to every user's angle and state. It sees nothing but what a run stores."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

import numpy as np

from ttdctl.beams import Band, Target
from ttdctl.beams.array import beamwidth_in_sines
from ttdctl.direction import Direction
from ttdctl.model import ArrayModel
from ttdctl.model.codes import Codes
from ttdctl.numeric import Bools, Floats, decibels, power_of
from ttdctl.ota.track.fingerprint import Heard
from ttdctl.ota.track.follower import Follower
from ttdctl.ota.track.request import TrackRequest
from ttdctl.ota.track.search import Search
from ttdctl.runs import Sweep

# A sweep's label says what the board held.
SERVING, SECTOR, LAST_SECTOR = "serving", "sector", "last sector"

UserState = Literal["tracked", "coasting", "lost"]

_MISSES_TO_LOSE = 2
_SIGHTING_ERROR_BEAMWIDTHS = 0.1
_VAGUE_BEAMWIDTHS = 0.06
_RETURN_OVER_NOISE = 3.0  # a user who returns may be in a side lobe


@dataclass(frozen=True)
class UserFix:
    """One user at one sweep. A figure that is not known is NaN.

    A user is "tracked" if this sweep gave its angle. It is "coasting" if the angle is carried
    forward, as during a search for another. A "lost" user has no angle.
    """

    state: UserState
    angle_deg: float = math.nan
    uncertainty_deg: float = math.nan  # one standard deviation
    net_gain_db: float = math.nan  # predicted toward `angle_deg`, over the user's own subband
    level_db: float = math.nan  # as swept, over the same subband; dBm on a bench of power alone

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True)
class TrackUpdate:
    """What is known after one sweep."""

    sweep: int  # counted from 0
    is_search: bool  # the board held a rainbow, and served nobody
    codes: Codes
    users: tuple[UserFix, ...]  # in the order of the probes

    def to_dict(self) -> dict[str, Any]:
        users = [user.to_dict() for user in self.users]
        return {"sweep": self.sweep, "is_search": self.is_search, "users": users}


class Tracker:
    """Give it each sweep in turn. `distances_m` has one entry for each probe."""

    def __init__(
        self,
        model: ArrayModel,
        band: Band,
        points: int,
        distances_m: Sequence[float | None],
        request: TrackRequest,
    ) -> None:
        tones_hz = np.linspace(band.low_hz, band.high_hz, points)
        split = Target.of(band, sines=[0.0] * len(distances_m), shares=request.shares)
        subbands = split.subband_of(band, tones_hz)
        self.users = [
            User(replace(model, distance_m=distance_m), tones_hz, subbands == index, request)
            for index, distance_m in enumerate(distances_m)
        ]
        self.updates: list[TrackUpdate] = []
        self._searches, self._sectors = _Searches(), list[Codes]()

    def see(self, sweep: Sweep) -> TrackUpdate:
        codes, is_search = Codes.from_dict(sweep.codes), sweep.label != SERVING
        self._sectors = [*self._sectors, codes] if is_search else []
        fixes = []
        for user, power in zip(self.users, power_of(sweep.by_probe), strict=True):
            if not is_search:
                fixes.append(user.serve(codes, power))
            elif sweep.label == LAST_SECTOR:
                user.hear_sector(power)
                fixes.append(user.end_search(self._searches.of(user, self._sectors)))
            else:
                fixes.append(user.hear_sector(power))
        if sweep.label == LAST_SECTOR:
            self._sectors = []
        self.updates.append(TrackUpdate(len(self.updates), is_search, codes, tuple(fixes)))
        return self.updates[-1]


class _Searches(dict[float | None, Search]):
    """All searches of a run use the same sectors, so each distance needs one prediction."""

    def of(self, user: "User", sectors: Sequence[Codes]) -> Search:
        if (distance_m := user.model.distance_m) not in self:
            self[distance_m] = Search(user.model, sectors, user.tones_hz, user.beamwidth)
        return self[distance_m]


class User:
    """One probe's way from a search, through being followed, to being lost."""

    def __init__(
        self, model: ArrayModel, tones_hz: Floats, is_own: Bools, request: TrackRequest
    ) -> None:
        self.model, self.tones_hz, self._is_own = model, tones_hz, is_own
        self.beamwidth = beamwidth_in_sines(model.array, tones_hz[-1])
        self.aim_deg: float | None = None  # where it should be next, or where it was lost
        self._fastest_deg = request.speed_deg
        self._follower: Follower | None = None
        self.has_returned = False  # it was silent in the last search, and is heard again
        self._noise_energy = math.inf  # of a sweep in the last search, if that was silent
        self._misses = 0
        self._is_confirmed = False  # a sighting gives no angle until the serving beam agrees
        self._sectors: list[Heard] = []

    @property
    def is_lost(self) -> bool:
        return self._follower is None

    @property
    def is_vague(self) -> bool:
        """Whether the serving beam says too little about this user's angle."""
        if (follower := self._follower) is None:
            return False
        error = math.radians(follower.uncertainty_deg) * math.cos(math.radians(follower.angle_deg))
        return error > _VAGUE_BEAMWIDTHS * self.beamwidth

    def serve(self, codes: Codes, power: Floats) -> UserFix:
        level_db = float(decibels(power[self._is_own].mean()))
        heard = Heard.of(power)
        if (follower := self._follower) is None:
            self.has_returned = heard.energy > _RETURN_OVER_NOISE * self._noise_energy
            return UserFix("lost", level_db=level_db)

        def predict(angles_deg: Floats) -> Floats:
            return np.abs(self.model.field(codes, self.tones_hz, list(map(Direction, angles_deg))))

        follower.advance()
        if follower.update(heard, predict):
            self._misses, self._is_confirmed = 0, True
            own_hz = self.tones_hz[self._is_own]
            gain = self.model.net_gain(codes, own_hz, Direction(follower.angle_deg)).mean()
            return replace(
                self._fix("tracked"), net_gain_db=float(decibels(gain)), level_db=level_db
            )
        self._misses += 1
        if self._misses >= _MISSES_TO_LOSE:
            self._follower = None
        return replace(self._fix("coasting"), level_db=level_db)

    def hear_sector(self, power: Floats) -> UserFix:
        self._sectors.append(Heard.of(power))
        if self._follower is not None:
            self._follower.advance()
        return self._fix("coasting")

    def end_search(self, search: Search) -> UserFix:
        sectors, self._sectors = self._sectors, []
        is_silent = np.mean([heard.has_signal for heard in sectors]) < 0.5
        self._noise_energy = max(heard.energy for heard in sectors) if is_silent else math.inf
        self.has_returned = False
        if (sighting := search.find(sectors, self._fastest_deg)) is None:
            return self._fix("coasting")
        cosine = max(math.cos(math.radians(sighting.angle_deg)), 0.3)
        grid_deg = math.degrees(_SIGHTING_ERROR_BEAMWIDTHS * self.beamwidth / cosine)
        # The user may have moved on since the sector that showed it best.
        error_deg = math.hypot(grid_deg, self._fastest_deg * math.sqrt(len(sectors) - 1) / 2)
        off_deg = abs(self._follower.angle_deg - sighting.angle_deg) if self._follower else math.inf
        self._is_confirmed &= off_deg < math.degrees(self.beamwidth / cosine)
        self._follower = Follower(sighting, error_deg, self._fastest_deg)
        self._misses = 0
        return self._fix("coasting")

    def _fix(self, state: UserState) -> UserFix:
        if (follower := self._follower) is None:
            return UserFix("lost")
        self.aim_deg = follower.next_angle_deg
        if not self._is_confirmed:
            return UserFix("lost")
        return UserFix(state, follower.angle_deg, follower.uncertainty_deg)
