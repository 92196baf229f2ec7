"""`Bench`. Whatever only measuring needs is imported late, so that steering starts fast."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, Unpack, cast

from ttdctl.beams import Array
from ttdctl.bench.connections import Connections
from ttdctl.bench.named_beams import (
    AnyBeam,
    AnyCodes,
    codes_in,
    raw_codes,
    resolve_beam,
    resolve_codebook,
)
from ttdctl.bench.setup import CalibrationChoice, PatternsChoice, Setup
from ttdctl.bench.stored_beams import StoredBeams
from ttdctl.bench.temperature import Thermometer, temperature_of_resumed
from ttdctl.errors import (
    HardwareError,
    Hazard,
    RequestError,
    TtdError,
    check_keywords,
    checks_keywords,
    warn,
)
from ttdctl.files.job import job
from ttdctl.files.yaml_file import Document
from ttdctl.hal.board import BeamOptions, asked_options
from ttdctl.hal.steering import Steering
from ttdctl.instruments.positioner import confirm_at_zero
from ttdctl.model.codes import Codes
from ttdctl.wire.waiting import stoppable

if TYPE_CHECKING:
    from threading import Event

    from ttdctl.beams import Band
    from ttdctl.bench.doctor import Diagnosis
    from ttdctl.bench.setup import PortProbeSettings, ProbeSettings
    from ttdctl.controllers.base import Controller, DryRun
    from ttdctl.files.text import StrPath
    from ttdctl.hal.board import Board
    from ttdctl.hal.calibration import Calibration
    from ttdctl.instruments.settings import AnalyzerSettings
    from ttdctl.instruments.trace import Trace
    from ttdctl.ofdm.waveform import Waveform
    from ttdctl.ota.acquire import OnProgress, Rig, RunOptions
    from ttdctl.ota.calibration import Recipe
    from ttdctl.ota.elements.procedure import ElementsOptions
    from ttdctl.ota.health import Health, HealthOptions
    from ttdctl.ota.link import LinkResult
    from ttdctl.ota.link.request import LinkOptions
    from ttdctl.ota.locate import Location
    from ttdctl.ota.locate.procedure import LocateOptions
    from ttdctl.ota.lot.record import BoardRecord
    from ttdctl.ota.measure.beam_list import AnyCodebook
    from ttdctl.ota.qualify import Specification
    from ttdctl.ota.qualify.procedure import QualifyOptions
    from ttdctl.ota.track import Tracking, TrackOptions
    from ttdctl.ota.tune import Tuning
    from ttdctl.ota.tune.procedure import TuneOptions
    from ttdctl.ota.verify import Verification
    from ttdctl.ota.verify.request import VerifyOptions
    from ttdctl.profiles import Mode, Profile
    from ttdctl.runs import Run
    from ttdctl.sim.bench import SimBench, SimOptions
    from ttdctl.wire.port import Tap

_POWER_RECEIVERS = ("pluto", "xseries", "fsw")


class Bench:
    """Get one from `open`, `simulated` or `on`, and use it in a `with` block, from one thread.

    A link opens when it is first needed, so a refused request has sent nothing. Closing leaves the
    beam on the board, RF off and the positioner still, or warns of what it could not confirm.
    """

    # These follow the mode in use.
    profile: Profile
    band: Band
    probe: ProbeSettings
    probes: tuple[PortProbeSettings, ...]
    calibration_path: Path | None

    def __init__(
        self,
        setup: Setup,
        *,
        record: StrPath | None = None,
        replay: StrPath | None = None,
        controller: Controller | None = None,
    ) -> None:
        self._has_own_controller, self._is_replayed = controller is not None, replay is not None
        setup = self._as_in_use(setup)
        with ExitStack() as held:
            self._connections = Connections(setup, _open_tap(record, replay, held), controller)
            held.callback(self._connections.close)
            Thermometer(setup, self._connections).check()
            self._stored_beams = self._stored_beams_of(setup)
            held.callback(lambda: self._stored_beams.close())
            self._held = held.pop_all()
        self._is_closed = False
        self._take_setup(setup.using(record or replay, "recording"))

    def _as_in_use(self, setup: Setup) -> Setup:
        """A run must record what set the array, not what the file names."""
        if not self._has_own_controller:
            return setup
        in_use = {"controller": {"kind": "python"}, "buses": None}
        return replace(setup, settings=setup.settings.model_copy(update=in_use))

    def _stored_beams_of(self, setup: Setup) -> StoredBeams:
        return StoredBeams(setup, self._connections, is_replayed=self._is_replayed)

    def _take_setup(self, setup: Setup) -> None:
        self._setup = setup
        self.profile, self.band = setup.board.profile, setup.board.band
        self.probe, self.calibration_path = setup.settings.probe, setup.calibration_path
        self.probes = setup.settings.all_probes
        self._connections.match_if(setup.board.calibration)
        self._setup.warn_of_calibration(self.is_simulated)
        self._setup.warn_of_patterns(self.is_simulated)

    @classmethod
    @checks_keywords
    def open(
        cls,
        path: StrPath,
        *,
        mode: str | None = None,
        calibration: CalibrationChoice = None,
        patterns: PatternsChoice = None,
        temperature_c: float | None = None,
        center_hz: float | None = None,
        width_hz: float | None = None,
        record: StrPath | None = None,
        replay: StrPath | None = None,
        at_zero: bool = False,
        controller: Controller | None = None,
    ) -> Self:
        """Open the bench in a file.

        Args:
            mode: One of the board's `modes`. By default the file's, or the first that receives.
            calibration: In place of the file's: a path, a `Calibration`, a list of those made at
                several temperatures, or False for none.
            patterns: Likewise, the elements' patterns: a run of `elements`, a solver's export,
                `ElementPatterns`, or False.
            temperature_c: The board's temperature, in place of any thermometer's reading.
            center_hz, width_hz: In place of the file's band.
            record: A new file, to receive all serial and SCPI traffic.
            replay: Such a file, to stand in for the hardware.
            at_zero: As if `confirm_at_zero` had been called.
            controller: Any object with `apply(codes)`, in place of the file's. You close it.
        """
        setup = Setup.from_file(
            path,
            calibration=calibration,
            center_hz=center_hz,
            width_hz=width_hz,
            patterns=patterns,
            mode=mode,
        ).with_typed_temperature(temperature_c)
        bench = cls(setup, record=record, replay=replay, controller=controller)
        if at_zero:
            bench.confirm_at_zero()
        return bench

    @classmethod
    @checks_keywords
    def on(
        cls,
        sim: SimBench,
        *,
        mode: str | None = None,
        calibration: CalibrationChoice = None,
        patterns: PatternsChoice = None,
        temperature_c: float | None = None,
        record: StrPath | None = None,
        replay: StrPath | None = None,
        at_zero: bool = False,
        controller: Controller | None = None,
    ) -> Self:
        """Open a simulated bench that the caller started, and must close."""
        document = Document(sim.document(), "The simulated bench")
        setup = Setup.from_document(
            document, Path(), sim.profile, calibration, patterns=patterns, mode=mode
        ).with_typed_temperature(temperature_c)
        controller = sim.controller if controller is None else controller
        bench = cls(setup, record=record, replay=replay, controller=controller)
        if at_zero:
            bench.confirm_at_zero()
        return bench

    @classmethod
    def simulated(
        cls,
        seed: int = 0,
        *,
        mode: str | None = None,
        calibration: CalibrationChoice = None,
        patterns: PatternsChoice = None,
        record: StrPath | None = None,
        replay: StrPath | None = None,
        **options: Unpack[SimOptions],
    ) -> Self:
        """Start a simulated bench and open it. `options` are those of `SimBench`."""
        from ttdctl.sim.bench import SimBench, SimOptions

        check_keywords(cls.simulated, options, SimOptions)
        with ExitStack() as held:
            sim = held.enter_context(SimBench(seed=seed, **options))
            bench = cls.on(
                sim,
                mode=mode,
                calibration=calibration,
                patterns=patterns,
                temperature_c=options.get("temperature_c"),
                record=record,
                replay=replay,
            )
            held.push(bench._held)  # so that the links close before their far ends do
            bench._held = held.pop_all()
        return bench

    @property
    def board(self) -> Board:
        """If the bench `awaits_temperature`, this reads the thermometer first."""
        if self.awaits_temperature:
            self._follow_temperature()
        return self._setup.board

    @property
    def awaits_temperature(self) -> bool:
        """Whether the calibration is still to be chosen from a set, by reading the thermometer."""
        return self._setup.awaits_temperature

    @property
    def mode(self) -> Mode | None:
        """The mode in use; None if the board has no modes. `profile.modes` has them all."""
        return self.profile.mode

    @property
    def array(self) -> Array:
        """The elements' positions, and which of them are dead."""
        return self.board.array

    @property
    def calibration(self) -> Calibration | None:
        """The calibration in use, or None."""
        return self.board.calibration

    @property
    def analyzer_settings(self) -> AnalyzerSettings:
        """The bench file's, completed by what the band and the board imply. No link opens."""
        return self._links.analyzer_settings

    @property
    def gives_phase(self) -> bool:
        """False if the bench file names a receiver of power alone. No link opens to ask it."""
        from ttdctl.instruments.analyzer import known_dialect

        settings = self.analyzer_settings
        return settings.generator is None and known_dialect(settings) not in _POWER_RECEIVERS

    @property
    def is_simulated(self) -> bool:
        """Whether the simulator stands in for the hardware."""
        return self._connections.is_simulated

    @property
    def switches_rf(self) -> bool:
        """False once the receiver has turned out to listen to a source that runs by itself."""
        return self._connections.switches_rf

    @property
    def hazards(self) -> tuple[Hazard, ...]:
        """RF or motion that was started and is not confirmed ended. Any thread may read this."""
        return self._connections.hazards

    @property
    def unconfirmed(self) -> tuple[Hazard, ...]:
        """Those `hazards` that have outlasted an attempt to end them, as on a dead link."""
        return self._connections.unconfirmed

    @property
    def rig(self) -> Rig:
        """The bench as a measurement plan sees it."""
        if self.awaits_temperature:
            self._follow_temperature()
        return self._make_rig()

    def plan(self, beam: AnyBeam | None = None, **request: Unpack[BeamOptions]) -> Steering:
        """Design a beam and choose its codes. Nothing is sent.

        `request` is what `ttdctl.design` takes, such as `angles_deg` and `method`, and also
        `strict`, `taper`, `levelling` and `dead`. Or give a `Beam` or a `Steering`, with any of
        those four, or a tuned beam: what `tune` returned, or the file that it saved.
        """
        check_keywords(Bench.plan, request, BeamOptions)
        if isinstance(beam, str | PathLike) and (given := asked_options(request)):
            raise RequestError("A saved beam is written as it is. Leave out {}.", argument=given[0])
        if self.awaits_temperature:
            self._check_before_thermometer(beam, request)
        named = resolve_beam(beam, self.board, is_simulated=self.is_simulated)
        if isinstance(named, Codes):
            raise RequestError("Raw codes hold no design. Give them to `apply` or `measure`.")
        steering = self.board.plan(named, **request)
        if steering is not named:  # or its warnings were given when it was planned
            for message in steering.warnings:
                warn(message)
        return steering

    def steer(self, beam: AnyBeam | None = None, **request: Unpack[BeamOptions]) -> Steering:
        """Write a beam to the board, where it stays. Takes what `plan` takes."""
        check_keywords(Bench.steer, request, BeamOptions)
        self._check_before_thermometer(beam, request)
        self._follow_temperature()
        steering = self.plan(beam, **request)
        self.apply(steering.codes)
        return steering

    def apply(self, codes: AnyCodes | AnyBeam) -> None:
        """Write raw codes to the board: `Codes`, those of a run's sweep, or those of any beam."""
        self._links.apply(self._checked_codes(codes, {}))

    def forget_board(self) -> None:
        """Call it after anyone else has written the board, so that the next write is whole.

        Otherwise only what differs from this bench's last write is sent. Nothing is sent now.
        """
        self._links.forget_array()

    def dry_run(
        self, codes: AnyCodes | AnyBeam | None = None, **request: Unpack[BeamOptions]
    ) -> DryRun:
        """Return what a first `apply` or `steer` would send. No port is opened."""
        check_keywords(Bench.dry_run, request, BeamOptions)
        self.check_temperature_known()
        return self._links.controller.dry_run(self._checked_codes(codes, request))

    def load_codebook(self, beams: AnyCodebook) -> None:
        """Store beams in the chips' RAM, for `select_beam`. It takes the codebooks of `measure`."""
        self._stored.load(codes_in(self._resolve_each(beams), self.board))

    @property
    def stored_codes(self) -> list[Codes]:
        """What `load_codebook` last stored: on this bench, or earlier with the same bench file."""
        return list(self._stored_beams.codebook)

    def select_beam(self, index: int) -> None:
        """Switch to one of the beams that `load_codebook` stored."""
        self._stored.select(index)

    def step_beam(self) -> int:
        """Go to the next stored beam, and return its index. Beam 0 follows a load or the last."""
        return self._stored.step()

    def sweep(self) -> Trace:
        """Take one sweep of the board as it is. Nothing moves, and nothing is stored."""
        return self._links.sweep()

    def transmitting(self) -> AbstractContextManager[None]:
        """Keep the board transmitting during a `with` block. Write a beam first.

        Otherwise, in a transmit mode, it transmits only during a job or a `sweep`.
        """
        return self._links.transmitting()

    def measure(
        self,
        out: StrPath,
        beam: AnyBeam | AnyCodes | None = None,
        *,
        scan_deg: Sequence[float] | None = None,
        scan_elevation_deg: Sequence[float] | None = None,
        codebook: AnyCodebook | None = None,
        sweep_beam_deg: Sequence[float] | None = None,
        reference: bool = True,
        as_is: bool = False,
        cross_polar: bool = False,
        resume: bool = False,
        overwrite: bool = False,
        progress: OnProgress | None = None,
        stop: Event | None = None,
        **request: Unpack[BeamOptions],
    ) -> Run:
        """Steer, and store a sweep in each direction of the scan, or one at the probe's angle.

        Args:
            beam, request: One beam, as `plan` takes it, or raw codes.
            scan_deg, scan_elevation_deg: With both, the positioner goes through them in a zigzag.
            codebook: Many beams, all swept at each stop: a CSV file, or a list or a dict by name.
                Each is what `beam` can be, a dict for `plan`, or a list of angles.
            sweep_beam_deg: One beam for each of these angles, which needs no positioner.
            reference: Whether to take the sweeps against which gain is measured.
            as_is: Measure whatever the board holds, and send the array nothing. Give no beam.
            cross_polar: Also sweep each beam toward its users with the probe crossed.
            progress: Called after each sweep.
            stop: Setting it raises `StoppedError`.
        """
        from ttdctl.ota.measure.procedure import measure, measure_as_is, measure_many
        from ttdctl.runs.replacement import check_run_output

        check_keywords(Bench.measure, request, BeamOptions)
        is_many = codebook is not None or sweep_beam_deg is not None
        if is_many and beam is not None:
            raise RequestError(
                "Give one beam, a codebook, or {}, and only one of them.", argument="sweep_beam_deg"
            )
        if not (is_many or as_is):
            self._check_before_thermometer(beam, request)
        if self._setup.follows_thermometer:
            self._check_scan(scan_deg, scan_elevation_deg, cross_polar=cross_polar)
            check_run_output(out, resume=resume, overwrite=overwrite)
        self._follow_temperature(out if resume else None, as_is=as_is)
        options: dict[str, Any] = {
            "scan_deg": scan_deg,
            "scan_elevation_deg": scan_elevation_deg,
            "reference": reference,
            "cross_polar": cross_polar,
            "resume": resume,
            "overwrite": overwrite,
            "progress": progress,
            "stop": stop,
        }
        with stoppable(stop), job():
            if as_is:
                if is_many or beam is not None or asked_options(request):
                    raise RequestError(
                        "{} measures whatever the board holds, so it takes no beam. To judge that "
                        "against directions, use `verify`.",
                        argument="as_is",
                    )
                del options["reference"]
                return measure_as_is(self.rig, out, **options)
            if codebook is not None:
                codebook = self._resolve_each(codebook)
            elif (codes := raw_codes(beam)) is not None:
                codebook = [codes]
            elif not is_many:
                return measure(
                    self.rig, self.plan(cast("AnyBeam", beam), **request), out, **options
                )
            options |= {"codebook": codebook, "sweep_beam_deg": sweep_beam_deg}
            return measure_many(self.rig, self.board, out, request, **options)

    def elements(self, out: StrPath, **options: Unpack[ElementsOptions]) -> Run:
        """Measure each element's own pattern. The run then serves as a bench's `patterns`.

        `options` are `by` ("switching" or "codes"), and `scan_deg`, `scan_elevation_deg`, `resume`,
        `overwrite`, `progress` and `stop` as for `measure`.
        """
        from ttdctl.ota.elements.procedure import ElementsOptions, measure_elements

        check_keywords(Bench.elements, options, ElementsOptions)
        with self._start_job(out, options):
            return measure_elements(self.rig, self.board, out, **options)

    @checks_keywords
    def measure_horn(self, out: StrPath, *, resume: bool = False, overwrite: bool = False) -> Run:
        """Store one sweep of a horn that stands in the array's place. Only the analyzer is used."""
        from ttdctl.ota.horn import measure_horn

        return measure_horn(self._make_rig(), out, resume=resume, overwrite=overwrite)

    def health(self, out: StrPath | None = None, **options: Unpack[HealthOptions]) -> Health:
        """Name dead and weak elements, with no calibration or turntable. A fault is not raised.

        `options` are `weak_db`, how far below the median an element is weak, and those of
        `measure` for the run `out`.
        """
        from ttdctl.ota.health import HealthOptions, check_health

        check_keywords(Bench.health, options, HealthOptions)
        with self._start_job(out, options):
            return check_health(self.rig, self.board, out, **options)

    def calibrate(
        self,
        out: StrPath,
        *,
        recipe: Recipe | StrPath | None = None,
        previous: Calibration | StrPath | None = None,
        **options: Unpack[RunOptions],
    ) -> Calibration:
        """Calibrate over the air and write the file `out`. `use_calibration` then applies it.

        A refresh updates `previous`, which is by default the calibration in use. `options` are
        `resume`, `overwrite`, `progress` and `stop`, as for `measure`.
        """
        from ttdctl.ota.acquire import RunOptions
        from ttdctl.ota.calibration import calibrate

        check_keywords(Bench.calibrate, options, RunOptions)
        with self._start_job(_run_beside(out), options):
            return calibrate(self.rig, out, recipe=recipe, previous=previous, **options)

    def check_recipe(self, recipe: Recipe | StrPath) -> None:
        """Refuse a recipe that `calibrate` could not follow on this bench. No link opens."""
        from ttdctl.ota.calibration import Recipe, load_recipe
        from ttdctl.ota.calibration.choice import choose_method

        rig = self._make_rig(is_vector=self.gives_phase)
        recipe = recipe if isinstance(recipe, Recipe) else load_recipe(recipe)
        choose_method(rig, recipe, rig.calibration)

    def use_calibration(self, calibration: CalibrationChoice) -> None:
        """Choose the codes of later beams by this calibration, by a set of them, or by none."""
        setup = self._setup.with_calibration(calibration)
        Thermometer(setup, self._connections).check()
        self._setup = setup
        self._connections.match_if(setup.board.calibration)
        self._setup.warn_of_calibration(self.is_simulated)

    def use_temperature(self, temperature_c: float) -> None:
        """Take this as the board's temperature from now on, in place of any thermometer's."""
        self._setup = self._setup.with_typed_temperature(temperature_c)
        self._setup.warn_of_temperature()

    def read_temperature_c(self) -> float | None:
        """Read the thermometer, or return the typed temperature. None if there is neither."""
        return Thermometer(self._setup, self._links).read_once()

    def check_temperature_known(self) -> None:
        """Refuse to go on if the bench `awaits_temperature`, where no port may be opened."""
        if self._setup.calibrations is not None and self.awaits_temperature:
            raise self._setup.calibrations.without_temperature()

    def _check_before_thermometer(self, beam: object, request: BeamOptions) -> None:
        """Refuse a bad design before a sensor is read. Any calibration of the set can tell."""
        if beam is None and self._setup.follows_thermometer:
            self._setup.board.plan(None, **(request | {"strict": False}))

    def _check_scan(
        self,
        scan_deg: Sequence[float] | None,
        elevation_deg: Sequence[float] | None,
        *,
        cross_polar: bool,
    ) -> None:
        from ttdctl.ota.cross_polar import check_cross_polar
        from ttdctl.ota.scan import checked_scan

        rig = self._make_rig()
        checked_scan(rig, scan_deg, elevation_deg, 1)
        if cross_polar:
            check_cross_polar(rig)

    def _start_job(
        self, run: StrPath | None, options: Mapping[str, Any]
    ) -> AbstractContextManager[object]:
        """Choose the job's calibration, and return the block in which its `stop` is heeded."""
        self._follow_temperature(
            run if options.get("resume") else None, as_is=options.get("as_is", False)
        )
        return stoppable(options.get("stop"))

    def _follow_temperature(self, resumed: StrPath | None = None, *, as_is: bool = False) -> None:
        """Interpolate a set of calibrations anew. A resumed run keeps the one it started with."""
        setup = self._setup
        if setup.calibrations is None or not setup.follows_thermometer:
            return
        temperature_c = None if resumed is None else temperature_of_resumed(resumed)
        if temperature_c is None:
            with self._links.leaving_array_alone() if as_is else nullcontext():
                temperature_c = self.read_temperature_c()
        if temperature_c is None:
            raise setup.calibrations.without_temperature()
        self._setup = setup.at_temperature(temperature_c)
        self._setup.warn_of_temperature()

    @checks_keywords
    def use_mode(
        self, mode: str, *, calibration: CalibrationChoice = None, patterns: PatternsChoice = None
    ) -> None:
        """Leave the present mode. The board enters the new one when it is next written.

        The calibration is the bench file's for that mode, and the patterns are chosen as `open`
        chose them. Give either as for `open` to use another. A refusal changes nothing.
        """
        links = self._links
        setup = self._as_in_use(self._setup.in_mode(mode, calibration, patterns))
        if calibration is None and self._setup.board.calibration and not setup.board.calibration:
            warn(
                f"The bench file names no calibration for mode {setup.board.profile.mode}, so its "
                "beams are uncalibrated. Give `use_mode` one, or calibration=False."
            )
        self._stored_beams.close()
        links.use_mode(setup)
        self._stored_beams = self._stored_beams_of(setup)
        self._take_setup(setup)

    def use_patterns(self, patterns: PatternsChoice) -> None:
        """Design and predict later beams from these element patterns, or from none."""
        self._setup = self._setup.with_patterns(patterns)
        self._setup.warn_of_patterns(self.is_simulated)

    def verify(self, out: StrPath | None = None, **options: Unpack[VerifyOptions]) -> Verification:
        """Measure beams against limits. A missed limit is in the result, and is not raised.

        `options` are limits, such as `max_loss_db` (see `LimitOptions`); `fixed_probe`; a request
        as for `plan`, in place of the default beams; and those of `measure` for the run `out`.
        With `as_is`, the array is sent nothing, and what it holds is judged against the request.
        """
        from ttdctl.ota.verify import verify
        from ttdctl.ota.verify.request import VerifyOptions

        check_keywords(Bench.verify, options, VerifyOptions)
        with self._start_job(out, options):
            return verify(self.rig, self.board, out, **options)

    def qualify(
        self,
        specification: Specification | StrPath,
        *,
        serial: str,
        out: StrPath,
        **options: Unpack[QualifyOptions],
    ) -> BoardRecord:
        """Take one board from health through calibration to a verdict, in each specified mode.

        Its record is added to the lot's folder `out`. A missed limit is in the record, and is not
        raised. The bench ends in the mode, and with the calibration, that it had.

        `options` are `horn`, `horn_gain_dbi` and `input_power_dbm`, for limits in dBi and dBm;
        and `resume`, `progress` and `stop` as for `measure`.
        """
        from ttdctl.ota.qualify.procedure import QualifyOptions, qualify

        check_keywords(Bench.qualify, options, QualifyOptions)
        # A calibration that the bench came with is another board's. It is put back afterwards.
        setup = self._setup
        self.use_calibration(None)
        try:
            with stoppable(options.get("stop")):
                return qualify(self, specification, out, serial, options)
        finally:
            if self.mode == setup.board.profile.mode:  # unless a fault kept it in another
                self._take_setup(setup)

    def locate(self, out: StrPath | None = None, **options: Unpack[LocateOptions]) -> Location:
        """Find each probe's direction with rainbow beams, or raise `LimitError` if unclear.

        `options` are `field_deg`, the two ends of the search, and those of `measure` for `out`.
        """
        from ttdctl.ota.locate import locate
        from ttdctl.ota.locate.procedure import LocateOptions

        check_keywords(Bench.locate, options, LocateOptions)
        with self._start_job(out, options):
            return locate(self.rig, self.board, out, **options)

    def track(self, out: StrPath | None = None, **options: Unpack[TrackOptions]) -> Tracking:
        """Find the probes, and keep one subband on each while they move.

        `options` are `sweeps`, `field_deg`, `speed_deg`, `shares` and `on_update` (see
        `TrackOptions`), and those of `measure` for `out`. A lost user is in the result.
        """
        from ttdctl.ota.track import TrackOptions, track

        check_keywords(Bench.track, options, TrackOptions)
        with self._start_job(out, options):
            return track(self.rig, self.board, out, **options)

    def link(
        self,
        out: StrPath | None = None,
        *,
        waveform: Waveform | StrPath | None = None,
        **options: Unpack[LinkOptions],
    ) -> LinkResult:
        """Measure what each user gets from each method, beside time-sharing.

        `options` are a request as for `plan`, whose directions are by default the `probes`;
        `snr_db`, the SNR with one element, as one value or one for each user; `methods`, a list;
        and those of `measure` for the run `out`. The last method's beam stays on the board.

        The figures are estimated from sweeps. With a `waveform`, it is played and demodulated, and
        `snr_db` is needed only for predictions and fair shares.
        """
        from ttdctl.ota.link import link
        from ttdctl.ota.link.request import LinkOptions

        check_keywords(Bench.link, options, LinkOptions)
        with self._start_job(out, options):
            if waveform is None:
                return link(self.rig, self.board, out, **options)
            from ttdctl.ota.link.demodulated import demodulated_link

            return demodulated_link(self.rig, self.board, waveform, out, **options)

    def tune(
        self, out: StrPath, beam: AnyBeam | None = None, **options: Unpack[TuneOptions]
    ) -> Tuning:
        """Improve a beam on what is measured, leave it on the board, and save it as `out`.

        `options` are `sweeps`, the most to take, and `fixed_probe`; a request as for `plan`; and
        `resume`, `overwrite`, `progress` and `stop` as for `measure`.
        """
        from ttdctl.ota.acquire import RunOptions, keywords_for
        from ttdctl.ota.tune import tune
        from ttdctl.ota.tune.procedure import TuneOptions

        check_keywords(Bench.tune, options, TuneOptions)
        with self._start_job(_run_beside(out), options), job():
            return tune(
                self.rig,
                self.board,
                self.plan(beam, **keywords_for(BeamOptions, options)),
                out,
                sweeps=options.get("sweeps"),
                fixed_probe=options.get("fixed_probe", False),
                **keywords_for(RunOptions, options),
            )

    def diagnose(self) -> Iterator[Diagnosis]:
        """Try each link in turn, as `ttdctl doctor` does. The beam and bias stay as they are."""
        from ttdctl.bench.doctor import diagnose

        return diagnose(self._setup, self._links)

    def confirm_at_zero(self) -> None:
        """Give your word that the turntable stands at its zero, after it has lost its position."""
        self._links.is_probe_axis_at_zero = True
        if (turntable := self._links.turntable) is not None:
            confirm_at_zero(turntable.driver)

    def make_safe(
        self, stop: Event | None = None, *, only: Hazard | None = None
    ) -> tuple[Hazard, ...]:
        """Try again to end the `hazards`, or `only` one, and return those that remain.

        With `stop` set, a silent link is given up within half a second, not after its time-out.
        """
        with stoppable(stop):
            self._links.make_safe(only)
        return self.hazards

    def close(self) -> None:
        """Let go of every link. Closing twice is harmless."""
        self._is_closed = True
        self._held.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        try:
            self.close()
        except TtdError as while_closing:
            if error is None:
                raise
            if isinstance(while_closing, HardwareError) and str(while_closing) != str(error):
                error.add_note(str(while_closing))  # the first error is the cause
        finally:
            if error is not None and hasattr(error, "__notes__"):
                ended = {hazard.value for hazard in Hazard if hazard not in self.hazards}
                error.__notes__ = [note for note in error.__notes__ if note not in ended]

    def _make_rig(self, *, is_vector: bool | None = None) -> Rig:
        """Unlike `rig`, this reads no thermometer, so its calibration may be any of a set."""
        from ttdctl.bench.rig import BenchRig

        return BenchRig(self._setup, self._links, is_vector=is_vector)

    def _resolve_each(self, codebook: AnyCodebook) -> AnyCodebook:
        return resolve_codebook(codebook, self.board, is_simulated=self.is_simulated)

    def _checked_codes(self, beam: AnyCodes | AnyBeam | None, request: BeamOptions) -> Codes:
        codes = raw_codes(beam)
        if codes is None:
            codes = self.plan(cast("AnyBeam | None", beam), **request).codes
        elif given := asked_options(request):
            raise RequestError(
                "Raw codes are written as they are. Leave out {}.", argument=given[0]
            )
        codes.check(self.profile)
        return codes

    @property
    def _links(self) -> Connections:
        self._check_open()
        return self._connections

    @property
    def _stored(self) -> StoredBeams:
        self._check_open()
        return self._stored_beams

    def _check_open(self) -> None:
        if self._is_closed:
            raise RequestError("This bench is closed. Use it inside its `with` block.")


def _run_beside(result: StrPath) -> Path | None:
    return Path(result).with_suffix(".ttd") if Path(result).name else None


def _open_tap(record: StrPath | None, replay: StrPath | None, held: ExitStack) -> Tap | None:
    if record is not None and replay is not None:
        raise RequestError("A bench either records or replays. Give one of the two.")
    if (path := replay if record is None else record) is None:
        return None
    from ttdctl.wire.recording import Recorder, Replayer

    tap = Replayer(path) if record is None else Recorder(path)
    held.callback(tap.close)
    return tap
