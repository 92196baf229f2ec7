"""From a capture to each subcarrier's channel, SNR, error vectors and bit errors.

Every symbol is known, so all of them serve to estimate the channel and the common phase. Each point
is equalised with an estimate that leaves that point out. A fit to its own noise would flatter it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ttdctl.errors import warn
from ttdctl.numeric import Complexes, Floats, Ints, decibels, power_of
from ttdctl.ofdm import qam, rates
from ttdctl.ofdm.capture import Capture, CaptureError
from ttdctl.ofdm.numerology import BLOCK
from ttdctl.ofdm.synchronise import MIN_SYMBOLS, Lock, heard_blocks, lock_on, trimmed
from ttdctl.ofdm.waveform import Waveform

_CURVE = np.vander(np.linspace(-1, 1, BLOCK), 3)  # the channel is a parabola in each block
_REFINEMENTS = 3
_SIGNIFICANT = 4.0  # standard errors
_TINY = 1e-30
_LEAST_SNR = 1e-4  # what a user reads whose signal cannot be told from none
_LEAST_NOISE = 1e-15  # of the signal's power, which keeps a perfect capture's SNR finite


@dataclass(frozen=True, eq=False)
class Demodulation:
    """One capture. The last axis of each array runs over the subcarriers that it holds."""

    waveform: Waveform
    subcarriers: Ints = field(repr=False)
    channel: Complexes = field(repr=False)  # received over sent, with the delay taken out
    # Linear, and unbiased, so it is sometimes below 0 where there is no signal.
    snr: Floats = field(repr=False)
    noise: Floats = field(repr=False)  # on the scale of channel², with distortion and interference
    points: Complexes = field(repr=False)  # equalised, a row for each symbol; NaN at pilots
    symbols: Ints = field(repr=False)  # which of the waveform's symbols each row is
    carrier_offset_hz: float
    clock_offset_ppm: float  # 0 unless the capture shows one
    common_phase_rms_deg: float

    @property
    def offsets_hz(self) -> Floats:
        return self.waveform.numerology.offsets_hz[self.subcarriers]


@dataclass(frozen=True, eq=False)
class UserSignal:
    """What one user received. MCS and throughput are estimates from the SNR: nothing is decoded."""

    snr_db: float
    evm_pct: float
    bit_errors: int
    bits: int
    bits_per_s_hz: float
    mcs: int | None
    throughput_mbps: float  # of the subcarriers that were heard, and no others
    heard: float  # the fraction of the user's subcarriers in the captures
    gain_db: float  # mean power of the channel, on the captures' own scale
    offsets_hz: Floats = field(repr=False)
    snr: Floats = field(repr=False)
    points: Complexes = field(repr=False)

    @property
    def bit_error_rate(self) -> float:
        return self.bit_errors / self.bits


def demodulate(waveform: Waveform, capture: Capture) -> Demodulation:
    """Demodulate all of the band that a capture holds, or raise a `CaptureError`."""
    blocks = heard_blocks(waveform, capture)
    subcarriers = np.arange(BLOCK * blocks.start, BLOCK * blocks.stop)
    capture = trimmed(waveform, capture)
    lock = lock_on(waveform, capture, subcarriers)
    _check_clipping(capture)
    seen = lock.spectra(subcarriers)
    sums = _block_sums(seen.values, waveform.grid[seen.symbols][:, subcarriers])
    on = _while_on(sums)
    times_s = seen.times_s[on]
    if better := _without_large_drift(lock, sums[on], subcarriers):
        lock, seen = better, better.spectra(subcarriers)
    margin_s = 0.5 / waveform.numerology.spacing_hz
    span_s = times_s[0] - margin_s, times_s[-1] + margin_s
    for remaining in reversed(range(_REFINEMENTS + 1)):
        seen = seen.within(*span_s)
        sent = waveform.grid[seen.symbols][:, subcarriers]
        fit = _fit(seen.values, sent, seen.leak)
        if not remaining or (better := _refined(lock, fit, seen.times_s, subcarriers)) is None:
            break
        lock, seen = better, better.spectra(subcarriers)

    residual = (fit.received - fit.channel * sent) / (1 - fit.leverage)
    others = (fit.received - residual) / sent  # the channel, as all the other points give it
    points = fit.received / np.where(others == 0, _TINY, others)
    noise = _by_block(power_of(residual) * (1 - fit.leverage))
    noise = np.maximum(noise, _LEAST_NOISE * power_of(fit.channel).mean())
    # Noise adds its own power to an estimated channel's.
    snr = power_of(fit.channel) / noise - np.mean(fit.leverage / power_of(sent), axis=0)
    # This is the level at which the grid was sent.
    unit = np.sqrt(power_of(waveform.samples).mean() / waveform.numerology.subcarriers)
    return Demodulation(
        waveform,
        subcarriers,
        fit.channel / unit,
        snr,
        noise / unit**2,
        np.where(waveform.is_pilot[seen.symbols][:, subcarriers], np.nan, points),
        seen.symbols,
        lock.carrier_offset_hz,
        lock.clock_offset * 1e6,
        float(np.degrees(np.unwrap(fit.phase_rad).std())),
    )


def user_signal(demodulations: Sequence[Demodulation], user: int | None) -> UserSignal | None:
    """Join captures of one waveform into the figures of a user, who counts from 0.

    `user=None` takes the whole band. Returns None if no capture holds any of that user's subband.
    """
    waveform = demodulations[0].waveform
    bounds = (0, waveform.bounds[-1]) if user is None else waveform.bounds[user : user + 2]
    low, high = (BLOCK * bound for bound in bounds)
    count, snr, gain, noise = np.zeros((4, waveform.numerology.subcarriers))
    all_points, all_words = [], []
    for each in demodulations:
        is_own = (low <= each.subcarriers) & (each.subcarriers < high)
        own, points = each.subcarriers[is_own], each.points[:, is_own]
        count[own] += 1
        snr[own] += each.snr[is_own]
        gain[own] += (each.snr * each.noise)[is_own]
        noise[own] += each.noise[is_own]
        all_points.append(points[~np.isnan(points)])
        all_words.append(waveform.words[each.symbols][:, own][~np.isnan(points)])
    if not (heard := np.flatnonzero(count)).size:
        return None
    points, words = np.concatenate(all_points), np.concatenate(all_words)
    snr, gain, noise = (total[heard] / count[heard] for total in (snr, gain, noise))
    mean_snr, snr = max(snr.mean(), _LEAST_SNR), np.maximum(snr, 0)
    mcs = rates.mcs_for(snr)
    # A subcarrier sends 14 symbols in the time of 15 without their prefixes.
    symbols_per_s = len(heard) * waveform.numerology.spacing_hz * 14 / 15
    return UserSignal(
        snr_db=float(decibels(mean_snr)),
        evm_pct=100 * math.sqrt(power_of(points - qam.constellation(waveform.bits)[words]).mean()),
        bit_errors=int(np.bitwise_count(qam.nearest_words(points, waveform.bits) ^ words).sum()),
        bits=words.size * waveform.bits,
        bits_per_s_hz=rates.spectral_efficiency(snr),
        mcs=mcs,
        throughput_mbps=rates.throughput_mbps(mcs, symbols_per_s / rates.SYMBOLS_PER_S_HZ),
        heard=len(heard) / (high - low),
        gain_db=float(decibels(max(gain.mean(), _LEAST_SNR * noise.mean()))),
        offsets_hz=waveform.numerology.offsets_hz[heard],
        snr=snr,
        points=points,
    )


class _Fit(NamedTuple):
    received: Complexes  # (symbols, subcarriers), less the common phase and the receiver's DC
    expected: Complexes
    channel: Complexes
    phase_rad: Floats
    leverage: Floats  # how much of each point's own noise went into the fit there


def _fit(values: Complexes, sent: Complexes, leak: Complexes) -> _Fit:
    """Fit a channel that holds still, a phase for each symbol, and the receiver's DC offset."""
    weight = power_of(sent)
    normal = np.einsum("bk,ki,kj->bij", weight.sum(axis=0).reshape(-1, BLOCK), _CURVE, _CURVE)
    smoother = _CURVE @ np.linalg.inv(normal) @ _CURVE.T
    # With no channel yet, the first singular vector gives each symbol's phase.
    phase_rad = np.angle(np.linalg.svd(_block_sums(values, sent), full_matrices=False)[0][:, 0])
    for _ in range(3):
        matched = (np.exp(-1j * phase_rad) @ (values * sent.conj())).reshape(-1, BLOCK, 1)
        channel = (smoother @ matched).ravel()
        expected = channel * sent
        phase_rad = np.angle(np.sum(values * expected.conj(), axis=1))
        turn = np.exp(1j * phase_rad)[:, None]
        if power_of(leak).sum() > 0.5:  # otherwise DC is outside the band
            values = values - leak * np.vdot(leak, values - expected * turn) / np.vdot(leak, leak)
    power = power_of(expected)
    leverage = weight * np.einsum("bkk->bk", smoother).ravel()
    leverage += 0.5 * power / power.sum(axis=1, keepdims=True)  # a phase is half a complex number
    return _Fit(values / turn, expected, channel, phase_rad, np.minimum(leverage, 0.9))


def _block_sums(values: Complexes, sent: Complexes) -> Complexes:
    """Return a rough channel for each symbol and resource block."""
    sums: Complexes = (values * sent.conj()).reshape(len(sent), -1, BLOCK).sum(axis=2)
    return sums


def _by_block(values: Floats) -> Floats:
    return np.repeat(values.mean(axis=0).reshape(-1, BLOCK).mean(axis=1), BLOCK)


def _without_large_drift(lock: Lock, sums: Complexes, subcarriers: Ints) -> Lock | None:
    """Take out a clock offset that is too large for `_fit`, by comparing neighbouring symbols."""
    grid = lock.waveform.numerology
    steps = np.sum(sums[1:] * sums[:-1].conj(), axis=0)
    if len(steps) < 8:
        return None
    offsets_hz = grid.offsets_hz[subcarriers].reshape(-1, BLOCK).mean(axis=1)
    step_s = lock.waveform.period_s / lock.waveform.symbols
    shifts_hz = np.angle(steps) / (2 * np.pi * step_s)
    (clock, carrier_hz), covariance = np.polyfit(offsets_hz, shifts_hz, 1, w=abs(steps), cov=True)
    cycles = abs(clock) * np.ptp(offsets_hz) * step_s * len(sums)
    if cycles < 0.2 or abs(clock) < _SIGNIFICANT * math.sqrt(covariance[0, 0]):
        return None
    # The lock was found for some time in the capture. Go by its middle.
    delay = round(clock * grid.sample_rate_hz * step_s * len(sums) / 2)
    return lock.moved(delay, float(carrier_hz), float(clock))


def _refined(lock: Lock, fit: _Fit, times_s: Floats, subcarriers: Ints) -> Lock | None:
    """Take out what is left of the delay and the offsets. None: too little is left to matter."""
    grid = lock.waveform.numerology
    offsets_hz, power = grid.offsets_hz[subcarriers], power_of(fit.channel)
    middle_hz = float(np.average(offsets_hz, weights=power))
    spread_hz = offsets_hz - middle_hz
    # A clock offset tilts each symbol's phase across the band, by more as time passes.
    tilt_s = np.imag(fit.received * fit.expected.conj()) @ spread_hz
    tilt_s /= 2 * np.pi * (power_of(fit.expected) @ spread_hz**2)
    (clock, _), covariance = np.polyfit(times_s, tilt_s, 1, cov=True)
    if abs(clock) < max(_SIGNIFICANT * math.sqrt(covariance[0, 0]), 1e-8):
        clock = 0.0
    carrier_hz = np.polyfit(times_s, np.unwrap(fit.phase_rad), 1)[0] / (2 * np.pi)
    delay = -np.angle(np.vdot(fit.channel[:-1], fit.channel[1:])) / (2 * np.pi) * grid.fft_size
    if not clock and abs(carrier_hz) < 3e-4 * grid.spacing_hz and abs(delay) < grid.prefix / 20:
        return None
    return lock.moved(round(delay), float(carrier_hz - clock * middle_hz), float(clock))


def _while_on(sums: Complexes) -> slice:
    """Leave out the time before and after a burst. A gap in the middle stays, and counts."""
    level = np.linalg.norm(sums, axis=1)
    on = np.flatnonzero(level > 0.25 * np.sort(level)[-MIN_SYMBOLS // 2])
    if on[-1] - on[0] + 1 == len(level):
        return slice(None)
    # The symbol beside a silence may be partly silent.
    first, stop = on[0] + (on[0] > 0), on[-1] + (on[-1] == len(level) - 1)
    if stop - first < MIN_SYMBOLS:
        raise CaptureError(
            f"The signal in the capture is too short: it lasts {len(on)} symbols, and "
            f"{MIN_SYMBOLS + 2} are needed. Loop the waveform, and capture while it plays.",
            "short",
        )
    if len(level) - (stop - first) > 4:
        warn(
            f"The signal is on for only {stop - first} of the capture's {len(level)} symbols. "
            "The figures are for that time alone."
        )
    return slice(first, stop)


def _check_clipping(capture: Capture) -> None:
    """OFDM's largest values are rare. A converter or a limiter piles them up at one level."""
    real, imaginary = capture.samples.real, capture.samples.imag
    for values in (real, -real, imaginary, -imaginary, np.abs(capture.samples)):
        is_top = values >= values.max() * (1 - 1e-4)
        piled, rest = int(is_top.sum()), values[~is_top]
        beneath = int(np.count_nonzero(rest >= 0.99 * rest.max(initial=0)))
        if piled > max(10, 1e-4 * len(values), beneath):
            raise CaptureError(
                f"The capture is clipped: at least {100 * piled / len(values):.2g} % of its "
                "samples are at full scale. Lower the receiver's gain or the power, and capture "
                "again.",
                "clipped",
            )
