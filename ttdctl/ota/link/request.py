"""What `link` is asked to do: its users and their beams, as its run stores them."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

from numpy.typing import ArrayLike
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from ttdctl.beams import Band
from ttdctl.beams.scoring import linear_snr
from ttdctl.checks import numbers
from ttdctl.direction import Direction
from ttdctl.errors import FileError, RequestError
from ttdctl.hal.board import BeamOptions
from ttdctl.model.beam_record import BeamRecord
from ttdctl.ota.acquire import RunOptions
from ttdctl.ota.link.result import TIME_SHARING
from ttdctl.runs import Run


class LinkOptions(BeamOptions, RunOptions, total=False):
    """The keywords of `link`."""

    methods: Sequence[str] | None  # several, in place of `method`


class User(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    angle_deg: float
    elevation_deg: float
    snr_db: float | None  # with one element. A demodulated link can do without it.
    probe: int = Field(ge=0)  # which of the bench's probes hears it

    @property
    def direction(self) -> Direction:
        return Direction(self.angle_deg, self.elevation_deg)


class Stop(NamedTuple):
    """One position of the table, and the users who are heard there."""

    direction: Direction  # of the first probe
    users: list[int]


class Subband(NamedTuple):
    share: float
    low_hz: float
    high_hz: float


class LinkRequest(BaseModel):
    """All that is needed, beside the sweeps, to work out a link again."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    version: int = Field(default=1, le=1)
    users: list[User] = Field(min_length=1)
    stops: list[Stop]
    methods: list[BeamRecord] = Field(min_length=1)
    own_beams: list[BeamRecord]  # for time-sharing: each user's, over the whole band
    time_shares: list[float]

    @model_validator(mode="after")
    def _check_counts(self) -> Self:
        count = len(self.users)
        lengths = {len(self.own_beams), len(self.time_shares)}
        lengths |= {len(beam.shares) for beam in self.methods}
        heard = sorted(user for stop in self.stops for user in stop.users)
        if lengths != {count} or heard != list(range(count)):
            raise ValueError("its beams are not those of its users")
        return self

    @classmethod
    def of(cls, run: Run) -> Self:
        try:
            return cls.model_validate(run.info.request)
        except ValidationError:
            raise FileError(
                f"The header of {run.path} does not describe a link that this release can read. "
                "Upgrade ttdctl, or measure it again."
            ) from None

    def to_dict(self) -> dict[str, Any]:
        beams = {"methods": self.methods, "own_beams": self.own_beams}
        records = {name: [beam.to_dict() for beam in each] for name, each in beams.items()}
        return self.model_dump(mode="json", exclude=set(beams)) | records

    def beams_at(self, stop: Stop) -> dict[str, BeamRecord]:
        """Return the beams to measure at one stop, by the label of their sweeps."""
        own = {own_label(user): self.own_beams[user] for user in stop.users}
        return own | {beam.method: beam for beam in self.methods}


def own_label(user: int) -> str:
    return f"{TIME_SHARING}, user {user + 1}"


def subband_of(user: int, beam: BeamRecord, band: Band) -> Subband:
    """Return a user's part of the band. `assign="best"` may have moved it from its place."""
    target = beam.to_target(band)
    index = target.users.tolist().index(user)
    low_hz, high_hz = target.edges_hz(band)[index : index + 2].tolist()
    return Subband(float(target.shares[index]), low_hz, high_hz)


def snrs_db_of(given: ArrayLike, users: int) -> list[float]:
    """Check one SNR for all users, or one for each, and return one for each."""
    snrs_db: list[float] = numbers(given, "snr_db").tolist()
    if len(snrs_db) not in (1, users):
        raise RequestError(
            f"{{}} has {len(snrs_db)} values for {users} users. Give one value, or one for each.",
            argument="snr_db",
        )
    for snr_db in snrs_db:
        linear_snr(snr_db)  # which refuses a wrong one
    return snrs_db * (users // len(snrs_db))
