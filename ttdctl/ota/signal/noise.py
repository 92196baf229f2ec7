"""Tell a difference between sweeps from the receiver's noise, with one point or thousands."""

from collections import deque
from collections.abc import Sequence
from math import log
from statistics import median_low
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ttdctl.numeric import power_of

Field = NDArray[Any]  # S21, or the amplitude where the receiver gives only power

_LEAST_RATIO = 2.0  # however many points agree, since an analyzer may smooth its trace
_LEAST_SURPRISE = 7.0  # noise alone gets this far about once in 10,000 tries
_MANY_DEGREES = 24
_REPEATS_KEPT = 32
_OUTLIER = 20.0
_LOOSE_BOUND = 4.0
_FLOOR_OVER_VARIANCE = 6.0  # of the amplitude of noise alone
_ROUNDING = 1e-18  # of a sweep's power: a receiver with no noise at all still rounds


class Level(NamedTuple):
    """A mean power, and the degrees of freedom that say how well it is known."""

    power: float
    degrees: float

    @classmethod
    def of(cls, field: Field, scale: float = 1.0) -> "Level":
        """The strongest tenth of the points is left out, and with it any spur."""
        power = np.sort(np.abs(field) ** 2)[: len(field) - len(field) // 10]
        return cls(scale * float(power.mean()), len(power) * (1 + np.iscomplexobj(field)))

    @classmethod
    def between(cls, first: Field, second: Field) -> "Level":
        """For two sweeps of one state, this is the noise in each."""
        return cls.of(first - second, 0.5)

    @property
    def is_well_known(self) -> bool:
        return self.degrees >= _MANY_DEGREES

    def times(self, factor: float) -> "Level":
        return Level(self.power * factor, self.degrees)

    def exceeds(self, noise: "Level | None") -> bool:
        """An F-test, by Chernoff's bound on its tail."""
        if noise is None or self.power <= _LEAST_RATIO * noise.power:
            return False
        if noise.power == 0:
            return True
        ratio, own, both = self.power / noise.power, self.degrees, self.degrees + noise.degrees
        surprise = both * log((noise.degrees + own * ratio) / both) - own * log(ratio)
        return surprise / 2 > _LEAST_SURPRISE


class Noise:
    """What repeated sweeps have shown of the noise. Other sweeps put a bound on it."""

    def __init__(self) -> None:
        self._repeats: deque[Level] = deque(maxlen=_REPEATS_KEPT)
        self._bound: Level | None = None
        self.level: Level | None = None

    @property
    def is_measured(self) -> bool:
        """Whether a sweep has been repeated. Until then, `level` is at best a bound."""
        return bool(self._repeats)

    def add(self, field: Field, before: Field | None, *, is_repeat: bool) -> None:
        whole = Level.of(field, 1 if np.iscomplexobj(field) else 0.5)
        change = whole if before is None else Level.between(field, before)
        change = Level(max(change.power, _ROUNDING * whole.power), change.degrees)
        if is_repeat:
            self._repeats.append(change)
        least = min(whole, change)
        if least.is_well_known and _is_far_below(least, self._bound):
            self._bound = least
        self.level = self._pooled()
        if self._bound is not None and _is_far_below(self._bound, self.level):
            self.level = self._bound

    def floor(self, field: Field) -> Level | None:
        """Return the level of such a sweep with nothing at the receiver's input."""
        return self.level and self.level.times(floor_ratio(field))

    def _pooled(self) -> Level | None:
        """Leave out a repeat across which the signal came or went."""
        if not self._repeats:
            return None
        usual = median_low(level.power for level in self._repeats)
        # A receiver that rounds its readings can repeat most of them exactly.
        kept = [level for level in self._repeats if not 0 < _OUTLIER * usual < level.power]
        return Level(sum(k.power for k in kept) / len(kept), sum(k.degrees for k in kept))


def floor_ratio(field: Field) -> float:
    """Return the level of a sweep of noise alone, over the noise between two sweeps."""
    return 1 if np.iscomplexobj(field) else _FLOOR_OVER_VARIANCE


def roughness(field: Field) -> Level | None:
    """Return a bound on the noise from one sweep's neighbouring points, if it has enough.

    An analyzer that smooths its trace defeats this, so no proof rests on it.
    """
    if not Level.of(field).is_well_known:
        return None
    return Level.between(field[1:], field[:-1] * np.sign(np.vdot(field[:-1], field[1:])))


def stands_above_noise(traces: Sequence[NDArray[Any]]) -> bool:
    """Whether the first of several sweeps of one thing is a signal, which the others repeat."""
    first, *others = map(field_in, traces)
    if not others:
        return False
    changes = [Level.between(first, other) for other in others]
    noise = Level(float(np.mean([c.power for c in changes])), sum(c.degrees for c in changes))
    floor = noise.times(_LEAST_RATIO if np.iscomplexobj(first) else _FLOOR_OVER_VARIANCE)
    return Level.of(first).exceeds(floor)


def field_in(values: NDArray[Any]) -> Field:
    return values if np.iscomplexobj(values) else np.sqrt(power_of(values))


def _is_far_below(level: Level, other: Level | None) -> bool:
    return other is None or _LOOSE_BOUND * level.power < other.power
