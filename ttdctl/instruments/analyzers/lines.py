"""The lines in the spectrum of a block of samples, and the amplitude of one of them."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ttdctl.numeric import Complexes, parabola_peak, power_of

RATE_HZ, SAMPLES, FULL_SCALE = 30_000_000, 1024, 2048
LINE_WIDTH_HZ = 0.15e6  # two peaks that are nearer than this are one line
_PADDING = 4
_TIME_S = np.arange(SAMPLES) / RATE_HZ
_WINDOW = np.hanning(SAMPLES + 2)[1:-1]
_BIN_HZ = np.fft.fftshift(np.fft.fftfreq(_PADDING * SAMPLES, 1 / RATE_HZ))
_LINE_BINS = round(LINE_WIDTH_HZ * _PADDING * SAMPLES / RATE_HZ)
# The receiver removes DC, and its filters slope further out.
_IS_SEARCHED = (np.abs(_BIN_HZ) > 0.2e6) & (np.abs(_BIN_HZ) < 11e6)
_LINE_OVER_NOISE = 10 ** (15 / 10)  # over the median bin, which noise passes once in 10^6 readings
_MOST_RIVALS = 16
_NEGLIGIBLE = 10 ** (-30 / 10)  # of the power of the line that is read


class Line(NamedTuple):
    offset_hz: float  # from the receiver's own LO
    power: float


class Spectrum:
    """Of samples with shape (channels, SAMPLES), in counts. `lines` has the strongest first."""

    def __init__(self, counts: Complexes) -> None:
        samples = counts / FULL_SCALE
        samples -= samples.mean(axis=1, keepdims=True)
        self._sum = samples.sum(axis=0)
        # The channels may cancel in their sum, so lines are looked for in their powers.
        bins = np.fft.fft(samples * _WINDOW, len(_BIN_HZ)) / _WINDOW.sum()
        self._power = power = np.fft.fftshift(power_of(bins).sum(axis=0))
        # The floor is at least the quantisation noise, so that its spurs do not count as lines.
        self.floor = max(float(np.median(power[_IS_SEARCHED])), 1 / (SAMPLES * FULL_SCALE**2))
        around = sliding_window_view(np.pad(power, _LINE_BINS), 2 * _LINE_BINS + 1)
        peaks = np.flatnonzero(_IS_SEARCHED & (power > _LINE_OVER_NOISE * self.floor))
        peaks = peaks[power[peaks] == around[peaks].max(axis=1)]
        self.lines = [self._line(peak) for peak in peaks[np.argsort(-power[peaks])]]

    def power_near(self, offset_hz: float) -> float:
        return float(self._power[np.abs(_BIN_HZ - offset_hz) < LINE_WIDTH_HZ / 4].max())

    def strongest_near(self, offset_hz: float, within_hz: float) -> Line | None:
        return next((x for x in self.lines if abs(x.offset_hz - offset_hz) <= within_hz), None)

    def interferers(self, offset_hz: float) -> list[Line]:
        """Return the other lines that are strong enough to disturb a reading at this offset."""
        least = _NEGLIGIBLE * self.power_near(offset_hz)
        others = (
            line for line in self.lines if abs(line.offset_hz - offset_hz) > LINE_WIDTH_HZ / 2
        )
        return [line for line in others if line.power > least]

    def amplitude(self, offset_hz: float) -> float:
        """Return the amplitude in the channels' sum, where full scale is 1."""
        # A window would keep other lines out, but costs 1.8 dB of signal to noise. So they are
        # fitted too, each with a slope that takes up the error in its frequency.
        others_hz = [line.offset_hz for line in self.interferers(offset_hz)[:_MOST_RIVALS]]
        waves = np.exp(2j * np.pi * np.outer(_TIME_S, [offset_hz, *others_hz]))
        waves = np.hstack([waves, waves[:, 1:] * np.linspace(-1, 1, SAMPLES)[:, None]])
        return float(abs(np.linalg.lstsq(waves, self._sum, rcond=None)[0][0]))

    def _line(self, peak: int) -> Line:
        near = slice(peak - 1, peak + 2)
        offset_hz = parabola_peak(_BIN_HZ[near], self._power[near])
        return Line(float(np.nan_to_num(offset_hz, nan=_BIN_HZ[peak])), float(self._power[peak]))
