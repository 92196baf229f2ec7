"""Takes a plan's readings on a bench's links, and stores each sweep as it arrives."""

import threading
import time
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from ttdctl.bench import provenance
from ttdctl.bench.connections import Connections, Sweeper
from ttdctl.bench.run_store import open_store
from ttdctl.bench.setup import Setup
from ttdctl.bench.table import table_job
from ttdctl.direction import Direction
from ttdctl.errors import RequestError, StoppedError
from ttdctl.files.job import job
from ttdctl.files.text import StrPath
from ttdctl.model.codes import Codes
from ttdctl.ota.acquire import OnProgress, Plan, Progress, Reading
from ttdctl.runs import Run, Sweep
from ttdctl.runs.writer import check_size


class BenchRig:
    """The `Rig` of a bench."""

    def __init__(self, setup: Setup, connections: Connections) -> None:
        self._setup, self._connections = setup, connections
        self.profile, self.band = setup.board.profile, setup.board.band
        self.probe = setup.settings.probe
        self.has_positioner = connections.turntable is not None
        self.source_files = setup.used_files

    @property
    def is_vector(self) -> bool:
        with self._connections.analyzer() as sweeper:
            return sweeper.analyzer.is_vector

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
        with self._connections.array() as controller:
            controller.apply(codes)

    def acquire(
        self,
        plan: Plan,
        *,
        kind: str,
        request: dict[str, Any],
        total: int,
        out: StrPath,
        points: int | None = None,
        directions: Iterable[Direction] = (),
        resume: bool = False,
        overwrite: bool = False,
        progress: OnProgress | None = None,
        stop: threading.Event | None = None,
    ) -> Run:
        points = points or self.points
        check_size(total, points, self.profile.n_elements)
        info = provenance.describe_job(self._setup, kind, request, points)
        with ExitStack() as held:
            held.enter_context(job(self.source_files))
            store = held.enter_context(open_store(out, resume=resume, overwrite=overwrite))
            store.check_same(info)
            reading = store.skip_stored(plan)
            if reading is None:
                return store.finish()
            self._check(reading)
            # Before the analyzer, so that RF is off by the time the table returns to zero.
            held.enter_context(
                table_job(self._setup, self._connections, is_resumed=store.count > 0, stop=stop)
            )
            sweeper = held.enter_context(self._connections.analyzer(points))
            with self._connections.positioner(), self._connections.array():
                info = provenance.with_links(info, self._connections, sweeper, total)
            # Only once it is connected does a positioner know where its switch or end stop is.
            for direction in directions:
                self.check_angle(*direction)
            store.begin(info, sweeper.frequency_hz)
            started_s, taken = time.monotonic(), 0
            while reading is not None:
                with store.offering_to_resume():
                    sweep = self._take(reading, sweeper, stop)
                    store.append(sweep, is_reference=reading.is_reference)
                    taken += 1
                    if progress is not None and not reading.is_reference:
                        done, left = store.count, max(total - store.count, 0)
                        left_s = left * (time.monotonic() - started_s) / taken
                        progress(Progress(done, done + left, sweep, left_s))
                reading = store.skip_stored(plan, sweep)
            return store.finish()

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
