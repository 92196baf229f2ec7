"""Net gain toward one user across the whole band, as any job can give it."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from ttdctl.analysis.link import SAME_STOP_DEG
from ttdctl.direction import Direction
from ttdctl.numeric import Floats


@dataclass(frozen=True, eq=False)
class UserGain:
    """What one beam gives toward one user. What is not known is NaN."""

    method: str  # or another short name for the beam
    toward: Direction
    subband_hz: tuple[float, float]  # the part of the band that is this user's
    net_gain_db: float  # the mean over that part
    frequency_hz: Floats = field(repr=False)
    gain_db: Floats = field(repr=False)  # shape (F,)
    predicted_db: Floats = field(repr=False)

    def to_dict(self) -> dict[str, float]:
        return {
            "angle_deg": self.toward.azimuth_deg,
            "elevation_deg": self.toward.elevation_deg,
            "low_hz": self.subband_hz[0],
            "high_hz": self.subband_hz[1],
            "net_gain_db": self.net_gain_db,
        }

    def is_toward(self, user: Direction) -> bool:
        return all(abs(a - b) <= SAME_STOP_DEG for a, b in zip(self.toward, user, strict=True))


def users_of(gains: Iterable[UserGain]) -> list[Direction]:
    """Return each direction once, in the order in which they first come."""
    users: list[Direction] = []
    for gain in gains:
        if not any(map(gain.is_toward, users)):
            users.append(gain.toward)
    return users
