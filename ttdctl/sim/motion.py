"""Where a simulated turntable truly is, from moment to moment."""

import time

import numpy as np


class Turntable:
    """A table that turns at constant speed, or in no time if it has no speed.

    It can start late, and it can run past its target and swing back, as real ones do.
    """

    def __init__(
        self,
        speed_deg_per_s: float | None = None,
        *,
        start_delay_s: float = 0.0,
        overshoot_deg: float = 0.0,
    ) -> None:
        self.speed_deg_per_s = speed_deg_per_s
        self.start_delay_s = start_delay_s
        self.overshoot_deg = overshoot_deg
        # Corners of the path as (time, angle). Replaced whole, so any thread may read it.
        self._path = [(time.monotonic(), 0.0)]
        self._stalls = False

    @property
    def angle_deg(self) -> float:
        """The true angle now."""
        times_s, angles_deg = zip(*self._path, strict=True)
        now_s = time.monotonic()
        if now_s >= times_s[-1]:
            return float(angles_deg[-1])
        return float(np.interp(now_s, times_s, angles_deg))

    @property
    def is_moving(self) -> bool:
        """Whether a move is unfinished: waiting to start, under way, or straining in a stall."""
        return self._stalls or time.monotonic() < self._path[-1][0]

    @property
    def has_started(self) -> bool:
        """False while the last move is still waiting to start."""
        return time.monotonic() >= self._path[0][0]

    def move_to(self, target_deg: float, *, late_s: float = 0.0, stall: bool = False) -> None:
        """Begin a move. With `stall` it jams half-way, and strains there until told otherwise."""
        start_deg = self.angle_deg
        overshoot_deg = float(np.sign(target_deg - start_deg)) * self.overshoot_deg
        corners = (
            [(start_deg + target_deg) / 2] if stall else [target_deg + overshoot_deg, target_deg]
        )
        path = [(time.monotonic() + self.start_delay_s + late_s, start_deg)]
        for corner_deg in corners:
            time_s, angle_deg = path[-1]
            if self.speed_deg_per_s is not None:
                time_s += abs(corner_deg - angle_deg) / self.speed_deg_per_s
            path.append((time_s, corner_deg))
        self._path, self._stalls = path, stall

    def stop(self) -> None:
        """Stop where it is."""
        self._path, self._stalls = [(time.monotonic(), self.angle_deg)], False
