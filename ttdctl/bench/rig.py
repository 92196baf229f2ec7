"""Takes a plan's readings on a bench's links, and stores each sweep as it arrives."""

import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, nullcontext, suppress
from dataclasses import replace
from functools import partial
from typing import Any

from ttdctl.bench import provenance
from ttdctl.bench.connections import Connections, Sweeper
from ttdctl.bench.devices import Devices
from ttdctl.bench.run_store import open_store
from ttdctl.bench.runner import Meter, Runner
from ttdctl.bench.setup import Setup
from ttdctl.bench.temperature import Thermometer
from ttdctl.direction import AZIMUTH, ELEVATION, Coordinates, Direction, without_direction
from ttdctl.errors import RequestError, StoppedError, warn
from ttdctl.files.job import job
from ttdctl.files.text import StrPath
from ttdctl.instruments.iq import capture_width_hz
from ttdctl.instruments.iq.playback import check_peaks
from ttdctl.model.codes import Codes
from ttdctl.numeric import Complexes
from ttdctl.ota.acquire import AS_IS, OnProgress, Plan, Reading
from ttdctl.ota.signal import CHECK, SignalWatch, stands_above_noise
from ttdctl.ota.signal.as_is import AsIsWatch
from ttdctl.ota.signal.probes import ProbesWatch, Take, Watch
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
        self._thermometer = Thermometer(setup, connections)
        self.profile, self.band = setup.board.profile, setup.board.band
        self.probe, self.calibration = setup.settings.probe, setup.board.calibration
        self.probes = setup.settings.all_probes
        self.has_positioner = connections.turntable is not None
        self._by_hand: Coordinates | None = None  # as the job's last reading asked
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
    def capture_width_hz(self) -> float | None:
        return capture_width_hz(self._connections.analyzer_settings)

    @property
    def sweep_time_s(self) -> float:
        with self._connections.analyzer() as sweeper:
            return sweeper.analyzer.sweep_time_s

    def check_peaks(self, samples: Complexes) -> None:
        check_peaks(samples, self._connections.analyzer_settings)

    def check_angle(self, angle_deg: float, elevation_deg: float = 0.0) -> None:
        self._devices.check({AZIMUTH: angle_deg, ELEVATION: elevation_deg})

    def check_coordinates(self, coordinates: Coordinates) -> None:
        self._devices.check(coordinates)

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
        all_probes: bool = False,
        moving: bool = False,
        captures: int = 0,
        resume_at: Sequence[Place] = (),
        resume: bool = False,
        overwrite: bool = False,
        progress: OnProgress | None = None,
        stop: threading.Event | None = None,
    ) -> Run:
        points = points or self.points
        count = total if callable(total) else lambda: total
        planned = count()
        traces = len(self.probes) if all_probes else 1
        check_size(planned + references - captures, traces * points, self.profile.n_elements)
        info = provenance.describe_job(self._setup, kind, request, points, all_probes=all_probes)
        with ExitStack() as held:
            held.enter_context(job(self.source_files))
            store = held.enter_context(
                open_store(out, resume=resume, overwrite=overwrite, resume_at=resume_at)
            )
            store.check_same(info)
            if store.is_complex is not None:  # so that a finished run resumes with no hardware
                self._is_vector = store.is_complex
            reading = store.skip_stored(plan)
            if reading is None:
                return store.finish()
            self._check(reading, traces)
            if not all_probes:
                self._warn_of_unused_probes()
            if is_as_is := reading.codes is AS_IS:
                held.enter_context(self._connections.leaving_array_alone())
            if store.earlier is not None:
                self._connections.continue_run(store.earlier)
            # Before the analyzer, so that RF is off by the time the table returns to zero.
            held.enter_context(self._devices.in_job(is_resumed=store.count > 0, stop=stop))
            held.enter_context(self._thermometer.in_job())
            if self._thermometer.kind is not None:
                info = info.model_copy(update={"thermometer": self._thermometer.kind})
            sweeper = held.enter_context(
                self._connections.analyzer_for_captures()
                if captures and captures == planned + references
                else self._connections.analyzer(points, all_probes=all_probes)
            )
            if captures:
                self._connections.check_captures()
            self._is_vector = sweeper.analyzer.is_vector  # a plan may ask while RF is on
            array = nullcontext() if is_as_is else self._connections.array()
            with self._connections.positioner(), array:
                info = provenance.with_links(info, self._connections, sweeper, planned)
            # Only once it is connected does a positioner know where its switch or end stop is.
            stops = list(directions)
            for direction in stops:
                self.check_angle(*direction)
            store.begin(info, sweeper.frequency_hz)
            watch: Callable[[Take], Watch] | None = None
            can_check = not moving and (is_as_is or not self.replays_release)
            if self._setup.settings.check_signal and can_check:
                of_one = partial(self._watch, is_as_is, store.place, planned + references)
                watch = partial(of_one, 0.0)
                if info.probes:
                    watch = partial(ProbesWatch, info.probes, of_one)
            self._connections.is_signal_watched = watch is not None
            held.callback(setattr, self._connections, "is_signal_watched", False)
            meter = Meter(
                store,
                progress,
                count,
                references,
                stops=len(stops),
                expects_checks=watch is not None,
            )
            self._by_hand = None
            take = partial(self._take, sweeper=sweeper, traces=traces, stop=stop)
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
            self._warn_of_unused_probes()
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

    def _warn_of_unused_probes(self) -> None:
        if len(self.probes) > 1:
            first = self.probes[0]
            warn(
                f"This job uses only the first of the {len(self.probes)} probes, at "
                f"{first.angle_deg:g}° ({first.parameter})."
            )

    def _watch(
        self, is_as_is: bool, start: Place, planned: int, offset_deg: float, take: Take
    ) -> Watch:
        if is_as_is:
            return AsIsWatch(take)
        return SignalWatch(
            self._setup.board,
            take,
            probe=Direction(self.probe.angle_deg),
            front=self._front(offset_deg),
            start=start,
            planned=planned,
            offset_deg=offset_deg,
        )

    def _front(self, offset_deg: float) -> Direction | None:
        """Return the stop nearest to boresight for a probe that stands this far from the first."""
        for angle_deg in (0.0 - offset_deg, self.probe.angle_deg) if self.has_positioner else ():
            with suppress(RequestError):
                self.check_angle(angle_deg)
                return Direction(angle_deg)
        return None

    def _check(self, reading: Reading, traces: int) -> None:
        if traces > 1 and (reading.elevation_deg or reading.capture is not None):
            raise RequestError(
                "Several probes can be heard at once only in sweeps, at an elevation of 0°. "
                "Give one `probe` in the bench file."
            )
        if reading.codes is not AS_IS:
            reading.codes.check(self.profile)
        self._devices.check(reading.coordinates)

    def _pause_for_a_person(self, asked: Coordinates) -> None:
        """Leave transmit before any change for which someone may walk up to the array."""
        table = self._setup.settings.positioner
        is_turned_by_hand = table is not None and table.kind == "manual"
        if not (is_turned_by_hand or self._setup.settings.coordinates):
            return
        by_hand = asked if is_turned_by_hand else without_direction(asked)
        if by_hand != self._by_hand:
            self._connections.pause_transmit()
            self._by_hand = by_hand

    def _take(
        self, reading: Reading, sweeper: Sweeper, traces: int, stop: threading.Event | None
    ) -> Sweep:
        if stop is not None and stop.is_set():
            raise StoppedError("Stopped on request.")
        self._check(reading, traces)
        self._pause_for_a_person(reading.coordinates)
        # Before the codes, since a coordinate such as a mode can change what they do.
        others = self._devices.set_others(reading.coordinates, stop)
        # So is the thermometer: a damaged frame to a chip's sensor may have changed the beam.
        others = {**others, **self._thermometer.for_sweep()}
        self.apply(reading.codes)
        reached = self._devices.turn(reading.coordinates, stop)
        self._connections.start_transmit()
        capture = other_probes = None
        if reading.capture is None:
            trace = sweeper.analyzer.sweep(stop)
            values, other_probes = trace.values, trace.other_probes if traces > 1 else None
        else:
            capture = self._connections.capture(reading.capture, stop)
            values = capture.samples
        sweep = Sweep(
            values,
            reading.stored_codes,
            reached.azimuth_deg,
            reading.label,
            other_coordinates=others,
            other_probes=other_probes,
            capture=capture,
        )
        mount = self._connections.turntable
        if reading.elevation_deg is None or mount is None or not mount.has_elevation:
            return sweep
        axes_deg = tuple(round(angle_deg, 6) + 0.0 for angle_deg in mount.axes_for(reached))
        return replace(sweep, elevation_deg=reached.elevation_deg, axes_deg=axes_deg)
