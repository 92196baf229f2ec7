"""What a receiver records of a looped waveform: the channel, then its own oscillator and noise."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ttdctl.numeric import Complexes, Floats
from ttdctl.sim.impairments import Impairments

# The response is worked out this finely, and interpolated. Over 30 ns, that errs by -87 dB.
_RESPONSE_STEP_HZ = 100e3
_OCCUPIED = 0.99  # of the power, as in the usual occupied bandwidth
_NARROWEST = 1 / 64  # of the sample rate; a tone's noise is counted in this width


@dataclass(frozen=True)
class Tuning:
    """The sample rate and the RF centre of a transmitter or a receiver."""

    sample_rate_hz: float
    center_hz: float


def recorded(
    period: Complexes,
    transmitter: Tuning,
    receiver: Tuning,
    count: int,
    response: Callable[[Floats], Complexes],
    errors: Impairments,
    rng: np.random.Generator,
) -> Complexes:
    """Return `count` samples, from a random moment of the loop.

    A looped waveform is a comb of tones, so any delay, rate and centre can be applied exactly.
    The receiver's filter is ideal: it passes the tones within half its sample rate.
    """
    tones = np.fft.fftshift(np.fft.fft(period)) / len(period)
    step_hz = transmitter.sample_rate_hz / len(period)
    rf_hz = transmitter.center_hz + step_hz * (np.arange(len(period)) - len(period) // 2)
    baseband_hz = rf_hz - receiver.center_hz + errors.carrier_offset_hz
    is_heard = np.abs(baseband_hz) <= receiver.sample_rate_hz / 2
    time_s = np.arange(count) / receiver.sample_rate_hz

    samples = np.zeros(count, dtype=np.complex128)
    if is_heard.any():
        heard = tones[is_heard] * _interpolated(response, rf_hz[is_heard])
        heard *= np.exp(2j * np.pi * rng.random() * np.arange(len(heard)))
        if receiver.sample_rate_hz == transmitter.sample_rate_hz:  # the same sum, far quicker
            samples += np.resize(np.fft.ifft(heard, len(period), norm="forward"), count)
        else:
            from scipy.signal import czt

            samples += czt(heard, count, np.exp(2j * np.pi * step_hz / receiver.sample_rate_hz))
        step_rad = np.sqrt(2 * np.pi * errors.linewidth_hz / receiver.sample_rate_hz)
        wander_rad = np.cumsum(rng.normal(0.0, step_rad, count))
        samples *= np.exp(1j * (2 * np.pi * baseband_hz[is_heard][0] * time_s + wander_rad))

    density = _power_per_hz(np.abs(tones) ** 2, step_hz) * 10 ** (-errors.snr_db / 10)
    real, imaginary = rng.normal(0.0, np.sqrt(density * receiver.sample_rate_hz / 2), (2, count))
    samples += real + 1j * imaginary
    return samples


def _interpolated(response: Callable[[Floats], Complexes], rf_hz: Floats) -> Complexes:
    points = int((rf_hz[-1] - rf_hz[0]) / _RESPONSE_STEP_HZ) + 2
    if points >= len(rf_hz):
        return response(rf_hz)
    grid_hz = np.linspace(rf_hz[0], rf_hz[-1], points)
    return np.asarray(np.interp(rf_hz, grid_hz, response(grid_hz)), dtype=np.complex128)


def _power_per_hz(powers: Floats, step_hz: float) -> float:
    """Return the waveform's density in the band that it fills, so the SNR is each subcarrier's.

    Silence counts as a unit power over the whole sample rate, so that it still has noise.
    """
    total, rate_hz = float(powers.sum()), step_hz * len(powers)
    if total == 0:
        return 1 / rate_hz
    low, high = np.searchsorted(powers.cumsum() / total, [(1 - _OCCUPIED) / 2, (1 + _OCCUPIED) / 2])
    return total / max(float(high - low) * step_hz / _OCCUPIED, _NARROWEST * rate_hz)
