"""Takes a plan's readings on a bench's links, and stores each sweep as it arrives."""

import threading
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ttdctl.bench import provenance
from ttdctl.bench.connections import Connections, Sweeper
from ttdctl.bench.run_store import RunStore, open_store
from ttdctl.bench.setup import Setup
from ttdctl.bench.table import table_job
from ttdctl.direction import Direction
from ttdctl.errors import (
    HardwareError,
    LimitError,
    NoToneError,
    RequestError,
    SignalLostError,
    StoppedError,
    TtdError,
)
from ttdctl.files.job import job
from ttdctl.files.text import StrPath
from ttdctl.model.codes import Codes
from ttdctl.ota.acquire import EverySweep, OnProgress, Plan, Progress, Reading
from ttdctl.ota.signal import Checking, SignalWatch
from ttdctl.runs import Run, Sweep
from ttdctl.runs.writer import check_size
from ttdctl.wire import waiting

_LOST = (
    "The array's signal was lost, or is too weak to see: what the receiver got did not change with "
    "the board's codes, beyond the noise. Check the cables, the source and the board's supply. If "
    "all is well, raise the SNR with more power or a narrower IF bandwidth."
)


class BenchRig:
    """The `Rig` of a bench."""

    def __init__(self, setup: Setup, connections: Connections) -> None:
        self.replays_release = connections.replays_release
        self._is_vector: bool | None = None
        self._setup, self._connections = setup, connections
        self.profile, self.band = setup.board.profile, setup.board.band
        self.probe = setup.settings.probe
        self.has_positioner = connections.turntable is not None
        self.source_files = setup.used_files

    @property
    def is_vector(self) -> bool:
        if self._is_vector is None:
            with self._connections.analyzer() as sweeper:
                self._is_vector = sweeper.analyzer.is_vector
        return self._is_vector

    @property
    def points(self) -> int:
        return self._connections.analyzer_settings.points

    @property
    def simulated(self) -> bool:
        return self._connections.is_simulated

    @property
    def sweep_time_s(self) -> float:
        with self._connections.analyzer() as sweeper:
            return sweeper.analyzer.sweep_time_s

    def check_angle(self, angle_deg: float, elevation_deg: float = 0.0) -> None:
        if (turntable := self._connections.turntable) is not None:
            turntable.check(Direction(angle_deg, elevation_deg))
        elif angle_deg != self.probe.angle_deg or elevation_deg:
            raise RequestError(
                f"{self._setup.document.source} names no positioner, so only the probe's own "
                f"{self.probe.angle_deg:g}° can be measured. Add a 'positioner:' section "
                "({kind: manual} asks you to turn the array), or leave out the scan. "
                "`measure --sweep-beam` gives a pattern without one."
            )

    def apply(self, codes: Codes) -> None:
        self._connections.apply(codes)

    def acquire(
        self,
        plan: Plan,
        *,
        kind: str,
        request: dict[str, Any],
        total: int | Callable[[], int],
        out: StrPath,
        references: int = 0,
        points: int | None = None,
        directions: Iterable[Direction] = (),
        resume: bool = False,
        overwrite: bool = False,
        progress: OnProgress | None = None,
        stop: threading.Event | None = None,
    ) -> Run:
        points = points or self.points
        count = total if callable(total) else lambda: total
        planned = count()
        check_size(planned + references, points, self.profile.n_elements)
        info = provenance.describe_job(self._setup, kind, request, points)
        with ExitStack() as held:
            held.enter_context(job(self.source_files))
            store = held.enter_context(open_store(out, resume=resume, overwrite=overwrite))
            store.check_same(info)
            if store.is_complex is not None:  # so that a finished run resumes with no hardware
                self._is_vector = store.is_complex
            reading = store.skip_stored(plan)
            if reading is None:
                return store.finish()
            self._check(reading)
            if store.earlier is not None:
                self._connections.continue_run(store.earlier)
            # Before the analyzer, so that RF is off by the time the table returns to zero.
            held.enter_context(
                table_job(self._setup, self._connections, is_resumed=store.count > 0, stop=stop)
            )
            sweeper = held.enter_context(self._connections.analyzer(points))
            self._is_vector = sweeper.analyzer.is_vector  # a plan may ask while RF is on
            with self._connections.positioner(), self._connections.array():
                info = provenance.with_links(info, self._connections, sweeper, planned)
            # Only once it is connected does a positioner know where its switch or end stop is.
            for direction in directions:
                self.check_angle(*direction)
            store.begin(info, sweeper.frequency_hz)
            watch = None
            if self._setup.settings.check_signal and not self.replays_release:
                board, probe = self._setup.board, Direction(self.probe.angle_deg)
                watch = SignalWatch(board, probe, self._front(), store.place, planned + references)
            meter = _Meter(store, progress, count, references, expects_checks=watch is not None)
            take = partial(self._take, sweeper=sweeper, stop=stop)
            _Runner(store, watch, meter, take, self.apply).run(plan, reading)
            return store.finish()

    def _front(self) -> Direction | None:
        """Return the direction nearest to boresight in which the table can put the probe."""
        for angle_deg in (0.0, self.probe.angle_deg) if self.has_positioner else ():
            with suppress(RequestError):
                self.check_angle(angle_deg)
                return Direction(angle_deg)
        return None

    def _direction(self, reading: Reading) -> Direction:
        angle_deg = self.probe.angle_deg if reading.angle_deg is None else reading.angle_deg
        return Direction(angle_deg, reading.elevation_deg or 0.0)

    def _check(self, reading: Reading) -> None:
        reading.codes.check(self.profile)
        self.check_angle(*self._direction(reading))

    def _take(self, reading: Reading, sweeper: Sweeper, stop: threading.Event | None) -> Sweep:
        if stop is not None and stop.is_set():
            raise StoppedError("Stopped on request.")
        self._check(reading)
        self.apply(reading.codes)
        reached = self._direction(reading)
        with self._connections.positioner() as mount:
            if mount is not None:
                reached = mount.move_to(reached, stop)
        trace = sweeper.analyzer.sweep(stop)
        sweep = Sweep(trace.values, reading.codes.to_dict(), reached.azimuth_deg, reading.label)
        if reading.elevation_deg is None or mount is None or not mount.has_elevation:
            return sweep
        axes_deg = tuple(round(angle_deg, 6) + 0.0 for angle_deg in mount.axes_for(reached))
        return replace(sweep, elevation_deg=reached.elevation_deg, axes_deg=axes_deg)


class _Meter:
    """Reports progress in sweeps of every kind."""

    def __init__(
        self,
        store: RunStore,
        progress: OnProgress | None,
        total: Callable[[], int],
        references: int,
        *,
        expects_checks: bool,
    ) -> None:
        self._store, self._progress, self._total = store, progress, total
        self._references, self._checks_left = references, int(expects_checks)
        self._started_s, self._taken_before = time.monotonic(), store.taken

    def report(self, sweep: Sweep, *, is_other: bool) -> None:
        if self._progress is None or (is_other and not isinstance(self._progress, EverySweep)):
            return
        (done, references), taken = self._store.place, self._store.taken
        left = max(self._total() - done, 0)
        other_left = max(self._references - references, 0)
        if left or isinstance(self._progress, EverySweep):  # else this is the last report
            other_left += self._checks_left
        each_s = (time.monotonic() - self._started_s) / (taken - self._taken_before)
        other, left_s = taken - done, (left + other_left) * each_s
        self._progress(
            Progress(done, done + left, sweep, left_s, other, other + other_left, is_other)
        )

    def end_plan(self) -> None:
        """Only the last check is left, even if the plan took fewer sweeps than it might have."""
        self._total, self._references, self._checks_left = lambda: 0, 0, 0


@dataclass
class _Runner:
    """Takes the plan's readings, and between them the checks that the watch asks for."""

    store: RunStore
    watch: SignalWatch | None
    meter: _Meter
    take: Callable[[Reading], Sweep]
    apply: Callable[[Codes], None]

    def run(self, plan: Plan, reading: Reading | None) -> None:
        while reading is not None:
            with self.store.offering_to_resume():
                sweep = self._take(reading)
                self.store.append(sweep, is_reference=reading.is_reference)
                if self.watch is not None:
                    self.watch.see(reading, sweep, self.store.place)
                    self.store.mark_unproven(self.watch.unproven)
                self.meter.report(sweep, is_other=reading.is_reference)
            try:
                upcoming = self.store.skip_stored(plan, sweep)
            except (LimitError, HardwareError):  # the plan may have given up for want of a signal
                self._check(reading.codes, None)
                raise
            self._check(reading.codes, upcoming)
            reading = upcoming

    def _take(self, reading: Reading) -> Sweep:
        try:
            return self.take(reading)
        except NoToneError as error:
            if self.watch is None or not self.store.taken:
                raise
            raise self.store.lose_signal(self.watch.proven, str(error)) from None

    def _check(self, held: Codes, upcoming: Reading | None) -> None:
        """Take any checks that are due. If no reading follows, the board gets `held` back."""
        if self.watch is None:
            return
        if upcoming is None:
            self.meter.end_plan()
        with self.store.offering_to_resume():
            try:
                is_there = self._follow(self.watch.check(upcoming))
                if not is_there:
                    raise self.store.lose_signal(self.watch.proven, _LOST)
                self.store.mark_unproven(self.watch.unproven)
            except (SignalLostError, StoppedError, KeyboardInterrupt) as error:
                try:
                    with waiting.cleaning_up():
                        self.apply(held)
                except TtdError as failure:
                    error.add_note(f"The beam could not be put back on the board. {failure}")
                raise
            if upcoming is None:
                self.apply(held)

    def _follow(self, checks: Checking) -> bool:
        try:
            reading = next(checks)
            while True:
                sweep = self._take(reading)
                self.store.append_check(sweep)
                self.meter.report(sweep, is_other=True)
                reading = checks.send(sweep)
        except StopIteration as end:
            return bool(end.value)
