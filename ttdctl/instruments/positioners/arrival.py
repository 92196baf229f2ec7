"""Decide from a positioner's readings alone whether it has arrived and is steady. No I/O.

Time is counted in polls and never read from the clock, so that a replay takes the same path.
"""

import math
from collections import deque
from enum import Enum, auto
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ttdctl.numeric import Floats

POLL_S = 0.05
_QUICK_READINGS = 3
_RESOLUTION_DEG = 0.0051  # rotctld gives two decimals
_Reading = tuple[float, ...]


class Status(NamedTuple):
    """One reading. `is_moving` is False for a controller that does not report motion."""

    position_deg: Floats  # of each axis
    is_moving: bool = False


class Verdict(Enum):
    ARRIVED = auto()
    READ_AGAIN = auto()
    WAIT = auto()  # for POLL_S, then read again
    STALLED = auto()


class Arrival:
    """Follows one move.

    Once a table has been seen moving or off its target, it must hold still for `settle_s`. If the
    first three readings all show it at rest on the target, there is no wait. `always_settle`
    forces the wait, for controllers that report the target before the table is there.
    """

    def __init__(
        self,
        start_deg: Floats,
        target_deg: Floats,
        *,
        tolerance_deg: float,
        settle_s: float,
        always_settle: bool,
        timeout_s: float,
    ) -> None:
        self._start_deg = start_deg
        self._target_deg = target_deg
        self._tolerance_deg = tolerance_deg
        self._quick: list[_Reading] | None = None if always_settle else []
        self._window: deque[_Reading] = deque(maxlen=max(math.ceil(settle_s / POLL_S), 1) + 1)
        self._nearest_deg = np.abs(start_deg - target_deg).sum()
        self._patience = math.ceil(timeout_s / POLL_S)
        self._polls_without_progress = 0

    def judge(self, status: Status) -> Verdict:
        """Take the next reading."""
        reading, errors_deg = (
            tuple(status.position_deg),
            abs(status.position_deg - self._target_deg),
        )
        distance_deg = errors_deg.sum()
        is_there = errors_deg.max() <= self._tolerance_deg + 1e-9 and not status.is_moving
        if self._quick is not None:
            self._quick.append(reading)
            if is_there and len(set(self._quick)) == 1 and self._has_moved(status.position_deg):
                is_enough = len(self._quick) == _QUICK_READINGS
                return Verdict.ARRIVED if is_enough else Verdict.READ_AGAIN
            self._quick = None
        if is_there:
            self._window.append(reading)
        else:
            self._window.clear()
        is_full = len(self._window) == self._window.maxlen
        if is_full and all(map(self._is_steady, zip(*self._window, strict=True))):
            return Verdict.ARRIVED
        self._polls_without_progress += 1
        if distance_deg <= self._nearest_deg - min(self._tolerance_deg, 0.1):
            self._nearest_deg, self._polls_without_progress = distance_deg, 0
        # Settling time does not count toward the time-out.
        is_late = self._polls_without_progress > self._patience + len(self._window)
        return Verdict.STALLED if is_late else Verdict.WAIT

    def _has_moved(self, position_deg: Floats) -> bool:
        """False if the step is so small that a table that has not started looks arrived."""
        is_exact = np.abs(position_deg - self._target_deg).max() <= _RESOLUTION_DEG
        return bool(is_exact or np.abs(position_deg - self._start_deg).max() > self._tolerance_deg)

    def _is_steady(self, readings: _Reading) -> bool:
        """Judge the latest readings of one axis."""
        if max(readings) - min(readings) <= min(self._tolerance_deg / 5, 0.05) + 1e-9:
            return True
        # An encoder that rests between two counts flickers, which a moving table does not.
        changes = sum(before != after for before, after in pairwise(readings))
        return len(set(readings)) == 2 and changes >= 2
