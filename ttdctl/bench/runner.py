"""The loop of every job: take a reading, store it, report it, and check the signal."""

import time
from collections import deque
from collections.abc import Callable
from math import ceil, dist
from statistics import median_low

from ttdctl.bench.run_store import RunStore
from ttdctl.direction import Direction
from ttdctl.errors import (
    HardwareError,
    LimitError,
    NoToneError,
    SignalLostError,
    StoppedError,
    ToneLostError,
    TtdError,
)
from ttdctl.model.codes import Codes
from ttdctl.ota.acquire import EverySweep, OnProgress, Plan, Progress, Reading
from ttdctl.ota.signal.probes import Take, Watch
from ttdctl.runs import Sweep
from ttdctl.wire import waiting

_SAME_STOP_DEG = 0.02  # a table's reported angle can flicker by this much
_RECENT_TURNS = 15


class Pace:
    """Estimates the time left. A sweep for which the table turns can take far longer than others.

    `stops` is how many the table has still to make, or 0 if the plan does not say.
    """

    def __init__(self, stops: int, clock: Callable[[], float] = time.monotonic) -> None:
        self._stops, self._clock, self._last_s = stops, clock, clock()
        self._direction: Direction | None = None
        self._turns_s: deque[float] = deque(maxlen=_RECENT_TURNS)
        self._others_s, self._others = 0.0, 0

    def note(self, direction: Direction) -> None:
        """Call it as each sweep ends."""
        now_s, before = self._clock(), self._direction
        took_s, self._last_s, self._direction = now_s - self._last_s, now_s, direction
        if self._stops and (before is None or dist(direction, before) > _SAME_STOP_DEG):
            self._stops -= 1
            self._turns_s.append(took_s)
        else:
            self._others_s, self._others = self._others_s + took_s, self._others + 1

    def time_s(self, sweeps: int) -> float:
        """The median passes over the long turn to a scan's first stop."""
        turn_s = median_low(self._turns_s or [0.0])
        other_s = self._others_s / self._others if self._others else turn_s
        turns = min(self._stops, sweeps)
        return turns * turn_s + (sweeps - turns) * other_s


class Meter:
    """The one place that counts a job's sweeps, of every kind, and reports its `Progress`."""

    def __init__(
        self,
        store: RunStore,
        progress: OnProgress | None,
        total: Callable[[], int],
        references: int,
        *,
        stops: int,
        expects_checks: bool,
    ) -> None:
        self._store, self._progress, self._total = store, progress, total
        self._references, self._checks_left = references, int(expects_checks)
        self._pace = Pace(ceil(stops * max(1 - store.count / max(total(), 1), 0)))

    def report(self, sweep: Sweep, *, is_other: bool) -> None:
        self._pace.note(sweep.direction)
        if self._progress is None or (is_other and not isinstance(self._progress, EverySweep)):
            return
        done, references, taken = self._store.count, self._store.place.references, self._store.taken
        left = max(self._total() - done, 0)
        other_left = max(self._references - references, 0)
        if left or isinstance(self._progress, EverySweep):  # else this is the last report
            other_left += self._checks_left
        other, left_s = taken - done, self._pace.time_s(left + other_left)
        self._progress(
            Progress(done, done + left, sweep, left_s, other, other + other_left, is_other)
        )

    def end_plan(self) -> None:
        """Only the last check is left, even if the plan took fewer sweeps than it might have."""
        self._total, self._references, self._checks_left = lambda: 0, 0, 0


class Runner:
    """Takes a plan's readings, and between them the checks that the watch asks for."""

    def __init__(
        self,
        store: RunStore,
        meter: Meter,
        take: Take,
        apply: Callable[[Codes], None],
        make_watch: Callable[[Take], Watch] | None,
    ) -> None:
        self._store, self._meter, self._take_reading, self._apply = store, meter, take, apply
        self._watch = make_watch(self._take_check) if make_watch else None

    def run(self, plan: Plan, reading: Reading | None) -> None:
        while reading is not None:
            with self._store.offering_to_resume():
                sweep = self._take(reading)
                self._store.writer.append(sweep, is_reference=reading.is_reference)
                if self._watch and reading.capture is None and not reading.is_cross_polar:
                    self._watch.see(reading, sweep, self._store.place)
                    self._store.writer.mark_unproven(self._watch.unproven)
                self._meter.report(sweep, is_other=reading.is_reference)
            try:
                upcoming = self._store.skip_stored(plan, sweep)
            except (LimitError, HardwareError):  # the plan may have given up for want of a signal
                self._check(reading.codes, None)
                raise
            self._check(reading.codes, upcoming)
            reading = upcoming

    def _take(self, reading: Reading) -> Sweep:
        try:
            return self._take_reading(reading)
        except NoToneError as error:
            if self._watch is None or not self._store.taken:
                raise
            raise self._store.lose_signal(self._watch.proven, str(error), ToneLostError) from None

    def _take_check(self, reading: Reading) -> Sweep:
        sweep = self._take(reading)
        self._store.writer.append_check(sweep)
        self._meter.report(sweep, is_other=True)
        return sweep

    def _check(self, held: Codes, upcoming: Reading | None) -> None:
        """Take any checks that are due. If no reading follows, the board gets `held` back."""
        if self._watch is None:
            return
        if upcoming is None:
            self._meter.end_plan()
        with self._store.offering_to_resume():
            try:
                if not self._watch.check(upcoming):
                    raise self._store.lose_signal(self._watch.proven, self._watch.cause)
                self._store.writer.mark_unproven(self._watch.unproven)
            except (SignalLostError, StoppedError, KeyboardInterrupt) as error:
                try:
                    with waiting.cleaning_up():
                        self._apply(held)
                except TtdError as failure:
                    error.add_note(f"The beam could not be put back on the board. {failure}")
                raise
            if upcoming is None:
                self._apply(held)
