"""The links of a bench. Each opens when it is first needed, and again after it has failed."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING, NamedTuple

from ttdctl.bench.setup import Setup, blame
from ttdctl.bench.template import PLACEHOLDER
from ttdctl.bridges.registry import make_bridge
from ttdctl.errors import HardwareError, RequestError
from ttdctl.hal.driver import ArrayDriver, bus_needs
from ttdctl.hal.tables import Floats
from ttdctl.instruments.positioner import Positioner, make_positioner
from ttdctl.instruments.settings import AnalyzerSettings
from ttdctl.wire.port import Tap

if TYPE_CHECKING:
    from ttdctl.instruments.analyzer import Analyzer

logger = logging.getLogger(__name__)


class Sweeper(NamedTuple):
    analyzer: "Analyzer"
    frequency_hz: Floats


class Connections:
    """Making one checks that each bridge can give what its bus needs, and sends nothing."""

    def __init__(self, setup: Setup, tap: Tap | None) -> None:
        self._setup, self._tap = setup, tap
        self.bridges = {}
        for name, needs in bus_needs(setup.board.profile).items():
            with blame(setup.document, "buses", name):
                self.bridges[name] = make_bridge(name, setup.settings.buses[name], needs, tap)
        self.turntable: Positioner | None = None  # not opened; `positioner` opens it
        if setup.settings.positioner is not None:
            with blame(setup.document, "positioner"):
                self.turntable = make_positioner(setup.settings.positioner, tap)
        self.identity: str | None = None  # of the analyzer, once it has answered
        self._open_bridges: set[str] = set()
        self._driver: ArrayDriver | None = None
        self._analyzer: Analyzer | None = None
        self._axis_hz: Floats | None = None  # that the analyzer is configured for
        self._is_turntable_open = False

    @property
    def is_simulated(self) -> bool:
        """Whether the bench file, or the analyzer once it has answered, says so."""
        return self._setup.settings.simulated or "SIMULATED" in (self.identity or "").upper()

    @property
    def has_driver(self) -> bool:
        return self._driver is not None

    @property
    def analyzer_settings(self) -> AnalyzerSettings:
        if self._setup.settings.analyzer is None:
            raise RequestError(
                f"{self._setup.document.source} names no analyzer, so nothing can be measured. "
                "Add an 'analyzer:' section."
            )
        return self._setup.settings.analyzer

    def open_bridge(self, name: str) -> None:
        if self._setup.settings.buses[name].port == PLACEHOLDER:
            message = f"the port of the bus '{name}' is still {PLACEHOLDER}. Write your bridge's."
            raise self._setup.document.error(["buses", name, "port"], message)
        if name not in self._open_bridges:
            self.bridges[name].open()
            self._open_bridges.add(name)
            logger.info("Bus %s: %s", name, self.bridges[name].description)

    @contextmanager
    def driver(self) -> Iterator[ArrayDriver]:
        try:
            if self._driver is None:
                for name in self.bridges:
                    self.open_bridge(name)
                self._driver = ArrayDriver(self._setup.board.profile, self.bridges)
            yield self._driver
        except BaseException as error:
            # A refused request sent nothing. Anything else may have cut a transfer short.
            if self._driver is None or not isinstance(error, RequestError):
                self._close_bridges()
            raise

    @contextmanager
    def analyzer(self, points: int | None = None) -> Iterator[Sweeper]:
        """Yield the analyzer, set to the band. RF is off again when the block ends.

        Giving `points` sets every setting afresh, as someone may have used the front panel.
        """
        from ttdctl.instruments.analyzer import open_analyzer

        settings, band = self.analyzer_settings, self._setup.board.band
        try:
            if self._analyzer is None:
                self._analyzer = open_analyzer(settings, self._tap)
                self.identity = self._analyzer.identity
                logger.info("Analyzer: %s", self.identity)
            wanted = points or settings.points
            if points or self._axis_hz is None or len(self._axis_hz) != wanted:
                self._axis_hz = self._analyzer.configure(band.low_hz, band.high_hz, wanted)
            yield Sweeper(self._analyzer, self._axis_hz)
            self._analyzer.rf_off()
        except BaseException as error:
            try:
                self._close_analyzer()
            except HardwareError as unsafe:
                if str(unsafe) != str(error):
                    error.add_note(str(unsafe))
            raise

    @contextmanager
    def positioner(self) -> Iterator[Positioner | None]:
        """Yield the positioner, if there is one. Motion has stopped when the block ends."""
        try:
            if self.turntable is not None and not self._is_turntable_open:
                self.turntable.open()
                self._is_turntable_open = True
                logger.info("Positioner: %s", self.turntable.description)
            yield self.turntable
        except BaseException:
            with suppress(HardwareError):  # the move itself has reported a halt that failed
                self._close_turntable()
            raise

    def close(self) -> None:
        with ExitStack() as each_in_turn:
            each_in_turn.callback(self._close_bridges)
            each_in_turn.callback(self._close_turntable)
            each_in_turn.callback(self._close_analyzer)

    def _close_bridges(self) -> None:
        self._driver = None
        self._open_bridges.clear()
        for bridge in self.bridges.values():
            bridge.close()

    def _close_analyzer(self) -> None:
        analyzer, self._analyzer, self._axis_hz = self._analyzer, None, None
        if analyzer is not None:
            analyzer.close()

    def _close_turntable(self) -> None:
        self._is_turntable_open = False
        if self.turntable is not None:
            self.turntable.close()
