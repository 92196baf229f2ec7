"""A PlutoSDR as a receiver: of IQ samples, or of one tone that need be neither exact nor steady.

Sources: pyadi-iio's `ad936x.py` and its Phaser examples. Two channels are added as samples, as
those examples do, since each carries half of the array.
"""

from collections.abc import Callable
from functools import partial
from threading import Event

import numpy as np

from ttdctl.errors import ClippingError, HardwareError, LinkError, RequestError
from ttdctl.instruments.analyzer import FrontEnd
from ttdctl.instruments.analyzers.lines import FULL_SCALE, RATE_HZ, SAMPLES, Spectrum
from ttdctl.instruments.analyzers.tone_follower import LEEWAY_HZ, PLACES_HZ, ToneFollower
from ttdctl.instruments.iq.playback import RATE_OVER_WIDTH, Playback
from ttdctl.instruments.iq.pluto import PlutoTransmitter
from ttdctl.instruments.recovery import pause, retry
from ttdctl.instruments.settings import AnalyzerSettings
from ttdctl.numeric import Complexes, decibels
from ttdctl.units import format_hz
from ttdctl.wire.iio import Attribute, IioLink, check_uri
from ttdctl.wire.port import Tap, replays_release

_BANDWIDTH_HZ = 18_000_000
_SETTLING_S = 0.005
_RATES_HZ, _MOST_SAMPLES = (2.084e6, 61.44e6), 2**20
_SILENT_DB = -89  # the lowest whole gain of its transmitters


class Pluto:
    """A `ToneReceiver` and an `IqReceiver`.

    Its "dBm" are dB of full scale less its gain, so only differences count.
    """

    is_vector = is_swept = False
    reading_time_s = 0.02

    def __init__(self, settings: AnalyzerSettings, tap: Tap | None = None) -> None:
        try:
            uri = check_uri(settings.resource)
        except ValueError as error:
            raise RequestError(f"The analyzer's resource {error}") from None
        self._settings, self._channels = settings, settings.channels or 1
        self.link = IioLink("analyzer", uri, settings.timeout_s, tap)
        self.conditions: dict[str, str | float] = {}
        self.front_end: FrontEnd | None = None
        self.range_hz = (0.0, 0.0)
        self.tuned_hz = 0
        self.heard_at_hz: float | None = None  # the source's frequency at the last reading
        is_exact = settings.generator is not None or settings.transmit
        self._follower = ToneFollower(
            self, str(self.link), settings.lo_hz or 0.0, is_exact=is_exact
        )
        self._silences = settings.silence_transmitter and not replays_release(tap)
        try:
            retry(self.connect, self.disconnect, on=LinkError)
        except BaseException:
            self.disconnect()
            raise
        model = self.link.facts.get("hw_model", "AD936x")
        self.identity = f"{model}, serial {self.link.facts.get('hw_serial') or 'unknown'}"

    def transmitter(self) -> PlutoTransmitter:
        return PlutoTransmitter(self, self._settings)

    def set_up(self, low_hz: float, high_hz: float) -> None:
        self._set_up(low_hz, high_hz, RATE_HZ, _BANDWIDTH_HZ, lambda: self.tune(low_hz))

    def set_up_capture(self, playback: Playback) -> None:
        has_rate = _RATES_HZ[0] <= playback.rate_hz <= _RATES_HZ[1]
        if not has_rate or playback.capture_samples > _MOST_SAMPLES:
            raise RequestError(
                f"{self.link} cannot take {playback.capture_samples} samples at "
                f"{format_hz(playback.rate_hz)}. It takes up to {_MOST_SAMPLES}, at 2.1 to 61.44 "
                "MHz. Change `iq_bandwidth`, or the waveform."
            )
        self.give_back()  # a tone that was followed may have moved the board's LO
        center_hz, rate_hz = playback.center_hz, round(playback.rate_hz)
        tune = partial(self.set_lo, self.input_hz(center_hz))
        self._set_up(center_hz, center_hz, rate_hz, self.bandwidth_for(playback), tune)

    def read_iq(self, playback: Playback, stop: Event | None) -> tuple[Complexes, float]:
        pause(0.0, stop)
        samples = self._capture(playback.capture_samples).sum(axis=0) / FULL_SCALE
        samples = (samples - samples.mean()) * 10 ** (-round(self._settings.gain_db) / 20)
        return samples.conj() if self.is_inverted(playback.center_hz) else samples, playback.rate_hz

    def bandwidth_for(self, playback: Playback) -> int:
        return round(min(RATE_OVER_WIDTH * playback.width_hz, 56e6))

    def input_hz(self, radio_hz: float) -> float:
        return self._follower.at_input_hz(radio_hz)

    def is_inverted(self, radio_hz: float) -> bool:
        """Whether a mixer turns the spectrum over, as one whose LO is above the signal does."""
        return (self._settings.lo_hz or 0.0) > radio_hz

    def check_reach(self, oscillator: str, lo_hz: float) -> None:
        available = Attribute(self.control, "frequency_available", oscillator, is_output=True)
        least_hz, most_hz = self._range(*self.link.read([available]))
        if not least_hz <= lo_hz <= most_hz:
            raise RequestError(
                f"{self.link} tunes from {format_hz(least_hz)} to {format_hz(most_hz)}, and would "
                f"have to send at {format_hz(lo_hz)}. If a mixer comes after it, give that mixer's "
                "`lo` in the analyzer section."
            )

    def _set_up(
        self, low_hz: float, high_hz: float, rate_hz: int, width_hz: int, tune: Callable[[], None]
    ) -> None:
        self.connect()
        inputs = [f"voltage{index}" for index in range(self._channels)]
        ranges = [self._lo("frequency_available"), self._input("hardwaregain_available")]
        (least_hz, most_hz), (least_db, most_db) = map(self._range, self.link.read(ranges))
        self.range_hz = (least_hz, most_hz)
        for tone_hz in (low_hz, high_hz):
            input_hz = self._follower.at_input_hz(tone_hz)
            if not least_hz <= input_hz - PLACES_HZ[0] <= most_hz:
                raise RequestError(
                    f"{self.link} tunes from {format_hz(least_hz)} to {format_hz(most_hz)}, and "
                    f"the tone would reach it at {format_hz(input_hz)}. If a mixer comes before "
                    "it, give that mixer's `lo` in the analyzer section, or the controller's `if`."
                )
        gain_db = round(self._settings.gain_db)
        if not least_db <= gain_db <= most_db:
            raise RequestError(f"{self.link}: set its `gain` from {least_db:g} to {most_db:g} dB.")
        if self._silences:
            self._silence_transmitters()
        self.set(self._input("sampling_frequency"), rate_hz, tolerance=100)
        self.set(self._input("rf_bandwidth"), width_hz)
        self.link.write([(self._input("gain_control_mode", name), "manual") for name in inputs])
        self.tuned_hz = 0
        tune()  # before the gain, whose table depends on the band
        for name in inputs:
            self.set(self._input("hardwaregain", name), gain_db)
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
            self.set(self._lo("frequency"), wanted_hz, tolerance=100)
            self.tuned_hz = wanted_hz
            pause(_SETTLING_S)

    def listen(self) -> Spectrum:
        return Spectrum(self._capture(SAMPLES))

    def check(self) -> None:
        """Raise if another program has turned the automatic gain back on."""
        names = [f"voltage{index}" for index in range(self._channels)]
        gains = self.link.read([self._input("hardwaregain", name) for name in names])
        if any(self._number(gain) != round(self._settings.gain_db) for gain in gains):
            raise HardwareError(
                f"{self.link}: its gain changed during the reading. Check that no other program "
                "is using it."
            )

    def give_back(self) -> None:
        self._follower.give_back()

    def disconnect(self) -> None:
        self.link.close()

    def connect(self) -> None:
        self.link.open()
        control, samples = self.link.find("ad9361-phy"), self.link.find("cf-ad9361-lpc")
        if control is None or samples is None:
            raise HardwareError(
                f"{self.link} is not a Pluto: it has no ad9361-phy. The Pluto of a Phaser is on "
                "port 50901 of its Raspberry Pi, as in ip:phaser.local:50901."
            )
        if len(samples.inputs) < 2 * self._channels:
            raise HardwareError(
                f"{self.link} has one receive channel, and two are needed. Switch it to the mode "
                "2r2t as ADI's Phaser guide shows, or set `channels: 1`."
            )
        self.control, self._samples = control.id, samples.id
        self._transmitters = len(samples.inputs) // 2  # as many as it has receivers

    def _silence_transmitters(self) -> None:
        """ADI's examples leave a transmitter on. They set its gain again when they next run."""
        for index in range(self._transmitters):
            gain = Attribute(self.control, "hardwaregain", f"voltage{index}", is_output=True)
            if self.get(gain) > _SILENT_DB:
                self.set(gain, _SILENT_DB)

    def _capture(self, count: int) -> Complexes:
        names = [f"voltage{index}" for index in range(2 * self._channels)]
        data = self.link.capture(self._samples, names, count)
        if len(data) != 2 * len(names) * count:
            raise LinkError(f"{self.link}: it sent only part of a buffer. Check its cable.")
        counts = np.frombuffer(data, "<i2").reshape(count, -1).T.astype(np.float64)
        if np.abs(counts).max() > FULL_SCALE:
            raise LinkError(f"{self.link}: its samples are not those of a 12-bit converter.")
        if clipped := np.count_nonzero(np.abs(counts) >= FULL_SCALE - 1):
            raise ClippingError(
                f"{self.link}: its converter is clipping ({clipped} of {counts.size} samples), so "
                f"levels would read low. Lower the analyzer's `gain`, which is "
                f"{self._settings.gain_db:g} dB, or weaken the source."
            )
        return counts[0::2] + 1j * counts[1::2]

    def _input(self, name: str, channel: str = "voltage0") -> Attribute:
        return Attribute(self.control, name, channel)

    def _lo(self, name: str) -> Attribute:
        return Attribute(self.control, name, "altvoltage0", is_output=True)

    def get(self, attribute: Attribute) -> float:
        return self._number(*self.link.read([attribute]))

    def set(self, attribute: Attribute, value: float, tolerance: float = 0) -> None:
        self.link.write([(attribute, str(value))])
        if abs((got := self.get(attribute)) - value) > tolerance:
            raise HardwareError(
                f"{self.link}: its {attribute.name} went to {got:g} when asked for {value}. "
                "Restart it, and check that no other program is using it."
            )

    def _range(self, text: str) -> tuple[float, float]:
        words = text.strip("[]").split() or [""]
        return self._number(words[0]), self._number(words[-1])

    def _number(self, text: str) -> float:
        try:
            return float(text.removesuffix("dB"))
        except ValueError:
            raise LinkError(f"{self.link}: it sent '{text[:40]}' for a number.") from None


DRIVER = Pluto
