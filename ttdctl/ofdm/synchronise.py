"""Finds a waveform in a capture: its timing and carrier, whatever the sample rate and centre."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ttdctl.errors import argument
from ttdctl.numeric import Complexes, Floats, Ints, power_of
from ttdctl.ofdm.capture import USABLE, Capture, CaptureError
from ttdctl.ofdm.numerology import BLOCK, SLOT, SPACINGS_HZ
from ttdctl.ofdm.waveform import Waveform
from ttdctl.units import format_hz, format_s

MIN_SYMBOLS = 12
MAX_PERIODS = 4  # of a longer capture, only the start is used
MAX_CARRIER_OFFSET_HZ = 5e6

_FOUND = 40.0  # a correlation's power over that of chance, which reaches about 15
_CANDIDATES = 3


class Spectra(NamedTuple):
    """The FFT of each whole symbol in a capture."""

    values: Complexes  # (symbols, subcarriers)
    leak: Complexes  # what the receiver's own DC offset would add, if it were 1
    symbols: Ints  # their numbers in the waveform
    times_s: Floats

    def within(self, first_s: float, last_s: float) -> "Spectra":
        kept = (first_s <= self.times_s) & (self.times_s <= last_s)
        return Spectra(self.values[kept], self.leak[kept], self.symbols[kept], self.times_s[kept])


@dataclass(frozen=True)
class Lock:
    """How a capture lines up with its waveform."""

    waveform: Waveform
    capture: Capture
    start: int = 0  # the sample of the waveform at which the capture begins
    carrier_offset_hz: float = 0.0
    clock_offset: float = 0.0  # by which fraction the transmitter's clock is the faster

    def moved(self, delay: int, carrier_hz: float, clock: float) -> "Lock":
        totals = self.start - delay, self.carrier_offset_hz + carrier_hz, self.clock_offset + clock
        return Lock(self.waveform, self.capture, *totals)

    @property
    def _rate_hz(self) -> float:
        return self.waveform.sample_rate_hz * (1 + self.clock_offset)

    @property
    def _shift_hz(self) -> float:
        return _offset_hz(self.waveform, self.capture) - self.carrier_offset_hz

    def baseband(self) -> Complexes:
        """Return the capture at the waveform's own rate and centre."""
        capture = self.capture
        samples = np.asarray(capture.samples, complex)
        if capture.sample_rate_hz != self._rate_hz or _offset_hz(self.waveform, capture):
            step = capture.sample_rate_hz / self._rate_hz
            samples = _resampled(samples, step, -self._shift_hz / capture.sample_rate_hz)
        return np.asarray(samples * self._mixer(np.arange(len(samples))))

    def _mixer(self, places: Ints) -> Complexes:
        return np.asarray(np.exp(2j * np.pi * self._shift_hz / self._rate_hz * places))

    def spectra(self, subcarriers: Ints) -> Spectra:
        waveform, grid, samples = self.waveform, self.waveform.numerology, self.baseband()
        # The window opens in the middle of the prefix, which leaves room for echoes on both sides.
        early = grid.prefix // 2
        periods = np.arange(-1, len(samples) // waveform.length + 3)[:, None] * waveform.length
        opens = (periods + waveform.starts - early - self.start).ravel()
        whole = np.flatnonzero((opens >= 0) & (opens + grid.fft_size <= len(samples)))
        bins, window = grid.bins[subcarriers], np.arange(grid.fft_size)
        advance = np.exp(2j * np.pi * bins * early / grid.fft_size)
        values = np.fft.fft(samples[opens[whole, None] + window], norm="forward")[:, bins]
        leak = np.fft.fft(self._mixer(window), norm="forward")[bins] * advance
        leak *= abs(self._shift_hz) < self._rate_hz / 2
        leaks = self._mixer(opens[whole])[:, None] * leak
        return Spectra(
            values * advance, leaks, whole % waveform.symbols, opens[whole] / self._rate_hz
        )


def heard_blocks(waveform: Waveform, capture: Capture) -> range:
    """Return the resource blocks that lie inside a capture's band."""
    if not 0 < capture.sample_rate_hz < math.inf:
        raise CaptureError(f"The sample rate is {capture.sample_rate_hz}. Give it in hertz.")
    grid, center_hz = waveform.numerology, _offset_hz(waveform, capture)
    away_hz = np.abs(grid.offsets_hz - center_hz).reshape(-1, BLOCK).max(axis=1)
    holds_all = away_hz.max() < capture.sample_rate_hz / 2
    width_hz = capture.bandwidth_hz or capture.sample_rate_hz * (1 if holds_all else USABLE)
    inside = np.flatnonzero(away_hz <= min(width_hz, capture.sample_rate_hz) / 2)
    if not inside.size:
        raise CaptureError(
            f"The capture is {format_hz(width_hz)} wide and {format_hz(abs(center_hz))} from the "
            f"waveform's centre, so it holds no whole resource block. Check its centre and sample "
            f"rate. Behind a mixer, give the centre as the receiver sees it: "
            f"{argument('center_hz')}.",
            "out of band",
        )
    return range(inside[0], inside[-1] + 1)


def longest_s(waveform: Waveform) -> float:
    """Return how much of a capture is used."""
    return MAX_PERIODS * waveform.period_s


def trimmed(waveform: Waveform, capture: Capture) -> Capture:
    """Return the part of a capture that is used, and refuse one that is too short or damaged."""
    samples = np.asarray(capture.samples)
    if samples.ndim != 1 or not np.iscomplexobj(samples):
        raise CaptureError("A capture is one row of complex samples. Join I and Q as I + 1j * Q.")
    grid = waveform.numerology
    least_s = (SLOT * (grid.fft_size + grid.prefix) - 1) / grid.sample_rate_hz
    if (len(samples) + 1) / capture.sample_rate_hz < least_s:
        raise CaptureError(
            f"The capture is too short: it lasts {format_s(capture.duration_s)}, and one slot of "
            f"{format_s(least_s)} is needed. Capture for {format_s(2 * waveform.period_s)}.",
            "short",
        )
    samples = samples[: math.ceil(longest_s(waveform) * capture.sample_rate_hz)]
    if not np.isfinite(samples).all():
        raise CaptureError(
            "The capture has samples that are not numbers. Check its datatype and byte order."
        )
    return replace(capture, samples=samples)


def lock_on(waveform: Waveform, capture: Capture, subcarriers: Ints) -> Lock:
    """Find the waveform to within a sample, or say what the capture holds instead."""
    if lock := _search(waveform, capture, subcarriers):
        return lock
    if _search(waveform, replace(capture, samples=capture.samples.conj()), subcarriers):
        raise CaptureError(
            "The capture holds the waveform with its spectrum mirrored. Swap I and Q, or put the "
            "mixer's LO on the other side.",
            "other waveform",
        )
    where = "Check that the files belong together, and the capture's sample rate and centre."
    if waveform.center_hz is None and len(subcarriers) < waveform.numerology.subcarriers:
        where += f" A capture of part of the band needs the waveform's {argument('center_hz')}."
    if _has_prefixes(capture):
        raise CaptureError(
            f"The capture holds OFDM, but of another waveform. {where}", "other waveform"
        )
    raise CaptureError(
        "The waveform is not in the capture, which holds only noise or another waveform. "
        f"Check the cables, and that the generator is playing. {where}",
        "no signal",
    )


def _offset_hz(waveform: Waveform, capture: Capture) -> float:
    if waveform.center_hz is None or capture.center_hz is None:
        return 0.0
    return capture.center_hz - waveform.center_hz


def _search(waveform: Waveform, capture: Capture, subcarriers: Ints) -> Lock | None:
    grid, length = waveform.numerology, waveform.length
    low_hz, high_hz = grid.offsets_hz[subcarriers[[0, -1]]]

    def in_band(samples: Complexes) -> Complexes:
        away_hz = np.fft.fftfreq(len(samples), 1 / grid.sample_rate_hz) - (low_hz + high_hz) / 2
        return np.fft.ifft(np.fft.fft(samples) * (np.abs(away_hz) <= (high_hz - low_hz) / 2))

    steady = np.asarray(capture.samples, complex)
    heard = Lock(waveform, replace(capture, samples=steady - steady.mean())).baseband()
    periods, repeats = math.ceil(len(heard) / length), max(len(heard) / length, 1)
    heard = in_band(np.pad(heard, (0, periods * length - len(heard))))
    sent = in_band(waveform.samples)

    # A sample times an earlier one's conjugate is the same at any carrier offset, but for a
    # constant phase. So the timing can be found first, in one correlation.
    lag = grid.fft_size // 3
    products = (heard * np.roll(heard, lag).conj()).reshape(periods, length).sum(axis=0)
    known = sent * np.roll(sent, lag).conj()
    match = np.abs(np.fft.ifft(np.fft.fft(known - known.mean()) * np.fft.fft(products).conj()))
    offsets_hz = np.fft.fftfreq(2 * len(heard), 1 / grid.sample_rate_hz)
    near = np.flatnonzero(np.abs(offsets_hz) <= min(MAX_CARRIER_OFFSET_HZ, (high_hz - low_hz) / 2))
    for _ in range(_CANDIDATES):
        start = int(match.argmax())
        # With the symbols taken off, a tone is left at the carrier offset.
        bare = heard * np.tile(np.roll(sent, -start), periods).conj()
        tone = power_of(np.fft.fft(bare, 2 * len(bare))[near])
        # Another looped signal adds up from period to period too, and so does its chance likeness.
        if tone.max() > _FOUND * tone.mean() * repeats:
            return Lock(waveform, capture, start, float(offsets_hz[near[tone.argmax()]]))
        match[np.arange(start - grid.prefix, start + grid.prefix) % length] = 0
    return None


def _has_prefixes(capture: Capture) -> bool:
    """OFDM repeats 7 % of itself one symbol later. Noise does not, and a tone does at any lag."""
    samples = np.asarray(capture.samples, complex)
    spectrum = np.fft.fft(samples - samples.mean(), 2 * len(samples))
    likeness = np.abs(np.fft.ifft(power_of(spectrum)))
    lags = [round(capture.sample_rate_hz / spacing_hz) for spacing_hz in SPACINGS_HZ]
    return any(
        likeness[lag] > 4 * np.median(likeness[lag // 2 : 2 * lag])
        for lag in lags
        if 8 <= lag < len(samples) / 2
    )


def _resampled(samples: Complexes, step: float, center: float) -> Complexes:
    """Interpolate at every `step` samples, in the band around `center` that the new rate holds.

    `center` is in cycles a sample. This is Bluestein's chirp transform, which takes any ratio.
    """
    from scipy.fft import next_fast_len

    size, count = next_fast_len(len(samples) + 64), int(len(samples) / step)
    lines = np.arange(size) - size // 2
    lines = lines[np.abs(lines / size - center) <= 0.5 / step]
    spectrum = np.fft.fft(samples, size, norm="forward")[lines]

    def chirp(places: Ints) -> Complexes:
        return np.asarray(np.exp(1j * np.pi * step / size * places.astype(float) ** 2))

    lags = np.arange(-lines[-1], count - lines[0])
    both = next_fast_len(len(lags))
    product = np.fft.fft(spectrum * chirp(lines), both) * np.fft.fft(chirp(lags).conj(), both)
    return np.fft.ifft(product)[len(lines) - 1 :][:count] * chirp(np.arange(count))
