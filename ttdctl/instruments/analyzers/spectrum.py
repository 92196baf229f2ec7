"""Spectrum analyzers, which read the power of one tone at a time, or capture IQ samples.

Sources: QCoDeS's N9030B driver; R&S's examples; PyMeasure's FS series. For captures, also stlab's
N9010B and N9020B drivers, and rssd's FSW driver.
"""

from abc import abstractmethod
from threading import Event
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ttdctl.errors import ClippingError, HardwareError, warn
from ttdctl.instruments.analyzers import readback
from ttdctl.instruments.analyzers.base import BorrowedSettings, finite
from ttdctl.instruments.iq.playback import RATE_OVER_WIDTH, Playback
from ttdctl.instruments.replies import parse_names, parse_number
from ttdctl.instruments.scpi import Scpi
from ttdctl.instruments.settings import AnalyzerSettings
from ttdctl.numeric import Complexes, Floats, decibels, power_of
from ttdctl.units import format_hz

# The window round each tone is wide enough for two unlocked references at 28 GHz to disagree by
# 15 ppm, and its points are close enough to miss the peak by only 0.03 dB.
_USUAL_BANDWIDTH_HZ = 100e3
_WINDOW_IN_BANDWIDTHS = 10
_WINDOW_POINTS = 101
_SWEEP_TIME_MARGIN = 2
_MODE_CHANGE_S = 30.0
_MOST_IQ_SAMPLES = 2**23
_IQ_CHANNEL = "'ttdctl IQ'"


class SpectrumAnalyzer:
    """A `ToneReceiver` that gives the peak level, in dBm, in a narrow window round the tone.

    It is also an `IqReceiver`, whose samples are in volts.
    """

    speaks_scpi = True
    is_vector = is_swept = False
    mode_command: str
    reference_level_header: str
    trigger_command: str
    mw_per_square_volt: float  # of an IQ sample, in 50 ohms
    _offsets_hz: Floats

    def __init__(self, settings: AnalyzerSettings, scpi: Scpi) -> None:
        self.settings, self.scpi = settings, scpi
        self.borrowed = BorrowedSettings(scpi)
        self.conditions: dict[str, str | float] = {}
        self.reading_time_s = 0.0
        self._is_in_iq_mode = False

    @property
    def identity(self) -> str:
        return self.scpi.identity

    @abstractmethod
    def set_up_receiver(self) -> None:
        """Set the attenuation, the detector and the data format."""

    @abstractmethod
    def read_window(self) -> tuple[NDArray[Any], NDArray[Any]]:
        """Return the frequencies and the levels of the last sweep."""

    @abstractmethod
    def enter_iq_mode(self) -> None: ...

    @abstractmethod
    def set_up_iq(self, rate_hz: float, time_s: float) -> None:
        """Set the attenuation, the sample rate, the length and the data format."""

    @abstractmethod
    def take_iq(self, time_s: float, stop: Event | None) -> tuple[NDArray[Any], float]:
        """Trigger, wait, and return I and Q in turn, and the sample rate that it really used."""

    def set_up_capture(self, playback: Playback) -> None:
        scpi = self.scpi
        scpi.connect(first=("ABOR",))
        scpi.clear_errors()
        self._is_in_iq_mode = True
        self.enter_iq_mode()
        scpi.wait("the change of mode", limit_s=_MODE_CHANGE_S)
        scpi.check_errors()
        scpi.apply("INIT:CONT OFF")
        self.tune(playback.center_hz)
        readback.expect_frequency(scpi, ":FREQ:CENT?", playback.center_hz)
        self.set_up_iq(playback.rate_hz, playback.capture_samples / playback.rate_hz)

    def read_iq(self, playback: Playback, stop: Event | None) -> tuple[Complexes, float]:
        numbers, rate_hz = self.take_iq(playback.capture_samples / playback.rate_hz, stop)
        if rate_hz < min(0.999 * playback.rate_hz, RATE_OVER_WIDTH * playback.width_hz):
            raise HardwareError(
                f"{self.scpi}: it sampled at {format_hz(rate_hz)}, which is too slow for "
                f"{format_hz(playback.width_hz)}. Set the analyzer's `iq_bandwidth` to "
                f"{format_hz(round(0.4 * rate_hz, -6))}, so that it captures in parts."
            )
        volts = finite(self.scpi, numbers).view(np.complex128)
        peak_dbm = float(decibels(self.mw_per_square_volt * power_of(volts).max()))
        if peak_dbm > self.settings.reference_level_dbm:
            raise ClippingError(
                f"{self.scpi}: the capture's peaks reach {peak_dbm:.1f} dBm, above the reference "
                f"level of {self.settings.reference_level_dbm:g} dBm, so they may be clipped. "
                "Raise `reference_level` and `attenuation`, or lower `power`."
            )
        return volts, rate_hz

    def set_up(self, low_hz: float, high_hz: float) -> None:
        self._set_up_analyzer()
        for edge_hz in (high_hz, low_hz):
            self.tune(edge_hz)
            readback.expect_frequency(self.scpi, ":FREQ:CENT?", edge_hz)
        self._set_window()

    def tune(self, tone_hz: float) -> None:
        self.scpi.write(f":FREQ:CENT {tone_hz!r}")

    def read_dbm(self, tone_hz: float, stop: Event | None) -> float:
        self.scpi.write(self.trigger_command)
        time_s = self.reading_time_s
        self.scpi.wait("the sweep", time_s, _SWEEP_TIME_MARGIN * time_s, stop)
        axis, levels = self.read_window()
        is_swapped = readback.is_swapped(self.scpi, axis, tone_hz + self._offsets_hz)
        return float(finite(self.scpi, levels.byteswap() if is_swapped else levels).max())

    def check(self) -> None:
        self.scpi.check_errors()

    def give_back(self) -> None:
        if self._is_in_iq_mode:  # which was left stopped
            self._is_in_iq_mode = False
            self.scpi.connect()
            self.scpi.write(self.mode_command)
            self.scpi.wait("the change of mode", limit_s=_MODE_CHANGE_S)
        if self.borrowed:
            self.scpi.connect()
            self.borrowed.give_back()

    def disconnect(self) -> None:
        self.scpi.disconnect()

    def set_or_warn(self, header: str, value: str, *replies: str) -> None:
        """Send a command that no manual confirms, and warn if it had no effect."""
        if not readback.set_unconfirmed(self.scpi, header, value, lambda got: got in replies):
            warn(f"{self.scpi}: it did not take '{header} {value}'. Make that setting by hand.")

    def set_reference_level(self) -> None:
        scpi, level_dbm = self.scpi, self.settings.reference_level_dbm
        header = self.reference_level_header
        if not readback.set_unconfirmed(
            scpi, header, repr(level_dbm), lambda got: abs(parse_number(got) - level_dbm) < 0.1
        ):
            warn(f"{scpi}: it did not take a reference level of {level_dbm:g} dBm. Set it by hand.")

    def _set_up_analyzer(self) -> None:
        scpi, self._is_in_iq_mode = self.scpi, False
        scpi.connect(first=("ABOR",))
        scpi.clear_errors()
        scpi.write(self.mode_command)
        scpi.wait("the change of mode", limit_s=_MODE_CHANGE_S)
        scpi.check_errors()
        self.set_up_receiver()
        self.set_or_warn("UNIT:POW", "DBM", "DBM")
        self.set_reference_level()
        self.borrowed.set(":INIT:CONT", "0")
        scpi.apply(f":SWE:POIN {_WINDOW_POINTS}")
        scpi.apply(f":FREQ:SPAN {_USUAL_BANDWIDTH_HZ!r}")  # a wide span would limit the centre

    def _set_window(self) -> None:
        scpi = self.scpi
        asked_hz = self.settings.if_bandwidth_hz or _USUAL_BANDWIDTH_HZ
        bandwidth_hz = readback.set_bandwidth(scpi, ":BAND:RES", asked_hz)
        self.conditions = {"if_bandwidth_hz": bandwidth_hz}
        width_hz = _WINDOW_IN_BANDWIDTHS * bandwidth_hz
        scpi.apply(f":BAND:VID {3 * bandwidth_hz!r}", f":FREQ:SPAN {width_hz!r}")
        self._offsets_hz = np.linspace(-width_hz / 2, width_hz / 2, _WINDOW_POINTS)
        # A swept filter needs about 2.5 x span / bandwidth squared.
        estimate_s = 2.5 * width_hz / bandwidth_hz**2
        self.reading_time_s = readback.sweep_time_s(scpi, ":SWE:TIME?", estimate_s)


class XSeries(SpectrumAnalyzer):
    """Keysight N90xx."""

    mode_command = ":INST:SEL SA"
    reference_level_header = ":DISP:WIND:TRAC:Y:RLEV"
    trigger_command = ":INIT:IMM"
    mw_per_square_volt = 10.0  # peak volts, as the X-series manual says

    def set_up_receiver(self) -> None:
        self.scpi.apply(
            ":CONF:SAN",
            f":POW:ATT {self.settings.attenuation_db!r}",
            ":DET:TRAC AVER",
            ":AVER:TYPE RMS",
            "FORM REAL,64",
            "FORM:BORD SWAP",
        )

    def read_window(self) -> tuple[NDArray[Any], NDArray[Any]]:
        pairs = self.scpi.ask_numbers(":FETC:SAN1?", 2 * _WINDOW_POINTS)
        return pairs[::2], pairs[1::2]

    def enter_iq_mode(self) -> None:
        self.scpi.write(":INST:SEL BASIC", ":CONF:WAV")

    def set_up_iq(self, rate_hz: float, time_s: float) -> None:
        scpi = self.scpi
        if not scpi.attempt(f":WAV:SRAT {rate_hz!r}"):  # old firmware takes only a bandwidth
            scpi.apply(f":WAV:DIF:BAND {rate_hz / RATE_OVER_WIDTH!r}")
        scpi.apply(f":POW:ATT {self.settings.attenuation_db!r}", f"SENS:WAV:SWE:TIME {time_s!r}")
        scpi.apply("FORM:BORD SWAP")

    def take_iq(self, time_s: float, stop: Event | None) -> tuple[NDArray[Any], float]:
        scpi = self.scpi
        scpi.write("INIT:WAV")
        scpi.wait("the capture", time_s, _SWEEP_TIME_MARGIN * time_s, stop)
        # On old firmware `WAV:SRAT?` gives the bandwidth, so the rate is taken from the result.
        scpi.apply("FORM ASC")
        interval_s, count = scpi.ask("FETC:WAV1?", _parse_interval_and_count)
        scpi.apply("FORM REAL,32")
        return scpi.ask_numbers("FETC:WAV0?", 2 * count, bits=32), float(round(1 / interval_s))


class Fsw(SpectrumAnalyzer):
    """Rohde & Schwarz FSW and FSV."""

    mode_command = "INST:SEL 'Spectrum'"
    reference_level_header = "DISP:WIND:TRAC:Y:SCAL:RLEV"
    trigger_command = "INIT"
    mw_per_square_volt = 20.0  # rms volts, as in R&S's examples

    def set_up_receiver(self) -> None:
        self.scpi.apply(f"INP:ATT {self.settings.attenuation_db!r}", "FORM REAL,32")
        self.set_or_warn("DET", "RMS", "RMS")

    def read_window(self) -> tuple[NDArray[Any], NDArray[Any]]:
        levels = self.scpi.ask_numbers("TRAC? TRACE1", _WINDOW_POINTS, bits=32)
        return self.scpi.ask_numbers("TRAC:DATA:X? TRACE1", _WINDOW_POINTS, bits=32), levels

    def enter_iq_mode(self) -> None:
        if not self.scpi.attempt(f"INST:SEL {_IQ_CHANNEL}"):
            self.scpi.write(f"INST:CRE:NEW IQ,{_IQ_CHANNEL}")

    def set_up_iq(self, rate_hz: float, time_s: float) -> None:
        self.set_reference_level()
        self.scpi.apply(f"INP:ATT {self.settings.attenuation_db!r}")
        self.scpi.attempt(f"TRAC:IQ:SRAT {rate_hz!r}")  # `read_iq` explains a rate that it lacks
        self.scpi.apply(f"SENS:SWE:TIME {time_s!r}", "FORM REAL,32", "TRAC:IQ:DATA:FORM IQP")

    def take_iq(self, time_s: float, stop: Event | None) -> tuple[NDArray[Any], float]:
        scpi = self.scpi
        scpi.write("INIT:IMM")
        scpi.wait("the capture", time_s, _SWEEP_TIME_MARGIN * time_s, stop)
        rate_hz = scpi.ask("TRAC:IQ:SRAT?", parse_number)
        count = scpi.ask("TRAC:IQ:RLEN?", _parse_count)
        return scpi.ask_numbers("TRAC:IQ:DATA:MEM?", 2 * count, bits=32), rate_hz


def _parse_count(reply: str) -> int:
    if not 1 <= (count := parse_number(reply)) <= _MOST_IQ_SAMPLES:
        raise ValueError(f"it is not a number of samples from 1 to {_MOST_IQ_SAMPLES}")
    return int(count)


def _parse_interval_and_count(reply: str) -> tuple[float, int]:
    fields = parse_names(reply)
    if len(fields) < 4 or parse_number(fields[0]) <= 0:
        raise ValueError("it does not give a sample interval and a number of samples")
    return parse_number(fields[0]), _parse_count(fields[3])
