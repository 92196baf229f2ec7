"""The probes that stand in a simulated chamber, and where each one is at each sweep."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Real

import numpy as np

from ttdctl.errors import RequestError

MAX_PROBES = 8  # so that their parameters are S21 to S91
_WALL_DEG = 60.0


@dataclass(frozen=True)
class SimProbe:
    """A probe antenna, which stands for one user. It moves after each sweep or capture.

    A drift and a random walk add up. They turn back at ±60°, or at the start if that is further.

    Args:
        angle_deg: Where it starts, which is what the bench file says.
        deg_per_sweep: A steady drift.
        walk_deg: A random walk, whose steps are spread evenly up to this size either way.
        path_deg: Its angles from the second sweep on. It stays at the last.
        loss_db: How much weaker its signal is. Its noise stays the same.
        signal_lost: It hears nothing from the first of these sweeps, counted from 0, and hears
            again at the second. With None it stays deaf.
    """

    angle_deg: float
    _: KW_ONLY
    deg_per_sweep: float = 0.0
    walk_deg: float = 0.0
    path_deg: Sequence[float] = ()
    loss_db: float = 0.0
    signal_lost: tuple[int, int | None] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "path_deg", tuple(self.path_deg))
        given = (self.angle_deg, self.deg_per_sweep, self.walk_deg, self.loss_db, *self.path_deg)
        for value in given:
            if not (isinstance(value, Real) and math.isfinite(value)):
                raise RequestError(f"A simulated probe was given {value!r}. Give finite numbers.")
        if self.walk_deg < 0:
            raise RequestError(f"A random walk's step is {self.walk_deg:g}°. Give 0 or more.")
        if self.path_deg and (self.deg_per_sweep or self.walk_deg):
            raise RequestError("A probe follows a path, or drifts and walks. Give one of the two.")


def checked_probes(probes: Sequence[SimProbe | float]) -> tuple[SimProbe, ...]:
    """Return the probes of a chamber. A plain angle is a probe that stands still."""
    if np.ndim(np.asarray(probes, dtype=object)) != 1 or not 1 <= len(probes) <= MAX_PROBES:
        raise RequestError(f"Give {{}} as a list of 1 to {MAX_PROBES} probes.", argument="probes")
    checked = tuple(each if isinstance(each, SimProbe) else SimProbe(each) for each in probes)
    for probe in checked:
        if abs(probe.angle_deg) > 90:
            raise RequestError(f"A probe stands at {probe.angle_deg:g}°. Keep it within ±90°.")
    return checked


class Route:
    """One probe's true angle at any sweep, past or to come. Asking does not change it."""

    def __init__(self, probe: SimProbe, rng: np.random.Generator) -> None:
        self._probe, self._rng = probe, rng
        self._walked_deg = [0.0]

    def angle_deg(self, sweep: int) -> float:
        probe = self._probe
        if not (probe.deg_per_sweep or probe.walk_deg):
            is_on_path = probe.path_deg and sweep > 0
            step = min(sweep, len(probe.path_deg)) - 1
            return float(probe.path_deg[step] if is_on_path else probe.angle_deg)
        while len(self._walked_deg) <= sweep:
            step_deg = self._rng.uniform(-probe.walk_deg, probe.walk_deg)
            self._walked_deg.append(self._walked_deg[-1] + step_deg)
        free_deg = probe.angle_deg + probe.deg_per_sweep * sweep + self._walked_deg[sweep]
        wall_deg = max(_WALL_DEG, abs(probe.angle_deg))
        return float(wall_deg - abs((free_deg + wall_deg) % (4 * wall_deg) - 2 * wall_deg))
