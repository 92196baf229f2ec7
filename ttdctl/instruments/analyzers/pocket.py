"""What NanoVNAs of both protocols share: a serial port, and a source that nothing turns off."""

from abc import abstractmethod
from functools import partial
from threading import Event

from ttdctl.errors import LinkError, RequestError, warn
from ttdctl.instruments.analyzers.safe import SafeAnalyzer, Span
from ttdctl.instruments.recovery import pause, retry, silence_is_final
from ttdctl.instruments.settings import AnalyzerSettings
from ttdctl.numeric import Complexes, Floats
from ttdctl.units import format_hz
from ttdctl.wire.link import Link
from ttdctl.wire.port import Tap
from ttdctl.wire.serial_port import open_serial

_ROUGH_LEVEL_DBM = 0.0


class PocketVna(SafeAnalyzer):
    """Its level can be neither set in dBm nor read, and RF is never confirmed off."""

    is_vector = True
    range_hz: tuple[float, float]

    def __init__(self, settings: AnalyzerSettings, tap: Tap | None = None) -> None:
        _check_settings(settings)
        self.link = Link(
            "analyzer", settings.resource, partial(open_serial, settings.resource), tap
        )
        super().__init__(str(self.link))
        self.settings, self.parameter, self.identity = settings, settings.parameter, ""
        self.conditions: dict[str, str | float] = {}
        self._has_warned = False
        retry(self.connect, self.disconnect, on=LinkError)

    @abstractmethod
    def greet(self) -> str:
        """Synchronise with the instrument, and return its identity."""

    @abstractmethod
    def set_sweep(self, span: Span) -> Floats:
        """Make the settings, note `sweep_time_s` for one sweep, and return the axis."""

    @abstractmethod
    def sweep_once(self, frequency_hz: Floats, stop: Event | None) -> Complexes:
        """Return values that were all measured after this call began."""

    def connect(self) -> None:
        if self.link.is_open:
            return
        self.link.open()
        with silence_is_final():
            self.identity = self.greet()

    def configure(self, start_hz: float, stop_hz: float, points: int) -> Floats:
        low_hz, high_hz = self.range_hz
        if start_hz < low_hz or stop_hz > high_hz:
            raise RequestError(
                f"A {self.settings.dialect} covers at most {format_hz(low_hz)} to "
                f"{format_hz(high_hz)}, and the band is {format_hz(start_hz)} to "
                f"{format_hz(stop_hz)}. Choose a band within that, or another analyzer."
            )
        return super().configure(start_hz, stop_hz, points)

    def silence(self) -> bool:
        if not self._has_warned:
            self._has_warned = True
            warn(f"{self.link}: it has no RF switch, and sends until you switch it off.")
        return False

    def set_up(self, span: Span) -> Floats:
        self.connect()
        frequency_hz = self.set_sweep(span)
        self.sweep_time_s *= self.settings.averages
        return frequency_hz

    def switch_on(self) -> None:
        """Do nothing, since the source is always on."""

    def read(self, frequency_hz: Floats, stop: Event | None) -> Complexes:
        total = self.sweep_once(frequency_hz, stop)
        for _ in range(self.settings.averages - 1):
            pause(0.0, stop)
            total += self.sweep_once(frequency_hz, stop)
        return total / self.settings.averages

    def disconnect(self) -> None:
        self.link.close()

    def garbled(self, what: str) -> LinkError:
        return LinkError(
            f"{self.link}: {what}. Check the cable, and `dialect`: it is nanovna for a NanoVNA, -H "
            "or -H4, and litevna for a LiteVNA or a NanoVNA V2."
        )


def _check_settings(settings: AnalyzerSettings) -> None:
    name = f"A {settings.dialect}"
    if "::" in settings.resource and "://" not in settings.resource:
        raise RequestError(f"{name} is on a serial port. Give `resource` as COM5 or /dev/ttyACM0.")
    if settings.parameter not in ("S11", "S21"):
        raise RequestError(f"{name} measures only S21 and S11. Change `parameter`.")
    if settings.generator is not None:
        raise RequestError(f"{name} has its own source. Remove `generator`.")
    if settings.power_dbm is not None or settings.max_power_dbm < _ROUGH_LEVEL_DBM:
        raise RequestError(
            f"{name} has no level in dBm to set or to limit, and may send about "
            f"{_ROUGH_LEVEL_DBM:g} dBm. Remove `power` and `max_power`, and fit an attenuator if "
            "the board needs one."
        )
