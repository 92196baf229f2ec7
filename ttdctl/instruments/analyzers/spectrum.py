"""Power-only benches: a generator steps through tones, and a spectrum analyzer reads each one.

Sources: QCoDeS's N9030B, N51x1 and SGS100A drivers; R&S's examples; PyMeasure's FS series.
"""

from abc import abstractmethod
from threading import Event
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ttdctl.errors import HardwareError, warn
from ttdctl.instruments.analyzers import readback
from ttdctl.instruments.analyzers.base import ScpiAnalyzer, Span, finite
from ttdctl.instruments.replies import parse_boolean, parse_number
from ttdctl.numeric import Floats

# The window round each tone is wide enough for two unlocked references at 28 GHz to disagree by
# 15 ppm, and its points are close enough to miss the peak by only 0.03 dB.
_USUAL_BANDWIDTH_HZ = 100e3
_WINDOW_IN_BANDWIDTHS = 10
_WINDOW_POINTS = 101
_SWEEP_TIME_MARGIN = 2
_MODE_CHANGE_S = 30.0


class SpectrumAnalyzer(ScpiAnalyzer):
    """Gives the peak level, in dBm, in a narrow window round each tone."""

    is_vector = False
    parameter = "power"
    power_header = "SOUR:POW"
    rf_off_command = "OUTP:STAT 0"
    rf_query = "OUTP:STAT?"
    fewest_points = 1
    mode_command: str
    reference_level_header: str
    trigger_command: str
    _offsets_hz: Floats
    _window_time_s: float

    @property
    def identity(self) -> str:
        return f"{self.scpi.identity} with {self.source.identity}"

    @abstractmethod
    def set_up_receiver(self) -> None:
        """Set the attenuation, the detector and the data format."""

    @abstractmethod
    def read_window(self) -> tuple[NDArray[Any], NDArray[Any]]:
        """Return the frequencies and the levels of the last sweep."""

    def set_up(self, span: Span) -> Floats:
        self._set_up_generator()
        self._set_up_analyzer()
        for edge_hz in (span.stop_hz, span.start_hz):
            self._tune(edge_hz)
            readback.expect_frequency(self.scpi, ":FREQ:CENT?", edge_hz)
        self._set_window()
        self.source.check_errors()
        self.sweep_time_s = span.points * self.settings.averages * self._window_time_s
        return span.frequency_hz

    def switch_on(self) -> None:
        self.source.apply("OUTP:STAT 1")

    def measure(self, frequency_hz: Floats, stop: Event | None) -> NDArray[Any]:
        power_mw = np.zeros(len(frequency_hz))
        for index, tone_hz in enumerate(frequency_hz.tolist()):
            self._tune(tone_hz)
            # Averaged as power: an average in dB would read noise 2.5 dB low.
            for _ in range(self.settings.averages):
                power_mw[index] += 10 ** (self._peak_dbm(tone_hz, stop) / 10)
        if not self.source.ask(self.rf_query, parse_boolean):
            raise HardwareError(
                f"{self.source}: its RF went off during the sweep. Check its screen for a message."
            )
        self.source.check_errors()
        self.scpi.check_errors()
        return np.asarray(10 * np.log10(power_mw / self.settings.averages))

    def set_or_warn(self, header: str, value: str, *replies: str) -> None:
        """Send a command from memory, and say so if it had no effect."""
        if not readback.set_recalled(self.scpi, header, value, lambda got: got in replies):
            warn(f"{self.scpi}: it did not take '{header} {value}'. Make that setting by hand.")

    def _set_up_generator(self) -> None:
        source = self.source
        self.set_power()
        header = "SOUR:MOD:ALL:STAT" if "rohde" in source.identity.lower() else "OUTP:MOD"
        if not readback.set_recalled(source, header, "OFF", lambda got: got in ("0", "+0", "OFF")):
            warn(f"{source}: it did not take '{header} OFF'. Check that its modulation is off.")

    def _set_up_analyzer(self) -> None:
        scpi, level_dbm = self.scpi, self.settings.reference_level_dbm
        scpi.connect(first=("ABOR",))
        scpi.clear_errors()
        scpi.write(self.mode_command)
        scpi.wait("the change of mode", limit_s=_MODE_CHANGE_S)
        scpi.check_errors()
        self.set_up_receiver()
        self.set_or_warn("UNIT:POW", "DBM", "DBM")
        header = self.reference_level_header
        if not readback.set_recalled(
            scpi, header, repr(level_dbm), lambda got: abs(parse_number(got) - level_dbm) < 0.1
        ):
            warn(f"{scpi}: it did not take a reference level of {level_dbm:g} dBm. Set it by hand.")
        self.borrowed.set(":INIT:CONT", "0")
        scpi.apply(f":SWE:POIN {_WINDOW_POINTS}")
        scpi.apply(f":FREQ:SPAN {_USUAL_BANDWIDTH_HZ!r}")  # so that a wide span clamps no centre

    def _set_window(self) -> None:
        scpi = self.scpi
        asked_hz = self.settings.if_bandwidth_hz or _USUAL_BANDWIDTH_HZ
        self.bandwidth_hz = bandwidth_hz = readback.set_bandwidth(scpi, ":BAND:RES", asked_hz)
        width_hz = _WINDOW_IN_BANDWIDTHS * bandwidth_hz
        scpi.apply(f":BAND:VID {3 * bandwidth_hz!r}", f":FREQ:SPAN {width_hz!r}")
        self._offsets_hz = np.linspace(-width_hz / 2, width_hz / 2, _WINDOW_POINTS)
        # A swept filter needs about 2.5 x span / bandwidth squared.
        estimate_s = 2.5 * width_hz / bandwidth_hz**2
        self._window_time_s = readback.sweep_time_s(scpi, ":SWE:TIME?", estimate_s)

    def _tune(self, tone_hz: float) -> None:
        self.source.write(f"SOUR:FREQ {tone_hz!r}")
        self.scpi.write(f":FREQ:CENT {tone_hz!r}")
        self.source.wait("the change of frequency")
        readback.expect_frequency(self.source, "SOUR:FREQ?", tone_hz)

    def _peak_dbm(self, tone_hz: float, stop: Event | None) -> float:
        self.scpi.write(self.trigger_command)
        time_s = self._window_time_s
        self.scpi.wait("the sweep", time_s, _SWEEP_TIME_MARGIN * time_s, stop)
        axis, levels = self.read_window()
        is_swapped = readback.is_swapped(self.scpi, axis, tone_hz + self._offsets_hz)
        return float(finite(self.scpi, levels.byteswap() if is_swapped else levels).max())


class XSeries(SpectrumAnalyzer):
    """Keysight N90xx."""

    mode_command = ":INST:SEL SA"
    reference_level_header = ":DISP:WIND:TRAC:Y:RLEV"
    trigger_command = ":INIT:IMM"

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


class Fsw(SpectrumAnalyzer):
    """Rohde & Schwarz FSW and FSV."""

    mode_command = "INST:SEL 'Spectrum'"
    reference_level_header = "DISP:WIND:TRAC:Y:SCAL:RLEV"
    trigger_command = "INIT"

    def set_up_receiver(self) -> None:
        self.scpi.apply(f"INP:ATT {self.settings.attenuation_db!r}", "FORM REAL,32")
        self.set_or_warn("DET", "RMS", "RMS")

    def read_window(self) -> tuple[NDArray[Any], NDArray[Any]]:
        levels = self.scpi.ask_numbers("TRAC? TRACE1", _WINDOW_POINTS, bits=32)
        return self.scpi.ask_numbers("TRAC:DATA:X? TRACE1", _WINDOW_POINTS, bits=32), levels
