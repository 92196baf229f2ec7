"""A PlutoSDR as a power meter for one tone, which need be neither exact nor steady in frequency.

Sources: pyadi-iio's `ad936x.py` and its Phaser examples. Two channels are added as samples, as
those examples do, since each carries half of the array.
"""

from threading import Event

import numpy as np

from ttdctl.errors import ClippingError, HardwareError, LinkError, RequestError
from ttdctl.instruments.analyzer import FrontEnd
from ttdctl.instruments.analyzers.lines import FULL_SCALE, RATE_HZ, SAMPLES, Spectrum
from ttdctl.instruments.analyzers.tone_follower import LEEWAY_HZ, PLACES_HZ, ToneFollower
from ttdctl.instruments.recovery import pause, retry
from ttdctl.instruments.settings import AnalyzerSettings
from ttdctl.numeric import Complexes, decibels
from ttdctl.units import format_hz
from ttdctl.wire.iio import Attribute, IioLink, check_uri
from ttdctl.wire.port import Tap, replays_release

_BANDWIDTH_HZ = 18_000_000
_SETTLING_S = 0.005
_SILENT_DB = -89  # the lowest whole gain of its transmitters


class Pluto:
    """A `ToneReceiver`. Its "dBm" are dB of full scale less its gain, so only differences count."""

    is_vector = is_swept = False
    reading_time_s = 0.02

    def __init__(self, settings: AnalyzerSettings, tap: Tap | None = None) -> None:
        try:
            uri = check_uri(settings.resource)
        except ValueError as error:
            raise RequestError(f"The analyzer's resource {error}") from None
        self._settings, self._channels = settings, settings.channels or 1
        self._link = IioLink("analyzer", uri, settings.timeout_s, tap)
        self.conditions: dict[str, str | float] = {}
        self.front_end: FrontEnd | None = None
        self.range_hz = (0.0, 0.0)
        self.tuned_hz = 0
        self.heard_at_hz: float | None = None  # the source's frequency at the last reading
        self._follower = ToneFollower(
            self, str(self._link), settings.lo_hz or 0.0, is_exact=settings.generator is not None
        )
        self._silences = settings.silence_transmitter and not replays_release(tap)
        try:
            retry(self._connect, self.disconnect, on=LinkError)
        except BaseException:
            self.disconnect()
            raise
        model = self._link.facts.get("hw_model", "AD936x")
        self.identity = f"{model}, serial {self._link.facts.get('hw_serial') or 'unknown'}"

    def set_up(self, low_hz: float, high_hz: float) -> None:
        self._connect()
        inputs = [f"voltage{index}" for index in range(self._channels)]
        ranges = [self._lo("frequency_available"), self._input("hardwaregain_available")]
        (least_hz, most_hz), (least_db, most_db) = map(self._range, self._link.read(ranges))
        self.range_hz = (least_hz, most_hz)
        for tone_hz in (low_hz, high_hz):
            input_hz = self._follower.at_input_hz(tone_hz)
            if not least_hz <= input_hz - PLACES_HZ[0] <= most_hz:
                raise RequestError(
                    f"{self._link} tunes from {format_hz(least_hz)} to {format_hz(most_hz)}, and "
                    f"the tone would reach it at {format_hz(input_hz)}. If a mixer comes before "
                    "it, give that mixer's `lo` in the analyzer section, or the controller's `if`."
                )
        gain_db = round(self._settings.gain_db)
        if not least_db <= gain_db <= most_db:
            raise RequestError(f"{self._link}: set its `gain` from {least_db:g} to {most_db:g} dB.")
        if self._silences:
            self._silence_transmitters()
        self._set(self._input("sampling_frequency"), RATE_HZ, tolerance=100)
        self._set(self._input("rf_bandwidth"), _BANDWIDTH_HZ)
        self._link.write([(self._input("gain_control_mode", name), "manual") for name in inputs])
        self.tuned_hz = 0
        self.tune(low_hz)  # before the gain, whose table depends on the band
        for name in inputs:
            self._set(self._input("hardwaregain", name), gain_db)
        self.conditions = {"gain_db": float(gain_db)}
        if self.front_end and self.front_end.tuning_range_hz:
            self.conditions["if_hz"] = float(
                round(self._follower.at_input_hz((low_hz + high_hz) / 2))
            )

    def tune(self, tone_hz: float) -> None:
        self._follower.tune(tone_hz)

    def read_dbm(self, tone_hz: float, stop: Event | None) -> float:
        pause(0.0, stop)
        amplitude = self._follower.read(tone_hz, stop)
        self.heard_at_hz = self._follower.heard_at_hz(tone_hz)
        return float(decibels(amplitude**2)) - round(self._settings.gain_db)

    def set_lo(self, lo_hz: float) -> None:
        wanted_hz = round(float(np.clip(lo_hz, *self.range_hz)))
        if abs(wanted_hz - self.tuned_hz) > LEEWAY_HZ / 2:
            self._set(self._lo("frequency"), wanted_hz, tolerance=100)
            self.tuned_hz = wanted_hz
            pause(_SETTLING_S)

    def listen(self) -> Spectrum:
        return Spectrum(self._capture())

    def check(self) -> None:
        """Raise if another program has turned the automatic gain back on."""
        names = [f"voltage{index}" for index in range(self._channels)]
        gains = self._link.read([self._input("hardwaregain", name) for name in names])
        if any(self._number(gain) != round(self._settings.gain_db) for gain in gains):
            raise HardwareError(
                f"{self._link}: its gain changed during the reading. Check that no other program "
                "is using it."
            )

    def give_back(self) -> None:
        self._follower.give_back()

    def disconnect(self) -> None:
        self._link.close()

    def _connect(self) -> None:
        self._link.open()
        control, samples = self._link.find("ad9361-phy"), self._link.find("cf-ad9361-lpc")
        if control is None or samples is None:
            raise HardwareError(
                f"{self._link} is not a Pluto: it has no ad9361-phy. The Pluto of a Phaser is on "
                "port 50901 of its Raspberry Pi, as in ip:phaser.local:50901."
            )
        if len(samples.inputs) < 2 * self._channels:
            raise HardwareError(
                f"{self._link} has one receive channel, and two are needed. Switch it to the mode "
                "2r2t as ADI's Phaser guide shows, or set `channels: 1`."
            )
        self._control, self._samples = control.id, samples.id
        self._transmitters = len(samples.inputs) // 2  # as many as it has receivers

    def _silence_transmitters(self) -> None:
        """ADI's examples leave a transmitter on. They set its gain again when they next run."""
        for index in range(self._transmitters):
            gain = Attribute(self._control, "hardwaregain", f"voltage{index}", is_output=True)
            if self._number(*self._link.read([gain])) > _SILENT_DB:
                self._set(gain, _SILENT_DB)

    def _capture(self) -> Complexes:
        names = [f"voltage{index}" for index in range(2 * self._channels)]
        data = self._link.capture(self._samples, names, SAMPLES)
        if len(data) != 2 * len(names) * SAMPLES:
            raise LinkError(f"{self._link}: it sent only part of a buffer. Check its cable.")
        counts = np.frombuffer(data, "<i2").reshape(SAMPLES, -1).T.astype(np.float64)
        if np.abs(counts).max() > FULL_SCALE:
            raise LinkError(f"{self._link}: its samples are not those of a 12-bit converter.")
        if clipped := np.count_nonzero(np.abs(counts) >= FULL_SCALE - 1):
            raise ClippingError(
                f"{self._link}: its converter is clipping ({clipped} of {counts.size} samples), so "
                f"levels would read low. Lower the analyzer's `gain`, which is "
                f"{self._settings.gain_db:g} dB, or weaken the source."
            )
        return counts[0::2] + 1j * counts[1::2]

    def _input(self, name: str, channel: str = "voltage0") -> Attribute:
        return Attribute(self._control, name, channel)

    def _lo(self, name: str) -> Attribute:
        return Attribute(self._control, name, "altvoltage0", is_output=True)

    def _set(self, attribute: Attribute, value: int, tolerance: float = 0) -> None:
        self._link.write([(attribute, str(value))])
        if abs((got := self._number(*self._link.read([attribute]))) - value) > tolerance:
            raise HardwareError(
                f"{self._link}: its {attribute.name} went to {got:g} when asked for {value}. "
                "Restart it, and check that no other program is using it."
            )

    def _range(self, text: str) -> tuple[float, float]:
        words = text.strip("[]").split() or [""]
        return self._number(words[0]), self._number(words[-1])

    def _number(self, text: str) -> float:
        try:
            return float(text.removesuffix("dB"))
        except ValueError:
            raise LinkError(f"{self._link}: it sent '{text[:40]}' for a number.") from None


DRIVER = Pluto
