"""What a beam is asked to do: which part of the band goes where."""

import reprlib
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ttdctl.beams.band import Band
from ttdctl.beams.directions import azimuth_elevation_deg, direction_sines, one_for_each
from ttdctl.checks import check_type, number, numbers, refusal, set_fields
from ttdctl.errors import RequestError, argument
from ttdctl.numeric import Floats, Ints
from ttdctl.units import format_hz

MAX_NULLS = 16
FAIR = "fair"  # in place of a list of shares
_SHARES_TOLERANCE = 2e-3  # lets 0.333, 0.333, 0.333 mean thirds
ON_THE_EDGE = 1e-8  # of the band's width; a tone on an edge belongs to the subband below it


class TargetOptions(TypedDict, total=False):
    """The keywords of `Target.of`. `ttdctl.design` explains them."""

    sines: ArrayLike | None
    angles_deg: ArrayLike | None
    elevations_deg: ArrayLike | None
    shares: ArrayLike | None
    edges_hz: ArrayLike | None
    weights: ArrayLike | None
    nulls_deg: ArrayLike | None
    null_elevations_deg: ArrayLike | None
    focus_m: float | None


@dataclass(frozen=True, eq=False)
class Target:
    """One direction for each subband, from the lowest up. Build it with `Target.of`."""

    sines: Floats  # along x: (G,), or (K, G) for a batch
    sines_y: Floats  # the same shape
    shares: Floats  # (G,), adding up to 1
    weights: Floats  # (G,), with a mean of 1
    order: Ints | None = None  # what `assign="best"` chose; read it through `users`
    null_sines: Floats | None = None  # (2, Z): u and v of each null, the same for a whole batch
    focus_m: float | None = None  # from the middle of the array; None is the far field
    half_turns: Floats | None = None  # (G,): the signs that `one-pass` is to keep; see its module

    def __post_init__(self) -> None:
        set_fields(self, **vars(self))

    @classmethod
    def of(
        cls,
        band: Band,
        *,
        sines: ArrayLike | None = None,
        angles_deg: ArrayLike | None = None,
        elevations_deg: ArrayLike | None = None,
        shares: ArrayLike | None = None,
        edges_hz: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        nulls_deg: ArrayLike | None = None,
        null_elevations_deg: ArrayLike | None = None,
        focus_m: float | None = None,
    ) -> "Target":
        """Check a request. Subbands are equal unless `shares` or the inner `edges_hz` are given."""
        check_type(band, Band, "band")
        u, v = direction_sines(sines, angles_deg, elevations_deg, max_dims=2)
        users = u.shape[-1]
        if edges_hz is not None and band.is_one_tone:
            raise RequestError(
                "One tone has no subbands. Leave out {}, or widen the band.", argument="edges_hz"
            )
        if edges_hz is not None and shares is not None:
            raise RequestError(
                f"Divide the band once: either by {argument('shares')} or by "
                f"{argument('edges_hz')}."
            )
        fractions, importance = _equal_shares_and_weights(users)
        if edges_hz is not None:
            fractions = _shares_between(band, edges_hz, users)
        if shares is not None:
            fractions = _shares(shares, users)
        if weights is not None:
            importance = _weights(weights, users)
        nulls = null_sines(nulls_deg, null_elevations_deg)
        focus_m = None if focus_m is None else number(focus_m, "focus_m", 1e-3, 1e9)
        target = cls(u, v, fractions, importance, null_sines=nulls, focus_m=focus_m)
        target.subcarrier_bounds(band)
        return target

    @property
    def users(self) -> Ints:
        """Who has each subband: a place, from 0, in the list of directions as it was given."""
        if self.order is None:
            return np.broadcast_to(np.arange(len(self.shares)), self.sines.shape)
        return self.order

    @property
    def angles_deg(self) -> Floats:
        """Azimuths. NaN where a sum of beams has left the visible directions."""
        return azimuth_elevation_deg(self.sines, self.sines_y)[0]

    @property
    def elevations_deg(self) -> Floats:
        """The elevation of each subband's direction."""
        return azimuth_elevation_deg(self.sines, self.sines_y)[1]

    @property
    def is_shaped(self) -> bool:
        """Whether nulls or a focus are asked for."""
        return self.null_sines is not None or self.focus_m is not None

    @property
    def has_one_direction(self) -> bool:
        """Whether every subband goes the same way."""
        return self.sines.size == 1 or not (np.ptp(self.sines) or np.ptp(self.sines_y))

    @property
    def nulls_deg(self) -> Floats:
        """The azimuths toward which the whole band is to be weak. There may be none."""
        return self._null_angles_deg[0]

    @property
    def null_elevations_deg(self) -> Floats:
        """The elevation of each null."""
        return self._null_angles_deg[1]

    @property
    def _null_angles_deg(self) -> tuple[Floats, Floats]:
        u, v = np.empty((2, 0)) if self.null_sines is None else self.null_sines
        return azimuth_elevation_deg(u, v)

    def edges_hz(self, band: Band) -> Floats:
        """The G + 1 edges of the subbands, the band's own included."""
        return band.low_hz + band.width_hz * edge_fractions(self.shares)

    def subband_of(self, band: Band, frequency_hz: ArrayLike) -> Ints:
        """The subband that holds each frequency, or the nearest one outside the band."""
        if band.is_one_tone:
            return np.zeros(np.shape(frequency_hz), dtype=np.intp)
        fraction = (np.asarray(frequency_hz, dtype=np.float64) - band.low_hz) / band.width_hz
        return np.searchsorted(self.shares[:-1].cumsum() + ON_THE_EDGE, fraction)

    def subcarrier_bounds(self, band: Band) -> Ints:
        """Subband g holds the subcarriers `bounds[g]:bounds[g + 1]`. None may be empty."""
        return _subcarrier_bounds(tuple(self.shares.tolist()), band.subcarriers)

    def as_batch(self) -> "Target":
        """The same target, with a first axis of length 1 if it is for a single beam."""
        if self.sines.ndim > 1:
            return self
        order = None if self.order is None else self.order[None]
        u, v = self.sines[None], self.sines_y[None]
        return replace(self, sines=u, sines_y=v, order=order)

    def __getitem__(self, index: int | slice | Ints) -> "Target":
        """Part of a batch."""
        if self.sines.ndim == 1:
            raise TypeError("This is a single beam, not a batch. Use it without an index.")
        if isinstance(index, tuple):
            raise TypeError("A batch takes one index, for the beam. Index its arrays for the rest.")
        order = None if self.order is None else self.order[index]
        return replace(self, sines=self.sines[index], sines_y=self.sines_y[index], order=order)

    def __add__(self, other: "Target") -> "Target":
        """Directions add at each frequency, so the sum has the edges of both, and no nulls."""
        mine, theirs = edge_fractions(self.shares), edge_fractions(other.shares)
        edges = np.sort(np.concatenate([mine, theirs]))
        edges = edges[np.diff(edges, prepend=-1) > ON_THE_EDGE]
        middles = (edges[:-1] + edges[1:]) / 2
        a, b = np.searchsorted(mine, middles) - 1, np.searchsorted(theirs, middles) - 1
        weights = self.weights[a] * other.weights[b]
        return Target(
            self.sines[..., a] + other.sines[..., b],
            self.sines_y[..., a] + other.sines_y[..., b],
            np.diff(edges),
            weights / weights.mean(),
        )


def asks_for_fair_shares(shares: object) -> bool:
    """Say whether `shares` is the word "fair". Any other word is refused."""
    if not isinstance(shares, str):
        return False
    if shares.strip().lower() != FAIR:
        raise refusal(
            "shares", f"is {reprlib.repr(shares)}. Give a list of fractions, or '{FAIR}'."
        )
    return True


def edge_fractions(shares: Floats) -> Floats:
    """The edges of the subbands, from exactly 0 to exactly 1."""
    edges = np.zeros(len(shares) + 1)
    edges[1:] = shares.cumsum()
    edges[-1] = 1.0
    return edges


@lru_cache(maxsize=8)
def _equal_shares_and_weights(users: int) -> tuple[Floats, Floats]:
    """Targets may share these arrays, since they make them read-only."""
    return np.full(users, 1 / users), np.ones(users)


@lru_cache(maxsize=8)
def _subcarrier_bounds(shares: tuple[float, ...], subcarriers: int) -> Ints:
    if len(shares) > subcarriers:
        raise RequestError(
            f"There are more users ({len(shares)}) than subcarriers "
            f"({subcarriers}). Ask for fewer users, or give the band more subcarriers."
        )
    bounds = ((edge_fractions(np.array(shares)) + ON_THE_EDGE) * subcarriers).astype(np.intp)
    counts = bounds[1:] - bounds[:-1]
    if not counts.all():
        raise RequestError(
            f"Subband {counts.argmin() + 1} holds none of the {subcarriers} subcarriers. "
            f"Widen it with {argument('shares')} or {argument('edges_hz')}, or give the band more "
            "subcarriers."
        )
    bounds.flags.writeable = False  # every caller gets this one array
    return bounds


def null_sines(nulls_deg: ArrayLike | None, elevations_deg: ArrayLike | None) -> Floats | None:
    """Check the directions of the nulls, and return their u and v, shape (2, Z)."""
    if nulls_deg is None or _is_empty(nulls_deg):
        if elevations_deg is not None:
            raise RequestError(
                f"There are {argument('null_elevations_deg')}, but no nulls. "
                f"Give {argument('nulls_deg')} too."
            )
        return None
    azimuths = numbers(nulls_deg, "nulls_deg", within=90)
    if len(azimuths) > MAX_NULLS:
        raise RequestError(f"There are {len(azimuths)} nulls. Ask for at most {MAX_NULLS}.")
    if elevations_deg is not None:
        elevations = numbers(elevations_deg, "null_elevations_deg", within=90)
        elevations_deg = one_for_each(elevations, azimuths, "null_elevations_deg")
    return np.array(direction_sines(None, azimuths, elevations_deg, max_dims=1))


def _is_empty(values: ArrayLike) -> bool:
    return isinstance(values, list | tuple | np.ndarray) and np.array_equal(values, [])


def _positive_per_user(values: ArrayLike, name: str, users: int) -> Floats:
    result = numbers(values, name, within=1e12)
    if len(result) != users:
        raise RequestError(
            f"There are {len(result)} {name} for {users} directions. Give one for each direction."
        )
    if result.min() <= 0:
        raise refusal(
            name, f"holds {result.min():g}. Make each positive, or leave that direction out."
        )
    return result


def _shares(values: ArrayLike, users: int) -> Floats:
    if asks_for_fair_shares(values):
        raise RequestError(
            "Fair shares are found for each beam as it is designed, and this takes fixed ones. "
            "Give {} as a list of fractions.",
            argument="shares",
        )
    shares = _positive_per_user(values, "shares", users)
    total = float(shares.sum())
    if abs(total - 1) > _SHARES_TOLERANCE:
        raise RequestError(
            f"The shares add up to {total:g}. Give fractions of the band that add up to 1."
        )
    return shares / total


def _weights(values: ArrayLike, users: int) -> Floats:
    weights = _positive_per_user(values, "weights", users)
    return weights / float(weights.mean())


def _shares_between(band: Band, edges_hz: ArrayLike, users: int) -> Floats:
    inner_hz = np.empty(0) if _is_empty(edges_hz) else numbers(edges_hz, "edges_hz")
    if len(inner_hz) != users - 1:
        raise RequestError(
            f"There are {len(inner_hz)} {{}} for {users} directions. Give the {users - 1} "
            "between the subbands, without the band's own edges.",
            argument="edges_hz",
        )
    shares = np.diff(inner_hz, prepend=band.low_hz, append=band.high_hz) / band.width_hz
    if shares.min() <= 0:
        raise RequestError(
            "{} are out of order or outside the band. Give rising frequencies between "
            f"{format_hz(band.low_hz)} and {format_hz(band.high_hz)}.",
            argument="edges_hz",
        )
    return shares
