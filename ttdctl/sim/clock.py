"""The time that a job would have taken on a real bench."""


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
