"""What `track` is asked to do."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from ttdctl.beams import Target
from ttdctl.checks import number, refusal, whole_number
from ttdctl.errors import FileError
from ttdctl.hal.board import Board
from ttdctl.ota.locate.procedure import LocateRequest
from ttdctl.runs import Run

DEFAULT_SWEEPS = 100
DEFAULT_SPEED_DEG = 1.0

_VERSION = 1
_MOST_SWEEPS = 100_000
_LEAST_SHARE = 0.01
_SPEEDS_DEG = (0.01, 5.0)


@dataclass(frozen=True)
class TrackRequest:
    sweeps: int  # in all, the searches included
    field_deg: tuple[float, float]  # where a search looks
    speed_deg: float  # the most that a user moves from one sweep to the next
    shares: tuple[float, ...]  # of the band, one for each probe, lowest subband first
    dead: tuple[int, ...]  # elements

    @classmethod
    def of(
        cls,
        board: Board,
        users: int,
        sweeps: int,
        field_deg: Sequence[float],
        speed_deg: float,
        shares: Sequence[float] | None,
    ) -> Self:
        if isinstance(shares, str):
            raise refusal("shares", f"is {shares!r}. Give each user's fraction of the band.")
        fractions = Target.of(board.band, sines=[0.0] * users, shares=shares).shares
        if fractions.min() < _LEAST_SHARE:
            raise refusal(
                "shares", f"holds {fractions.min():g}. Give each at least {_LEAST_SHARE}."
            )
        return cls(
            whole_number(sweeps, "sweeps", 1, _MOST_SWEEPS),
            LocateRequest.of(field_deg).field_deg,
            number(speed_deg, "speed_deg", *_SPEEDS_DEG),
            tuple(fractions.tolist()),
            board.listed_dead,
        )

    @classmethod
    def stored_in(cls, run: Run) -> Self:
        stored = run.info.request
        if stored.get("version") != _VERSION:
            raise FileError(f"{run.path} was tracked by another version of ttdctl. Upgrade ttdctl.")
        try:
            return cls(
                whole_number(stored["sweeps"], "sweeps", 1, _MOST_SWEEPS),
                LocateRequest.of(stored["field_deg"]).field_deg,
                number(stored["speed_deg"], "speed_deg", *_SPEEDS_DEG),
                tuple(map(float, stored["shares"])),
                tuple(map(int, stored["dead"])),
            )
        except (KeyError, TypeError, ValueError):
            raise FileError(
                f"The header of {run.path} has an unusable 'request'. "
                "Correct the program that wrote the run."
            ) from None

    def to_dict(self) -> dict[str, Any]:
        return {
            "version": _VERSION,
            "sweeps": self.sweeps,
            "field_deg": list(self.field_deg),
            "speed_deg": self.speed_deg,
            "shares": list(self.shares),
            "dead": list(self.dead),
        }
