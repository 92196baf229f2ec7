"""The board's temperature on a bench: where it comes from, and when it is read."""

from collections.abc import Iterator
from contextlib import contextmanager
from statistics import fmean
from typing import TYPE_CHECKING

from ttdctl.direction import Coordinates
from ttdctl.errors import HardwareError, RequestError, warn
from ttdctl.files.paths import expand_home
from ttdctl.files.text import StrPath
from ttdctl.files.yaml_file import blame
from ttdctl.instruments.thermometers import CHIPS, NONE, TYPED, ThermometerDriver, make_driver
from ttdctl.units import TEMPERATURE, parse_c
from ttdctl.wire import waiting

if TYPE_CHECKING:
    from ttdctl.bench.connections import Connections
    from ttdctl.bench.setup import Setup

# Counted in sweeps and not in seconds, so that a recording replays.
_SWEEPS_PER_READING = 32


class Thermometer:
    """Gives each sweep of a job the latest reading. Making one sends nothing."""

    def __init__(self, setup: "Setup", connections: "Connections") -> None:
        self._setup, self._connections = setup, connections
        self._driver: ThermometerDriver | None = None
        self._sweeps, self._latest_c, self._has_warned = 0, 0.0, False
        settings, has_sensors = setup.settings.temperature, connections.controller.has_thermometers
        if settings is None:
            is_set = TEMPERATURE in setup.settings.coordinates  # its device reports it
            is_read = has_sensors and not is_set and not connections.replays_release
            self._kind = CHIPS if is_read else NONE
            return
        self._kind = settings.kind
        with blame(setup.document, "temperature"):
            if self._kind == CHIPS and not has_sensors:
                raise RequestError(
                    f"ttdctl can read no sensor of {setup.board.profile.name} through this "
                    "controller. Give a temperature such as 40 C, or a plug-in's thermometer."
                )
            if self._kind not in (TYPED, CHIPS, NONE):
                self._driver = make_driver(settings, connections.tap)

    @property
    def kind(self) -> str | None:
        """What gives the readings; None if nothing does."""
        is_out_of_reach = self._kind == CHIPS and self._connections.is_array_left_alone
        return None if self._kind == NONE or is_out_of_reach else self._kind

    def check(self) -> None:
        """Refuse a set of calibrations between which nothing could choose."""
        calibrations = self._setup.calibrations
        if calibrations is not None and self._setup.awaits_temperature and self._kind == NONE:
            raise calibrations.without_temperature()

    def read_once(self) -> float | None:
        with self.in_job():
            return None if self.kind is None else self._read_c()

    @contextmanager
    def in_job(self) -> Iterator[None]:
        self._sweeps, self._has_warned = 0, False
        if self._driver is None:
            yield
            return
        try:
            self._driver.open()
            yield
        finally:
            with waiting.uninterrupted(), waiting.cleaning_up():
                self._driver.close()

    def for_sweep(self) -> Coordinates:
        """Return what the next sweep stores."""
        if self.kind is None:
            return {}
        if self._sweeps % _SWEEPS_PER_READING == 0:
            self._latest_c = self._read_c()
            self._warn_of_change()
        self._sweeps += 1
        return {TEMPERATURE: self._latest_c}

    def _read_c(self) -> float:
        if self._kind == TYPED:
            assert self._setup.temperature_c is not None
            return self._setup.temperature_c
        readings = [self._driver.read_c()] if self._driver else self._read_chips_c()
        try:
            return round(fmean(map(parse_c, readings)), 1)
        except RequestError as error:
            raise HardwareError(
                f"The thermometer '{self._kind}' gave an unusable reading. {error} Check the "
                "sensor, or put `temperature: none` in the bench file."
            ) from None

    def _read_chips_c(self) -> list[float]:
        try:
            return self._connections.read_temperatures_c()
        except HardwareError as error:
            error.add_note(
                "This happened as the chips' temperature was read. If only their sensors fail, "
                "put `temperature: none` in the bench file."
            )
            raise

    def _warn_of_change(self) -> None:
        calibration = self._setup.board.calibration
        if self._has_warned or calibration is None or calibration.temperature_c is None:
            return
        from ttdctl.hal.calibration_set import NOTABLE_CHANGE_C

        # The setup has already warned of the temperature for which it chose the calibration.
        known_c = (calibration.temperature_c, self._setup.temperature_c)
        if all(c is None or abs(self._latest_c - c) > NOTABLE_CHANGE_C for c in known_c):
            self._has_warned = True
            warn(
                f"The board is at {self._latest_c:g} °C, and the calibration in use is for "
                f"{calibration.temperature_c:g} °C. Let the board settle, or calibrate here too."
            )


def temperature_of_resumed(out: StrPath) -> float | None:
    """Return the temperature of the calibration with which a job's run was started, if it was."""
    from ttdctl.hal.calibration import Calibration
    from ttdctl.runs.reader import read_run
    from ttdctl.runs.replacement import is_started, newest

    if not is_started(file := newest(expand_home(out))):
        return None
    document = read_run(file).info.calibration
    return Calibration.from_document(document).temperature_c if document else None
