"""A Pluto's own transmitter, as the source of a tone or of a waveform.

Sources: pyadi-iio's `ad936x.py` and `rx_tx.py`. It has no RF switch, so "off" is its lowest gain
with no samples.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from ttdctl.errors import HardwareError, RequestError
from ttdctl.instruments.analyzers.lines import RATE_HZ
from ttdctl.instruments.analyzers.safe import OverdrivenError
from ttdctl.instruments.iq.playback import Playback, playback_for
from ttdctl.instruments.iq.request import CaptureRequest
from ttdctl.instruments.settings import AnalyzerSettings
from ttdctl.wire.iio import Attribute

if TYPE_CHECKING:
    from ttdctl.instruments.analyzers.pluto import Pluto

_SAMPLES_DEVICE = "cf-ad9361-dds-core-lpc"
_LOWEST_GAIN_DB, _GAIN_STEP_DB = -89.75, 0.25
_PEAK = 2**14  # half of full scale, as in ADI's example
# From memory, a Pluto gives up to 7 dBm at full scale. It gives less at most frequencies.
_PEAK_DBM = 1.0  # of `_PEAK`, at a gain of 0 dB
_TONE_CYCLE, _TONE_SAMPLES = 8, 1024
_TONE_OFFSET_HZ = RATE_HZ / _TONE_CYCLE  # which keeps it clear of the LO's leakage
_TONE_BANDWIDTH_HZ, _MOST_BANDWIDTH_HZ = 18_000_000, 40_000_000


class PlutoTransmitter:
    """A `ToneSource` and an `IqSource`, on the receiver's link."""

    is_controlled = True
    identity = "its own transmitter"

    def __init__(self, pluto: "Pluto", settings: AnalyzerSettings) -> None:
        self._pluto, self._link, self._settings = pluto, pluto.link, settings
        self._samples, self._gain_db = b"", _LOWEST_GAIN_DB
        self._room_db = 0.0  # by which the gain could rise before the peaks pass `max_power`

    def __str__(self) -> str:
        return str(self._link)

    @property
    def conditions(self) -> dict[str, str | float]:
        return {"power_dbm": self._settings.source_power_dbm}

    def silence(self) -> None:
        self._pluto.connect()
        self._pluto.set(self._output("hardwaregain"), _LOWEST_GAIN_DB)
        self._link.stop_playing()

    def set_up(self, low_hz: float, high_hz: float) -> None:
        self._choose_gain(self._settings.source_power_dbm)
        phase = 2 * np.pi * np.arange(_TONE_SAMPLES) / _TONE_CYCLE
        pairs = np.column_stack([np.cos(phase), np.sin(phase)])
        self._samples = np.round(_PEAK * pairs).astype("<i2").tobytes()
        # A narrow window, or another program, may have left a filter that cuts the tone.
        self._pluto.set(self._output("rf_bandwidth"), _TONE_BANDWIDTH_HZ)
        self.tune(high_hz)
        self.tune(low_hz)

    def playback_for(self, request: CaptureRequest) -> Playback:
        return playback_for(request, self._settings)

    def load(self, playback: Playback) -> None:
        self._choose_gain(playback.power_dbm + playback.crest_db)
        # `_PEAK` stands for the highest peak, which lies between two samples.
        rms = _PEAK * 10 ** (-playback.crest_db / 20)
        samples = playback.samples
        scale = rms / math.sqrt(np.mean(np.abs(samples) ** 2))
        samples = samples.conj() if self._pluto.is_inverted(playback.center_hz) else samples
        pairs = np.column_stack([samples.real, samples.imag])
        self._samples = np.round(scale * pairs).astype("<i2").tobytes()
        bandwidth_hz = min(self._pluto.bandwidth_for(playback), _MOST_BANDWIDTH_HZ)
        self._pluto.set(self._output("rf_bandwidth"), bandwidth_hz)
        self._set_lo(self._pluto.input_hz(playback.center_hz))

    def switch_on(self) -> None:
        if (device := self._link.find(_SAMPLES_DEVICE)) is None:
            raise HardwareError(f"{self}: it has no {_SAMPLES_DEVICE}, so it cannot transmit.")
        tones = [Attribute(device.id, "raw", f"altvoltage{n}", is_output=True) for n in range(4)]
        self._link.write([(tone, "0") for tone in tones])
        self._link.play(device.id, ["voltage0", "voltage1"], self._samples)
        self._pluto.set(self._output("hardwaregain"), self._gain_db)

    def tune(self, tone_hz: float) -> None:
        self._set_lo(self._pluto.input_hz(tone_hz) - _TONE_OFFSET_HZ)

    def check(self) -> None:
        gain_db = self._pluto.get(self._output("hardwaregain"))
        if gain_db == self._gain_db:
            return
        kind = OverdrivenError if gain_db > self._gain_db + self._room_db else HardwareError
        raise kind(
            f"{self}: its transmit gain went from {self._gain_db:g} to {gain_db:g} dB during the "
            "measurement. Check that no other program is using it."
        )

    def disconnect(self) -> None:
        self._pluto.disconnect()

    def _choose_gain(self, peak_dbm: float) -> None:
        gain_db = math.floor((peak_dbm - _PEAK_DBM) / _GAIN_STEP_DB) * _GAIN_STEP_DB
        if not _LOWEST_GAIN_DB < gain_db <= 0:
            raise RequestError(
                f"{self} cannot send peaks of {peak_dbm:.1f} dBm. Set `power` so that they lie "
                f"from {math.ceil(_PEAK_DBM + _LOWEST_GAIN_DB)} to {_PEAK_DBM:g} dBm."
            )
        self._gain_db = gain_db
        self._room_db = self._settings.max_power_dbm - _PEAK_DBM - gain_db

    def _set_lo(self, lo_hz: float) -> None:
        self._pluto.check_reach("altvoltage1", lo_hz)
        self._pluto.set(self._output("frequency", "altvoltage1"), round(lo_hz), tolerance=100)

    def _output(self, name: str, channel: str = "voltage0") -> Attribute:
        return Attribute(self._pluto.control, name, channel, is_output=True)
