"""Takes a plan's readings on a bench's links, and stores each sweep as it arrives."""

import threading
from collections.abc import Callable, Iterable
from contextlib import ExitStack, nullcontext, suppress
from dataclasses import replace
from functools import partial
from typing import Any

from ttdctl.bench import provenance
from ttdctl.bench.connections import Connections, Sweeper
from ttdctl.bench.devices import Devices
from ttdctl.bench.run_store import open_store
from ttdctl.bench.runner import Meter, Runner, Take
from ttdctl.bench.setup import Setup
from ttdctl.direction import AZIMUTH, ELEVATION, Direction
from ttdctl.errors import RequestError, StoppedError
from ttdctl.files.job import job
from ttdctl.files.text import StrPath
from ttdctl.model.codes import Codes
from ttdctl.ota.acquire import AS_IS, OnProgress, Plan, Reading
from ttdctl.ota.signal import CHECK, SignalWatch, stands_above_noise
from ttdctl.ota.signal.as_is import AsIsWatch
from ttdctl.runs import Run, Sweep
from ttdctl.runs.sweep import Place
from ttdctl.runs.writer import check_size

_MOST_REPEATS = 16  # of a lone sweep, to tell its signal from noise


class BenchRig:
    """The `Rig` of a bench."""

    def __init__(
        self, setup: Setup, connections: Connections, *, is_vector: bool | None = None
    ) -> None:
        self.replays_release = connections.replays_release
        self._is_vector = is_vector  # with None, the analyzer is asked when it matters
        self._setup, self._connections = setup, connections
        self._devices = Devices(setup, connections)
        self.profile, self.band = setup.board.profile, setup.board.band
        self.probe, self.calibration = setup.settings.probe, setup.board.calibration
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
        self._devices.check({AZIMUTH: angle_deg, ELEVATION: elevation_deg})

    def apply(self, codes: Codes) -> None:
        if codes is not AS_IS:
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
            if is_as_is := reading.codes is AS_IS:
                held.enter_context(self._connections.leaving_array_alone())
            if store.earlier is not None:
                self._connections.continue_run(store.earlier)
            # Before the analyzer, so that RF is off by the time the table returns to zero.
            held.enter_context(self._devices.in_job(is_resumed=store.count > 0, stop=stop))
            sweeper = held.enter_context(self._connections.analyzer(points))
            self._is_vector = sweeper.analyzer.is_vector  # a plan may ask while RF is on
            array = nullcontext() if is_as_is else self._connections.array()
            with self._connections.positioner(), array:
                info = provenance.with_links(info, self._connections, sweeper, planned)
            # Only once it is connected does a positioner know where its switch or end stop is.
            stops = list(directions)
            for direction in stops:
                self.check_angle(*direction)
            store.begin(info, sweeper.frequency_hz)
            watch: Callable[[Take], SignalWatch | AsIsWatch] | None = None
            if self._setup.settings.check_signal and is_as_is:
                watch = AsIsWatch
            elif self._setup.settings.check_signal and not self.replays_release:
                watch = partial(
                    SignalWatch,
                    self._setup.board,
                    probe=Direction(self.probe.angle_deg),
                    front=self._front(),
                    start=store.place,
                    planned=planned + references,
                )
            meter = Meter(
                store,
                progress,
                count,
                references,
                stops=len(stops),
                expects_checks=watch is not None,
            )
            take = partial(self._take, sweeper=sweeper, stop=stop)
            Runner(store, meter, take, self.apply, watch).run(plan, reading)
            return store.finish()

    def acquire_without_board(
        self, out: StrPath, *, kind: str, if_lost: str, resume: bool, overwrite: bool
    ) -> Run:
        setup, links, devices = self._setup, self._connections, self._devices
        checks_signal = setup.settings.check_signal and not links.replays_release
        info = provenance.describe_job(setup, kind, {}, self.points)
        info = info.model_copy(update={"calibration": None})
        with job(setup.used_files), open_store(out, resume=resume, overwrite=overwrite) as store:
            store.check_same(info)
            if store.is_complete:
                return store.finish()
            with devices.others_open(), links.analyzer() as sweeper, store.offering_to_resume():

                def take(label: str) -> Sweep:
                    others = devices.set_others({}, None)
                    values = sweeper.analyzer.sweep().values
                    return Sweep(values, {}, 0.0, label, other_coordinates=others)

                sweeps = [take(kind)]
                of_analyzer = {"simulated": links.is_simulated, "instrument": links.identity or ""}
                store.begin(info.model_copy(update=of_analyzer), sweeper.frequency_hz)
                store.writer.mark_unproven(Place(0, 0))
                store.writer.append(sweeps[0])
                while checks_signal and not stands_above_noise([each.values for each in sweeps]):
                    if len(sweeps) > _MOST_REPEATS:
                        raise store.lose_signal(Place(0, 0), if_lost)
                    sweeps.append(take(CHECK))
                    store.writer.append_check(sweeps[-1])
            return store.finish()

    def _front(self) -> Direction | None:
        """Return the direction nearest to boresight in which the table can put the probe."""
        for angle_deg in (0.0, self.probe.angle_deg) if self.has_positioner else ():
            with suppress(RequestError):
                self.check_angle(angle_deg)
                return Direction(angle_deg)
        return None

    def _check(self, reading: Reading) -> None:
        if reading.codes is not AS_IS:
            reading.codes.check(self.profile)
        self._devices.check(reading.coordinates)

    def _take(self, reading: Reading, sweeper: Sweeper, stop: threading.Event | None) -> Sweep:
        if stop is not None and stop.is_set():
            raise StoppedError("Stopped on request.")
        self._check(reading)
        # Before the codes, since a coordinate such as a mode can change what they do.
        others = self._devices.set_others(reading.coordinates, stop)
        self.apply(reading.codes)
        reached = self._devices.turn(reading.coordinates, stop)
        values, codes = sweeper.analyzer.sweep(stop).values, reading.stored_codes
        sweep = Sweep(values, codes, reached.azimuth_deg, reading.label, other_coordinates=others)
        mount = self._connections.turntable
        if reading.elevation_deg is None or mount is None or not mount.has_elevation:
            return sweep
        axes_deg = tuple(round(angle_deg, 6) + 0.0 for angle_deg in mount.axes_for(reached))
        return replace(sweep, elevation_deg=reached.elevation_deg, axes_deg=axes_deg)
