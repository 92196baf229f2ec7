"""A PlutoSDR as a power meter for one tone, which need be neither exact nor steady in frequency.

Sources: pyadi-iio's `ad936x.py` and its Phaser examples. Two channels are added as samples, as
those examples do, since each carries half of the array.
"""

from itertools import count
from threading import Event
from typing import NamedTuple

import numpy as np

from ttdctl.errors import ClippingError, HardwareError, LinkError, NoToneError, RequestError, warn
from ttdctl.instruments.recovery import pause, retry
from ttdctl.instruments.settings import AnalyzerSettings
from ttdctl.numeric import Complexes, decibels, parabola_peak, power_of
from ttdctl.units import format_hz
from ttdctl.wire.iio import Attribute, IioLink, check_uri
from ttdctl.wire.port import Tap

_RATE_HZ, _BANDWIDTH_HZ, _SAMPLES = 30_000_000, 18_000_000, 1024
_FULL_SCALE = 2048
_PADDING = 4
_TIME_S = np.arange(_SAMPLES) / _RATE_HZ
_WINDOW = np.hanning(_SAMPLES + 2)[1:-1]
_BIN_HZ = np.fft.fftfreq(_PADDING * _SAMPLES, 1 / _RATE_HZ)
# The receiver removes DC, and its filters slope further out. So the tone is kept near -1 MHz.
_PLACE_HZ, _LEEWAY_HZ = -1e6, 0.5e6
_IS_SEARCHED = (np.abs(_BIN_HZ) > 0.2e6) & (np.abs(_BIN_HZ) < 11e6)
_TONE_OVER_NOISE = 10 ** (15 / 10)  # over the median bin, which noise passes once in 10^6 readings
_SEARCH_STEP_HZ = 10e6  # each step covers the last one's hole at DC
_FOLLOWED_HZ = 50e6  # a tone further off than this may be another, such as Wi-Fi
_REPORTED_HZ = 500e6
_QUIET_READINGS = 8  # in a row; fewer are taken for nulls of the beam
_SETTLING_S = 0.005


class _Capture(NamedTuple):
    samples: Complexes  # the channels' sum; full scale is 1
    tone_hz: float | None  # at the receiver's input, if one stands out of the noise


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
        self._range_hz = (0.0, 0.0)
        self._tuned_hz = 0
        self._error_hz = 0.0  # how far the tone is at its input from where it should be
        self._has_heard = False
        self._quiet_readings = 0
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
        self._range_hz = (least_hz, most_hz)
        for tone_hz in (low_hz, high_hz):
            if not least_hz <= self._at_input_hz(tone_hz) - _PLACE_HZ <= most_hz:
                raise RequestError(
                    f"{self._link} tunes from {format_hz(least_hz)} to {format_hz(most_hz)}, and "
                    f"the tone would reach it at {format_hz(self._at_input_hz(tone_hz))}. If a "
                    "mixer comes before it, give that mixer's `lo` in the analyzer section."
                )
        gain_db = round(self._settings.gain_db)
        if not least_db <= gain_db <= most_db:
            raise RequestError(f"{self._link}: set its `gain` from {least_db:g} to {most_db:g} dB.")
        self._set(self._input("sampling_frequency"), _RATE_HZ, tolerance=100)
        self._set(self._input("rf_bandwidth"), _BANDWIDTH_HZ)
        self._link.write([(self._input("gain_control_mode", name), "manual") for name in inputs])
        self._tuned_hz = 0
        self.tune(low_hz)  # before the gain, whose table depends on the band
        for name in inputs:
            self._set(self._input("hardwaregain", name), gain_db)
        self.conditions = {"gain_db": float(gain_db)}

    def tune(self, tone_hz: float) -> None:
        self._tune_input(self._at_input_hz(tone_hz) + self._error_hz)

    def read_dbm(self, tone_hz: float, stop: Event | None) -> float:
        pause(0.0, stop)
        expected_hz, block = self._at_input_hz(tone_hz), self._listen()
        if block.tone_hz is None and not self._has_heard:
            block = self._search(tone_hz, stop)
        if block.tone_hz is None:
            self._note_quiet(tone_hz)
        else:
            self._has_heard, self._quiet_readings = True, 0
            self._error_hz = block.tone_hz - expected_hz
            if abs(block.tone_hz - self._tuned_hz - _PLACE_HZ) > _LEEWAY_HZ:
                self.tune(tone_hz)
                block = self._listen()
        # The level is taken with no window, which would cost 1.8 dB of signal to noise.
        offset_hz = (block.tone_hz or expected_hz + self._error_hz) - self._tuned_hz
        amplitude = np.mean(block.samples * np.exp(-2j * np.pi * offset_hz * _TIME_S))
        return float(decibels(abs(amplitude) ** 2)) - round(self._settings.gain_db)

    def check(self) -> None:
        """Another program may have turned the automatic gain back on."""
        names = [f"voltage{index}" for index in range(self._channels)]
        gains = self._link.read([self._input("hardwaregain", name) for name in names])
        if any(self._number(gain) != round(self._settings.gain_db) for gain in gains):
            raise HardwareError(
                f"{self._link}: its gain changed during the reading. Check that no other program "
                "is using it."
            )

    def give_back(self) -> None:
        pass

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

    def _at_input_hz(self, tone_hz: float) -> float:
        return abs(tone_hz - (self._settings.lo_hz or 0.0))

    def _tune_input(self, input_hz: float) -> None:
        wanted_hz = round(float(np.clip(input_hz - _PLACE_HZ, *self._range_hz)))
        if abs(wanted_hz - self._tuned_hz) > _LEEWAY_HZ / 2:
            self._set(self._lo("frequency"), wanted_hz, tolerance=100)
            self._tuned_hz = wanted_hz
            pause(_SETTLING_S)

    def _search(self, tone_hz: float, stop: Event | None) -> _Capture:
        """Look ever further from where the tone should be, and return the samples that hold it."""
        expected_hz, (least_hz, most_hz) = self._at_input_hz(tone_hz), self._range_hz
        for step in count(2):
            away_hz = step // 2 * _SEARCH_STEP_HZ * (-1) ** step
            if abs(away_hz) > _REPORTED_HZ:
                break
            if not least_hz <= expected_hz + away_hz <= most_hz:
                continue
            pause(0.0, stop)
            self._tune_input(expected_hz + away_hz)
            if (block := self._listen()).tone_hz is None:
                continue
            error_hz = block.tone_hz - expected_hz
            if abs(error_hz) <= _FOLLOWED_HZ:
                return block
            sign = -1 if (self._settings.lo_hz or 0.0) > tone_hz else 1
            raise NoToneError(
                f"{self._link}: there is no tone near {format_hz(tone_hz)}, but there is one at "
                f"{format_hz(round(tone_hz + sign * error_hz, -6))}. If that is your source, make "
                "it the band's center."
            )
        raise NoToneError(
            f"{self._link}: there is no tone near {format_hz(tone_hz)}. Check that the source is "
            "on and faces the array, and that a beam points near it. Or raise the `gain`."
        )

    def _note_quiet(self, tone_hz: float) -> None:
        self._quiet_readings += 1
        if self._quiet_readings >= _QUIET_READINGS:
            self._has_heard, self._quiet_readings = False, 0
            raise NoToneError(
                f"{self._link}: the tone at {format_hz(tone_hz)} has gone, and the last "
                f"{_QUIET_READINGS} readings were noise. Check the source, and measure again."
            )
        if self._quiet_readings == _QUIET_READINGS // 2:
            warn(f"{self._link}: several readings in a row show no tone, only the noise floor.")

    def _listen(self) -> _Capture:
        samples = self._capture() / _FULL_SCALE
        samples -= samples.mean(axis=1, keepdims=True)
        # The channels may cancel in their sum, so the tone is looked for in their powers.
        power = power_of(np.fft.fft(samples * _WINDOW, len(_BIN_HZ)) / _WINDOW.sum()).sum(axis=0)
        peak = int(np.where(_IS_SEARCHED, power, 0).argmax())
        # Rounding to whole counts leaves at least this much, so spurs of it are no tone.
        floor = max(float(np.median(power[_IS_SEARCHED])), 1 / (_SAMPLES * _FULL_SCALE**2))
        if power[peak] <= _TONE_OVER_NOISE * floor:
            return _Capture(samples.sum(axis=0), None)
        near = slice(peak - 1, peak + 2)
        offset_hz = np.nan_to_num(parabola_peak(_BIN_HZ[near], power[near]), nan=_BIN_HZ[peak])
        return _Capture(samples.sum(axis=0), self._tuned_hz + float(offset_hz))

    def _capture(self) -> Complexes:
        names = [f"voltage{index}" for index in range(2 * self._channels)]
        data = self._link.capture(self._samples, names, _SAMPLES)
        if len(data) != 2 * len(names) * _SAMPLES:
            raise LinkError(f"{self._link}: it sent only part of a buffer. Check its cable.")
        counts = np.frombuffer(data, "<i2").reshape(_SAMPLES, -1).T.astype(np.float64)
        if np.abs(counts).max() > _FULL_SCALE:
            raise LinkError(f"{self._link}: its samples are not those of a 12-bit converter.")
        if clipped := np.count_nonzero(np.abs(counts) >= _FULL_SCALE - 1):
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
