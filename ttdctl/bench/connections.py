"""The links of a bench. Each opens when it is first needed, and again after it has failed."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from threading import Event
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from ttdctl.bench import last_resort
from ttdctl.bench.front_end import BoardFrontEnd
from ttdctl.bench.guards import AnalyzerGuard, Guard, PositionerGuard, TransmitGuard
from ttdctl.bench.setup import Setup
from ttdctl.controllers.base import BenchController, Controller, Mixer, must_switch_to_transmit
from ttdctl.controllers.registry import find_controller, load_kind
from ttdctl.errors import Hazard, HazardWarning, RequestError, warn
from ttdctl.files.yaml_file import blame
from ttdctl.instruments.mount import Mount
from ttdctl.instruments.positioner import make_positioner
from ttdctl.instruments.settings import AnalyzerSettings
from ttdctl.model.codes import Codes
from ttdctl.numeric import Floats
from ttdctl.units import format_hz
from ttdctl.wire import waiting
from ttdctl.wire.port import Tap, replays_release

if TYPE_CHECKING:
    from ttdctl.hal.calibration import Calibration
    from ttdctl.instruments.analyzer import Analyzer
    from ttdctl.instruments.iq import CaptureRequest
    from ttdctl.instruments.trace import Trace
    from ttdctl.ofdm.capture import Capture
    from ttdctl.runs import RunInfo

logger = logging.getLogger(__name__)


class Sweeper(NamedTuple):
    analyzer: "Analyzer"
    frequency_hz: Floats


class Connections:
    """Making one checks that the controller suits the board, and sends nothing."""

    def __init__(self, setup: Setup, tap: Tap | None, given: Controller | None = None) -> None:
        self._setup, self.tap, self._given = setup, tap, given
        self.controller = self._make_controller(setup)  # not opened; `array` opens it
        self.turntable: Mount | None = None  # not opened; `positioner` opens it
        if (table := setup.settings.positioner) is not None:
            with blame(setup.document, "positioner", name_key=False):
                driver = make_positioner(table, tap)
                self.turntable = Mount(driver, table, setup.settings.probe.angle_deg)
        self.identity: str | None = None  # of the analyzer, once it has answered
        self.is_array_open = False
        self.knows_codebook = False  # whether the controller has the stored beams; closing ends it
        self.is_array_left_alone = False  # while a job measures the board as it is
        self.has_beam = False  # whether the array holds one that this bench wrote or selected
        self._is_array_stale = False
        self.is_signal_watched = False  # by the job that is running
        self.is_probe_axis_at_zero = False  # the user has said so, and no job has used that yet
        self.checked_parameters: set[str] = set()  # that the analyzer has been seen to accept
        self.codes: Codes | None = None  # what the array is known to hold
        self.replays_release = replays_release(tap)
        self._choose_lo()
        self._analyzer = AnalyzerGuard(partial(self._connect_analyzer, tap))
        self._axis_hz: Floats | None = None  # that the analyzer is configured for
        self._positioner = None if self.turntable is None else PositionerGuard(self.turntable)
        self._transmit = TransmitGuard(self.controller, self._close_array)
        self._is_transmit_held = False  # by a `transmitting` block
        self._is_transmit_paused = False  # for a person, so that no write may start it again
        guards = (self._analyzer, self._positioner, self._transmit)
        self._guards: list[Guard] = [guard for guard in guards if guard is not None]
        if setup.settings.analyzer is not None or self.turntable is not None:
            last_resort.install(self)

    @property
    def is_simulated(self) -> bool:
        """Whether the bench file, or the analyzer once it has answered, says so."""
        return self._setup.settings.simulated or "SIMULATED" in (self.identity or "").upper()

    @property
    def analyzer_settings(self) -> AnalyzerSettings:
        """The bench file's, completed by what the band and the board imply."""
        if (settings := self._setup.settings.analyzer) is None:
            raise RequestError(
                f"{self._setup.document.source} names no analyzer, so nothing can be measured. "
                "Add an 'analyzer:' section."
            )
        implied: dict[str, float] = {"points": 1} if self._setup.board.band.is_one_tone else {}
        if (mixer := self.controller.mixer) is not None:
            implied["lo_hz"] = settings.lo_hz or mixer.lo_hz
            implied["channels"] = settings.channels or mixer.outputs
        return settings.model_copy(update=implied)

    @property
    def switches_rf(self) -> bool:
        return getattr(self._analyzer.driver, "controls_source", True)

    @property
    def hazards(self) -> tuple[Hazard, ...]:
        return tuple(dict.fromkeys(g.record.hazard for g in self._guards if g.is_hazardous))

    @property
    def unconfirmed(self) -> tuple[Hazard, ...]:
        """The hazards that an attempt has failed to end."""
        return tuple(
            dict.fromkeys(g.record.hazard for g in self._guards if g.record.is_unconfirmed)
        )

    def guard(self, guard: Guard) -> None:
        """Cover one more device's hazard: in `hazards` and `make_safe`, at a signal and at exit."""
        if guard not in self._guards:
            self._guards.insert(-1, guard)
            last_resort.install(self)

    @contextmanager
    def array(self) -> Iterator[BenchController[Any]]:
        """Yield the controller, connected."""
        self.codes = None
        try:
            if self._is_array_stale:
                self._close_array()
            if not self.is_array_open:
                self.controller.open()
                self.is_array_open = True
            yield self.controller
            # A retry may have set the board up afresh.
            record = self._transmit.record
            was_entered = record.is_active and not record.is_unconfirmed
            if (self._is_transmit_held or was_entered) and not self._is_transmit_paused:
                self.start_transmit()
        except BaseException as error:
            # A refused request sent nothing. Anything else may have cut a transfer short.
            if not (self.is_array_open and isinstance(error, RequestError)):
                self._close_array()
            raise

    def apply(self, codes: Codes) -> None:
        with self.array() as controller:
            controller.apply(codes)
            self.has_beam = True
        self.codes = codes

    def start_transmit(self) -> None:
        """In a transmit mode, transmit the beam that this bench wrote, if it wrote one.

        Call it inside the block of `analyzer` or `transmitting`, whose end leaves transmit.
        """
        self._is_transmit_paused = False
        if self.has_beam and must_switch_to_transmit(self.controller.profile):
            try:
                self._transmit.enter()
            except BaseException:
                self._close_array()
                raise

    def pause_transmit(self) -> None:
        """Turn RF off and leave transmit, until the next `start_transmit`."""
        self._is_transmit_paused = True
        if self._transmit.is_hazardous:
            self._analyzer.end()
            self._transmit.leave()

    @contextmanager
    def transmitting(self) -> Iterator[None]:
        """Transmit throughout the block, and not only during its sweeps."""
        profile = self.controller.profile
        if profile.mode is None or not profile.mode.transmits:
            raise RequestError(
                f"Only a transmit mode can transmit, and this is {profile.title}. "
                "Choose one with {}.",
                argument="mode",
            )
        if not self.has_beam:
            raise RequestError("The board holds no known beam to transmit. Steer first.")
        last_resort.install(self)
        with self._leaving_transmit():
            was_held, self._is_transmit_held = self._is_transmit_held, True
            try:
                self.start_transmit()
                yield
            finally:
                self._is_transmit_held = was_held

    def read_temperatures_c(self) -> list[float]:
        """Return that of each chip with a sensor. The beam stays."""
        codes = self.codes
        with self.array() as controller:
            found = controller.read_temperatures_c()
        self.codes = codes
        return found

    def sweep(self) -> "Trace":
        with self.analyzer() as sweeper:
            self.start_transmit()
            return sweeper.analyzer.sweep()

    def use_mode(self, setup: Setup) -> None:
        """Take the setup of another mode. The positioner stays as it is; other links open anew."""
        if self._is_transmit_held:
            raise RequestError("The array is transmitting. Change its mode after that block.")
        controller = self._make_controller(setup)
        self._transmit.leave()  # only this mode's controller knows how
        self._analyzer.close()
        self._close_array()
        self._setup, self.controller, self._transmit.driver = setup, controller, controller
        self._choose_lo()

    def forget_array(self) -> None:
        """Make the next write whole. The link stays as it is until then, so nothing is sent."""
        self.codes, self.knows_codebook, self._is_array_stale = None, False, self.is_array_open
        self.has_beam = False

    @contextmanager
    def leaving_array_alone(self) -> Iterator[None]:
        """For a job on what someone else has written."""
        if self.controller.mixer is not None:
            raise RequestError(
                f"{self.controller.profile.name} cannot be measured as it is: nothing is heard "
                "until its LO has been set, which is a write to the board. Leave out {}.",
                argument="as_is",
            )
        self.forget_array()
        self.is_array_left_alone = True
        try:
            yield
        finally:
            self.is_array_left_alone = False

    def continue_run(self, stored: "RunInfo") -> None:
        """Resume an old run, which states no IF, at the IF of its release. Levels depend on it."""
        mixer = self.controller.mixer
        if mixer is None or mixer.former_lo_hz is None or "if_hz" in stored.conditions:
            return
        if mixer.former_lo_hz == mixer.lo_hz:
            return
        if mixer.is_chosen:
            if_hz = mixer.former_lo_hz - self._setup.board.band.center_hz
            raise RequestError(
                f"The run was started with an IF of {format_hz(if_hz)}, so it cannot be resumed "
                "with another. Remove `if` from the bench file, or choose another output."
            )
        self._change_mixer(mixer._replace(lo_hz=mixer.former_lo_hz))

    def match_if(self, calibration: "Calibration | None") -> None:
        """Use a calibration's IF, since the phase between the outputs may depend on it."""
        mixer, center_hz = self.controller.mixer, self._setup.board.band.center_hz
        if mixer is None or calibration is None:
            return
        if_hz = calibration.provenance.if_hz
        lo_hz = mixer.former_lo_hz if if_hz is None else center_hz + if_hz
        if lo_hz is None or abs(lo_hz - mixer.lo_hz) <= 1:
            return
        if mixer.is_chosen:
            warn(
                f"The calibration was made at an IF of {format_hz(lo_hz - center_hz)}, and the "
                f"bench file sets {format_hz(mixer.lo_hz - center_hz)}. The phase between the "
                "board's outputs may differ there. Calibrate again."
            )
        else:
            self._change_mixer(mixer._replace(lo_hz=lo_hz))

    def open_analyzer(self) -> "Analyzer":
        """Connect if need be. No setting changes."""
        if not self._analyzer.is_open:
            self._axis_hz = None
            self._analyzer.open()
            self.identity = self._analyzer.identity
            logger.info("Analyzer: %s", self.identity)
        return cast("Analyzer", self._analyzer)

    @contextmanager
    def analyzer(self, points: int | None = None, *, all_probes: bool = False) -> Iterator[Sweeper]:
        """Yield the analyzer, set to the band. When the block ends, RF is off, and then transmit.

        Giving `points` sets every setting afresh, as someone may have used the front panel.
        """
        wanted, band = points or self.analyzer_settings.points, self._setup.board.band
        if wanted == 1 and not band.is_one_tone:
            raise RequestError("One point cannot cover a band. Raise `points`, or give `width: 0`.")
        with self._leaving_transmit(), self._analyzer.in_use():
            analyzer = self.open_analyzer()
            self._choose_probes(all_probes)
            if band.is_one_tone:
                from ttdctl.instruments.analyzer import AtOneTone

                wanted, analyzer = 1, cast("Analyzer", AtOneTone(analyzer))
            if points or self._axis_hz is None or len(self._axis_hz) != wanted:
                self._axis_hz = analyzer.configure(band.low_hz, band.high_hz, wanted)
            yield Sweeper(analyzer, self._axis_hz)
            self._analyzer.end()

    @contextmanager
    def analyzer_for_captures(self) -> Iterator[Sweeper]:
        """As `analyzer`, for a job that takes no sweep. Each capture makes its own settings."""
        with self._leaving_transmit(), self._analyzer.in_use():
            analyzer, self._axis_hz = self.open_analyzer(), None
            yield Sweeper(analyzer, np.array([self._setup.board.band.center_hz]))
            self._analyzer.end()

    def check_captures(self) -> None:
        """Refuse an analyzer that cannot play and record IQ samples. It must be open."""
        if not hasattr(self._analyzer.driver, "capture"):
            raise RequestError(
                f"'{self.identity}' cannot play and capture a waveform. Use a Pluto, or a signal "
                "analyzer with a `generator`, or record the signal with another program."
            )

    def capture(self, request: "CaptureRequest", stop: Event | None) -> "Capture":
        """Play and record, inside the block of `analyzer` or `analyzer_for_captures`."""
        self.check_captures()
        capture = self._analyzer.capture(request, stop)
        return replace(capture, simulated=capture.simulated or self.is_simulated)

    @contextmanager
    def positioner(self) -> Iterator[Mount | None]:
        """Yield the positioner, if there is one. Motion has stopped when the block ends."""
        if self._positioner is None:
            yield None
            return
        with self._positioner.in_use():
            self._positioner.open()
            yield cast("Mount", self._positioner)

    def make_safe(self, only: Hazard | None = None) -> None:
        """Try again to end each hazard, on a new connection if need be."""
        with waiting.uninterrupted(), waiting.cleaning_up():
            for guard in self._guards:
                if only in (None, guard.record.hazard):
                    guard.try_to_end()

    def close(self) -> None:
        """Try once more to end each hazard, warn of any that remains, and close every link."""
        with waiting.uninterrupted(), ExitStack() as each_in_turn:
            each_in_turn.enter_context(waiting.cleaning_up(last_resort.RETRY_S))
            each_in_turn.callback(last_resort.uninstall, self, self._guards)
            each_in_turn.callback(self._close_array)
            for guard in self._guards:
                each_in_turn.callback(_close_and_warn, guard)
            self.make_safe()

    @contextmanager
    def _leaving_transmit(self) -> Iterator[None]:
        with self._transmit.in_use():
            yield
            if not self._is_transmit_held:
                self._transmit.leave()

    def _make_controller(self, setup: Setup) -> BenchController[Any]:
        controller = _named_or_given(setup, self.tap, self._given)
        if must_switch_to_transmit(setup.board.profile):
            controller.check_transmit()
        controller.end_rf = self._end_rf
        return controller

    def _end_rf(self) -> None:
        """Amplifiers want their bias first and RF last. The next sweep turns it on again."""
        if self._analyzer.is_hazardous:
            self._analyzer.end()

    def _connect_analyzer(self, tap: Tap | None) -> "Analyzer":
        from ttdctl.instruments.analyzer import open_analyzer

        front_end = None if self.replays_release else BoardFrontEnd(self)
        return open_analyzer(self.analyzer_settings, tap, front_end)

    def _choose_probes(self, all_probes: bool) -> None:
        driver, probes = self._analyzer.driver, self._setup.settings.all_probes
        others = tuple(probe.parameter for probe in probes[1:] if all_probes)
        if others == getattr(driver, "other_parameters", ()):
            return
        if not getattr(driver, "hears_several_probes", False):
            raise RequestError(
                f"'{self.identity}' cannot hear several probes at once. `probes` needs a PNA, ENA, "
                "ZNA, Copper Mountain or ShockLine with a port for each. Or give one `probe`, and "
                "a positioner."
            )
        driver.other_parameters, self._axis_hz = others, None

    def _choose_lo(self) -> None:
        """The board and the receiver must agree on the LO, wherever the bench file gives it."""
        mixer, analyzer = self.controller.mixer, self._setup.settings.analyzer
        if mixer is None:
            return
        if self.replays_release:
            self.controller.mixer = mixer._replace(lo_hz=mixer.former_lo_hz or mixer.lo_hz)
        elif analyzer and analyzer.lo_hz:
            if mixer.is_chosen and abs(analyzer.lo_hz - mixer.lo_hz) > 1:
                message = "the controller's `if` already sets the LO. Remove `lo`."
                raise self._setup.document.error(["analyzer", "lo"], message)
            self.controller.mixer = Mixer(analyzer.lo_hz, mixer.outputs, is_chosen=True)

    def _change_mixer(self, mixer: Mixer) -> None:
        """The board and the receiver take the new LO when they next connect."""
        self._analyzer.close()
        self._close_array()
        self.controller.mixer = mixer

    def _close_array(self) -> None:
        self.is_array_open, self.knows_codebook, self.codes = False, False, None
        self._is_array_stale = self.has_beam = False
        self.controller.close()


def _named_or_given(
    setup: Setup, tap: Tap | None, given: Controller | None
) -> BenchController[Any]:
    profile, band = setup.board.profile, setup.board.band
    if given is not None:
        from ttdctl.controllers.python import PythonController

        return PythonController(profile, band, replace(setup.document, data={}), tap, given)
    if (named := find_controller(setup.document, profile)) is None:
        key = "buses" if profile.controller_kind == "spi" else "controller"
        message = f"'{key}' is missing, so nothing can set the array. `ttdctl init` writes one."
        raise setup.document.error([], message)
    return load_kind(named.kind)(profile, band, named.section, tap)


def _close_and_warn(guard: Guard) -> None:
    if not guard.is_hazardous:
        guard.close()
        return
    with suppress(Exception):  # it has just failed, and the warning says what matters
        guard.close()
    if guard.is_hazardous:
        warn(guard.record.hazard.value, HazardWarning)
