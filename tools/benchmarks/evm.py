"""The demodulator's EVM against theory, and what each impairment costs it."""

from collections.abc import Iterator

import numpy as np

from benchmarks.result import Result
from ttdctl.numeric import Complexes
from ttdctl.ofdm.capture import Capture
from ttdctl.ofdm.demodulator import demodulate, user_signal
from ttdctl.ofdm.waveform import Waveform, make_waveform

SNRS_DB = (10, 15, 20, 25, 30, 35)


def noisy(waveform: Waveform, samples: Complexes, snr_db: float, seed: int) -> Complexes:
    """Add white noise, at `snr_db` below the signal on each subcarrier."""
    grid, rng = waveform.numerology, np.random.default_rng(seed)
    power = np.mean(np.abs(waveform.samples) ** 2) * grid.fft_size / grid.subcarriers
    noise = rng.standard_normal((len(samples), 2)).view(complex)[:, 0]
    return samples + noise * np.sqrt(power / 2 / 10 ** (snr_db / 10))


def errors_db(waveform: Waveform, samples: Complexes, rate_hz: float, snr_db: float) -> list[float]:
    """Return each user's EVM over that of theory, which is -SNR. A user not heard has inf."""
    found = [demodulate(waveform, Capture(samples, rate_hz))]
    signals = [user_signal(found, user) for user in range(waveform.users)]
    return [20 * np.log10(each.evm_pct / 100) + snr_db if each else np.inf for each in signals]


def run(quick: bool) -> Iterator[Result]:
    cases = {
        "400 MHz, 64QAM": make_waveform(400e6, users=3),
        "100 MHz, QPSK": make_waveform(100e6, users=3, modulation="qpsk"),
        "100 MHz, 256QAM, one slot": make_waveform(100e6, users=3, modulation="256qam", slots=1),
        "2 GHz, 16QAM, one slot": make_waveform(2e9, users=3, modulation="16qam", slots=1),
        "10 MHz, 64QAM": make_waveform(10e6, users=3),
    }
    for name, waveform in cases.items():
        errors = []
        for seed, snr_db in enumerate(SNRS_DB[::5] if quick else SNRS_DB):
            samples = noisy(waveform, np.roll(waveform.samples, 7919 * seed), snr_db, seed)
            errors += errors_db(waveform, samples, waveform.sample_rate_hz, snr_db)
        yield Result(f"EVM from theory, worst: {name}", np.abs(errors).max(), "dB", at_most=0.5)
        yield Result(f"EVM over theory, mean: {name}", float(np.mean(errors)), "dB")

    waveform = cases["100 MHz, QPSK"]
    clean, rate_hz = np.tile(waveform.samples, 2), waveform.sample_rate_hz
    time_s = np.arange(len(clean)) / rate_hz
    steps_rad = np.random.default_rng(0).normal(0, np.sqrt(2 * np.pi * 10 / rate_hz), len(clean))
    impaired = {
        "a carrier offset of 700 kHz": (clean * np.exp(2j * np.pi * 700e3 * time_s), rate_hz),
        "a clock offset of 25 ppm": (clean, rate_hz * (1 + 25e-6)),
        "a DC offset as strong as the signal": (clean + clean.std(), rate_hz),
        "a linewidth of 10 Hz": (clean * np.exp(1j * steps_rad.cumsum()), rate_hz),
    }
    for name, (samples, stated_hz) in impaired.items():
        errors = errors_db(waveform, noisy(waveform, samples, 35, 0), stated_hz, 35)
        yield Result(f"EVM over that of noise at 35 dB, with {name}", max(errors), "dB")
