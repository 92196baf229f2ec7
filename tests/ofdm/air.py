"""A channel made of plain NumPy, which shares nothing with the demodulator."""

import numpy as np


def received(waveform, snr_db=None, *, periods=2, start=777, response=None, seed=0):
    """`snr_db` is on each subcarrier, where `response(frequency_hz)` is 1."""
    samples, grid = waveform.samples, waveform.numerology
    if response is not None:
        frequency_hz = np.fft.fftfreq(len(samples), 1 / grid.sample_rate_hz)
        samples = np.fft.ifft(np.fft.fft(samples) * response(frequency_hz))
    samples = np.tile(np.roll(samples, -start), periods)
    if snr_db is None:
        return samples
    power = np.mean(abs(waveform.samples) ** 2) * grid.fft_size / grid.subcarriers
    return samples + noise(len(samples), seed) * np.sqrt(power / 10 ** (snr_db / 10))


def noise(count, seed=0):
    return np.random.default_rng(seed).standard_normal((count, 2)) @ [1, 1j] / np.sqrt(2)


def turned(samples, cycles_per_sample):
    return samples * np.exp(2j * np.pi * cycles_per_sample * np.arange(len(samples)))


def at_count(samples, count):
    """Resample whole periods to `count` samples, through an ideal filter."""
    lines = np.fft.fftfreq(count, 1 / count).round().astype(int)
    spectrum = np.fft.fft(samples, norm="forward").take(lines, mode="wrap")
    return np.fft.ifft(spectrum * (abs(lines) < len(samples) / 2), norm="forward")
