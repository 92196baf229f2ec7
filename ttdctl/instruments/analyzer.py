"""What every analyzer offers, and how the one that a bench file names is opened."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import ExitStack
from threading import Event
from typing import TYPE_CHECKING, Any, Protocol, TypeVar, cast

from ttdctl import plugins
from ttdctl.errors import RequestError
from ttdctl.instruments.trace import Trace
from ttdctl.numeric import Floats

if TYPE_CHECKING:
    from ttdctl.instruments.analyzers.pluto import Pluto
    from ttdctl.instruments.analyzers.stepped import ToneReceiver
    from ttdctl.instruments.settings import AnalyzerSettings
    from ttdctl.wire.port import Tap

_PACKAGE = "ttdctl.instruments.analyzers"
_BUILT_IN = {
    "pna": f"{_PACKAGE}.pna:Pna",
    "fieldfox": f"{_PACKAGE}.fieldfox:FieldFox",
    "ena": f"{_PACKAGE}.ena:Ena",
    "cmt": f"{_PACKAGE}.ena:CopperMountain",
    "zna": f"{_PACKAGE}.zna:Zna",
    "librevna": f"{_PACKAGE}.librevna:LibreVna",
    "xseries": f"{_PACKAGE}.spectrum:XSeries",
    "fsw": f"{_PACKAGE}.spectrum:Fsw",
}
_KEYSIGHT = r"(keysight|agilent)[^,]*, *"
_ROHDE_SCHWARZ = r"rohde[^,]*, *"
_IDENTITIES = {
    "pna": _KEYSIGHT + r"(N52[2-9]\d|E83[56]\d|E5080|[PM]937\d)",
    "fieldfox": _KEYSIGHT + r"N99\d\d",
    "ena": _KEYSIGHT + r"E50[67]\d",
    "cmt": r"(cmt|copper mountain[^,]*) *,",
    "zna": _ROHDE_SCHWARZ + r"(ZNA|ZNB|ZVA)",
    "librevna": r"librevna *,",
    "shockline": r"anritsu *, *MS46[1356]",
    "xseries": _KEYSIGHT + r"N90[0-4]\d",
    "fsw": _ROHDE_SCHWARZ + r"(FSW|FSV)",
}
_ONE_TONE_POINTS = 3
_ONE_TONE_SPAN = 1e-5  # of the tone: wide enough for an axis of seven digits to show three points

Result = TypeVar("Result")


class Analyzer(Protocol):
    """A source and a receiver that together measure the link across a band.

    It may also have `conditions`: see `conditions_of`. A driver that declares `is_swept = False`
    is not an `Analyzer` but a `ToneReceiver` (see analyzers/stepped.py), and is given a source.
    """

    @property
    def identity(self) -> str:
        """What the instrument says that it is."""

    @property
    def is_vector(self) -> bool:
        """True if traces are complex; False if they are power in dBm."""

    @property
    def sweep_time_s(self) -> float:
        """How long one `sweep` keeps the instrument busy, averages included, once configured."""

    def configure(self, start_hz: float, stop_hz: float, points: int) -> Floats:
        """Set everything that a sweep depends on, with RF off, and return the frequency axis."""

    def sweep(self, stop: Event | None = None) -> Trace:
        """Turn RF on if it is off, and return data that was all taken after this call began."""

    def rf_off(self) -> None:
        """Turn the source off, or raise HardwareError if that cannot be confirmed."""

    def close(self) -> None:
        """Turn the source off if `sweep` left it on, and let go. Closing twice is harmless."""


def conditions_of(analyzer: Analyzer) -> dict[str, str | float]:
    """Return what a configured analyzer reported of itself, for the run's header.

    The keys are `error_correction` ("on", "off", "interpolated" or "changed"), `power_dbm`,
    `if_bandwidth_hz`, and an SDR's `gain_db` and `if_hz`. One that the instrument does not report
    is left out, and a plug-in need not have any.
    """
    return dict(getattr(analyzer, "conditions", {}))


def known_dialect(settings: AnalyzerSettings) -> str | None:
    """Return the dialect, or None if only the instrument's `*IDN?` can tell."""
    is_iio_uri = re.match(r"(ip|usb|local):(?!:)", settings.resource, re.IGNORECASE)
    return settings.dialect or ("pluto" if is_iio_uri else None)


def open_analyzer(
    settings: AnalyzerSettings, tap: Tap | None = None, front_end: FrontEnd | None = None
) -> Analyzer:
    """Connect, and choose the driver from `dialect` or else from `*IDN?`. No setting changes.

    A driver with `speaks_scpi = True` is made with `(settings, scpi)`, and any other with
    `(settings, tap)`. One that has the attribute `front_end` is then given the board's.
    """
    dialect = known_dialect(settings)
    driver = None if dialect is None else plugins.load("analyzers", dialect, _BUILT_IN)
    if settings.options and (driver is None or driver.__module__.startswith(_PACKAGE)):
        raise RequestError("The analyzer's `options` are only for plug-ins. Remove them.")
    if settings.transmit and not hasattr(driver, "transmitter"):
        raise RequestError("Only a Pluto has a transmitter of its own. Remove `transmit`.")
    with ExitStack() as on_failure:
        if driver is None or getattr(driver, "speaks_scpi", False):
            from ttdctl.instruments.scpi import open_scpi  # imports pyvisa, which is slow

            scpi = open_scpi("analyzer", settings, tap)
            on_failure.callback(scpi.disconnect)
            driver = driver or plugins.load("analyzers", _dialect_of(scpi.identity), _BUILT_IN)
            if driver.is_swept and settings.generator is not None:
                raise RequestError(
                    f"'{scpi.identity}' is a network analyzer, which has its own source. Remove "
                    "`generator` from the bench file."
                )
            instrument = driver(settings, scpi)
        else:
            instrument = driver(settings, tap)
        if hasattr(instrument, "front_end"):
            instrument.front_end = front_end
        if not getattr(instrument, "is_swept", True):  # released plug-ins all sweep
            on_failure.callback(instrument.disconnect)
            instrument = _with_source(instrument, settings, tap)
        on_failure.pop_all()
    analyzer: Analyzer = instrument
    return analyzer


def _with_source(receiver: ToneReceiver, settings: AnalyzerSettings, tap: Tap | None) -> Analyzer:
    from ttdctl.instruments.analyzers.stepped import FreeRunningSource, SteppedAnalyzer

    if settings.transmit:
        return SteppedAnalyzer(cast("Pluto", receiver).transmitter(), receiver, settings.averages)
    if settings.generator is None:
        return SteppedAnalyzer(FreeRunningSource(), receiver, settings.averages)
    from ttdctl.instruments.analyzers.generator import ScpiGenerator
    from ttdctl.instruments.scpi import open_scpi

    source = ScpiGenerator(settings, open_scpi("generator", settings.generator, tap))
    return SteppedAnalyzer(source, receiver, settings.averages)


def _dialect_of(identity: str) -> str:
    for dialect, pattern in _IDENTITIES.items():
        if re.match(pattern, identity.strip("\"'"), re.IGNORECASE):
            return dialect
    known = ", ".join(plugins.names("analyzers", _BUILT_IN))
    raise RequestError(
        f"The analyzer says that it is '{identity[:100]}', which ttdctl does not recognise. If it "
        f"takes the commands of one of these, name that as `dialect` in the bench file: {known}."
    )


class FrontEnd(Protocol):
    """What a receiver may ask of the board in front of it, while it searches for a tone."""

    @property
    def tuning_range_hz(self) -> tuple[float, float] | None:
        """The tones that the board takes, if it has a mixer whose LO `shift_lo` moves."""

    @property
    def lo_shift_hz(self) -> float: ...

    @property
    def is_watched(self) -> bool:
        """Whether a job's signal watch is running, which can tell a null from a dead source."""

    def shift_lo(self, by_hz: float) -> None:
        """Put the LO this far above its usual frequency, which is above the tone."""

    def with_elements_off(self, listen: Callable[[], Result]) -> Result | None:
        """Listen with every element off, and put the beam back. None if that cannot be done."""


class AtOneTone:
    """An `Analyzer` for a band of no width, since many cannot sweep one point or a span of zero.

    It makes a very short sweep up from the tone, and keeps the first point.
    """

    def __init__(self, analyzer: Analyzer) -> None:
        self._analyzer = analyzer

    def __getattr__(self, name: str) -> Any:
        return getattr(self._analyzer, name)

    def configure(self, start_hz: float, stop_hz: float, points: int) -> Floats:
        if getattr(self._analyzer, "fewest_points", _ONE_TONE_POINTS) == 1:
            return self._analyzer.configure(start_hz, start_hz, 1)
        return self._analyzer.configure(
            start_hz, start_hz * (1 + _ONE_TONE_SPAN), _ONE_TONE_POINTS
        )[:1]

    def sweep(self, stop: Event | None = None) -> Trace:
        trace = self._analyzer.sweep(stop)
        others = None if trace.other_probes is None else trace.other_probes[:, :1]
        return Trace(trace.frequency_hz[:1], trace.values[:1], trace.parameter, others)
