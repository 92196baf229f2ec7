"""Where a simulated turntable truly is, and how long a job would have taken on a real bench."""

import time
from dataclasses import dataclass, field, fields

import numpy as np


class Clock:
    """Adds up motion, settling and sweeps, whether or not the simulator waits for them.

    Axes that move between two sweeps move together. Time spent on the wires is not counted.
    """

    def __init__(self, *, is_real_time: bool = True) -> None:
        self.is_real_time = is_real_time
        self._last_sweep_s = 0.0
        self._motion_s: dict[object, float] = {}  # of each axis, since the last sweep

    @property
    def elapsed_s(self) -> float:
        return self._last_sweep_s + max(self._motion_s.values(), default=0.0)

    def count_motion(self, axis: object, seconds: float) -> None:
        self._motion_s = self._motion_s | {axis: self._motion_s.get(axis, 0.0) + seconds}

    def count_sweep(self, seconds: float) -> None:
        self._last_sweep_s, self._motion_s = self.elapsed_s + seconds, {}


@dataclass(eq=False)
class Shaft:
    """One axis that turns at constant speed, or in no time if it has no speed.

    It can start late, and it can run past its target and swing back, as real ones do.
    """

    speed_deg_per_s: float | None = None
    start_delay_s: float = 0.0
    overshoot_deg: float = 0.0
    settle_s: float = 0.0
    clock: Clock = field(default_factory=Clock)

    def __post_init__(self) -> None:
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
    def is_turning(self) -> bool:
        """Whether a move is unfinished: waiting to start, under way, or straining in a stall."""
        return self._stalls or time.monotonic() < self._path[-1][0]

    @property
    def has_started(self) -> bool:
        """False while the last move is still waiting to start."""
        return time.monotonic() >= self._path[0][0]

    def move_to(self, target_deg: float, *, late_s: float = 0.0, stall: bool = False) -> None:
        """Begin a move. With `stall` it jams half-way, and strains there until told otherwise."""
        now_s, start_deg = time.monotonic(), self.angle_deg
        overshoot_deg = float(np.sign(target_deg - start_deg)) * self.overshoot_deg
        corners = (
            [(start_deg + target_deg) / 2] if stall else [target_deg + overshoot_deg, target_deg]
        )
        path = [(now_s + self.start_delay_s + late_s, start_deg)]
        for corner_deg in corners:
            time_s, angle_deg = path[-1]
            if self.speed_deg_per_s is not None:
                time_s += abs(corner_deg - angle_deg) / self.speed_deg_per_s
            path.append((time_s, corner_deg))
        if target_deg != start_deg:
            path.append((path[-1][0] + self.settle_s, path[-1][1]))
        self.clock.count_motion(self, path[-1][0] - now_s)
        if not self.clock.is_real_time:
            path = [(now_s, path[-1][1])]
        self._path, self._stalls = path, stall

    def brake(self) -> None:
        """Stop where it is."""
        self._path, self._stalls = [(time.monotonic(), self.angle_deg)], False


class Turntable(Shaft):
    """The azimuth axis, with the elevation axis as its `tilt`. Both take the same options."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.tilt = Shaft(**{each.name: getattr(self, each.name) for each in fields(Shaft)})
        self.shafts = (self, self.tilt)

    @property
    def is_moving(self) -> bool:
        """Whether either axis is turning."""
        return self.is_turning or self.tilt.is_turning

    def stop(self) -> None:
        """Stop both axes where they are."""
        for shaft in self.shafts:
            shaft.brake()
