"""Takes a plan's readings on a bench's links, and stores each sweep as it arrives."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from ttdctl.bench import provenance
from ttdctl.bench.connections import Connections, Sweeper
from ttdctl.bench.setup import Setup
from ttdctl.errors import OutputExistsError, RequestError, StoppedError, TtdError
from ttdctl.files.output import check_output
from ttdctl.files.text import StrPath
from ttdctl.hal.tables import Floats
from ttdctl.ota.acquire import OnProgress, Plan, Progress, Reading
from ttdctl.runs import Run, RunWriter, Sweep


class BenchRig:
    """The `Rig` of a bench."""

    def __init__(self, setup: Setup, connections: Connections) -> None:
        self._setup, self._connections = setup, connections
        self.profile, self.band = setup.board.profile, setup.board.band
        self.probe = setup.settings.probe
        self.has_positioner = connections.turntable is not None

    @property
    def is_vector(self) -> bool:
        return self._connections.analyzer_settings.generator is None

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

    def check_angle(self, angle_deg: float) -> None:
        if (turntable := self._connections.turntable) is not None:
            turntable.check(angle_deg - self.probe.angle_deg)
        elif angle_deg != self.probe.angle_deg:
            raise RequestError(
                f"{self._setup.document.source} names no positioner, so only the probe's own "
                f"{self.probe.angle_deg:g}° can be measured. Add a 'positioner:' section "
                "({kind: manual} asks you to turn the array), or leave out the scan."
            )

    def acquire(
        self,
        plan: Plan,
        *,
        kind: str,
        request: dict[str, Any],
        total: int,
        out: StrPath,
        points: int | None = None,
        resume: bool = False,
        overwrite: bool = False,
        progress: OnProgress | None = None,
        stop: threading.Event | None = None,
    ) -> Run:
        points = points or self.points
        header = provenance.describe_job(self._setup, kind, request, points)
        with closing(_Store(Path(out), resume, overwrite)) as store, ExitStack() as held:
            store.check_same(header)
            reading = store.skip_stored(plan, next(plan, None))
            if reading is None:
                return store.finish()
            self._check(reading)
            sweeper = held.enter_context(self._connections.analyzer(points))
            header |= self._open_other_links() | {"planned_sweeps": total}
            store.check_same(header)
            started_s, taken = time.monotonic(), 0
            while reading is not None:
                with store.offering_to_resume():
                    sweep = self._take(reading, sweeper, stop)
                    store.append(sweep, header, sweeper.frequency_hz, reading.is_reference)
                    taken += 1
                    if progress is not None and not reading.is_reference:
                        each_s = (time.monotonic() - started_s) / taken
                        left = max(total - store.count, 0)
                        progress(Progress(store.count, store.count + left, sweep, left * each_s))
                reading = store.skip_stored(plan, _next_reading(plan, sweep))
            return store.finish()

    def _angle_deg(self, reading: Reading) -> float:
        return self.probe.angle_deg if reading.angle_deg is None else reading.angle_deg

    def _check(self, reading: Reading) -> None:
        reading.codes.check(self.profile)
        self.check_angle(self._angle_deg(reading))

    def _open_other_links(self) -> provenance.Header:
        with self._connections.positioner(), self._connections.driver():
            return provenance.describe_links(self._connections)

    def _take(self, reading: Reading, sweeper: Sweeper, stop: threading.Event | None) -> Sweep:
        if stop is not None and stop.is_set():
            raise StoppedError("Stopped on request.")
        self._check(reading)
        with self._connections.driver() as driver:
            driver.apply(reading.codes)
        angle_deg = self.probe.angle_deg
        with self._connections.positioner() as positioner:
            if positioner is not None:
                angle_deg += positioner.move_to(self._angle_deg(reading) - angle_deg, stop)
        trace = sweeper.analyzer.sweep(stop)
        return Sweep(trace.values, reading.codes.to_dict(), round(angle_deg, 9), reading.label)


class _Store:
    """A run file that is not made, or replaced, until there is a sweep to put in it."""

    def __init__(self, path: Path, resume: bool, overwrite: bool) -> None:
        if resume and overwrite:
            raise RequestError(
                "--resume keeps a run and --overwrite replaces it. Give one of them."
            )
        if path.is_file() and not (resume or overwrite):
            raise OutputExistsError(
                f"{path} exists. Pass --resume to continue it or --overwrite to replace it, "
                "or choose another name."
            )
        self.path, self._overwrite = check_output(path, overwrite=True), overwrite
        # A kill before the first sweep leaves no file, and resuming that is starting.
        self._writer = RunWriter.resume(path) if resume and path.exists() else None
        earlier = self._writer.run if self._writer else None
        self._was_complete = earlier is not None and earlier.is_complete
        self._earlier = deque(earlier.sweeps if earlier else ())
        self._earlier_references = deque(earlier.reference_sweeps if earlier else ())
        self.count = len(self._earlier)

    def skip_stored(self, plan: Plan, reading: Reading | None) -> Reading | None:
        """Send the plan the sweeps that are already stored, and return the first that is not.

        Reference sweeps are matched apart from the rest, so a run that was started without
        them gains them when it is resumed.
        """
        while reading is not None:
            stored = self._earlier_references if reading.is_reference else self._earlier
            if not stored:
                if self._was_complete and reading.is_reference:
                    return None
                if self._earlier_references and not reading.is_reference:
                    raise self._other_plan()
                return reading
            sweep = stored.popleft()
            if (reading.codes.to_dict(), reading.label) != (sweep.codes, sweep.label):
                raise self._other_plan()
            reading = _next_reading(plan, sweep)
        if self._earlier or self._earlier_references:
            raise self._other_plan()
        return None

    def _other_plan(self) -> RequestError:
        return RequestError(
            f"{self.path} holds other readings than this command asks for. Resume it with "
            "the command and the ttdctl version that started it, or choose another output."
        )

    def check_same(self, header: provenance.Header) -> None:
        if self._writer is not None:
            provenance.check_same(self._writer.run, header)

    def append(
        self, sweep: Sweep, header: provenance.Header, frequency_hz: Floats, is_reference: bool
    ) -> None:
        if self._writer is None:
            self._writer = RunWriter.create(
                self.path, header, frequency_hz, overwrite=self._overwrite
            )
        self._writer.append(sweep, is_reference=is_reference)
        self.count += not is_reference

    def finish(self) -> Run:
        if self._writer is None:
            raise RequestError("There is nothing to measure. Ask for at least one sweep.")
        if not self._writer.run.is_complete:
            self._writer.finish()
        return self._writer.run

    @contextmanager
    def offering_to_resume(self) -> Iterator[None]:
        try:
            yield
        except (TtdError, KeyboardInterrupt) as error:
            if self._writer is not None:
                error.add_note(f"The sweeps so far are in {self.path}; add --resume to go on.")
            raise

    def close(self) -> None:
        if self._writer is not None:
            self._writer.close()


def _next_reading(plan: Plan, sweep: Sweep) -> Reading | None:
    try:
        return plan.send(sweep)
    except StopIteration:
        return None
