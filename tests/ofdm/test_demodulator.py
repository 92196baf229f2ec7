import math
from dataclasses import replace

import numpy as np
import pytest

from tests.ofdm.air import at_count, noise, received, turned
from ttdctl.errors import TtdWarning
from ttdctl.ofdm.capture import Capture, CaptureError
from ttdctl.ofdm.demodulator import demodulate, user_signal
from ttdctl.ofdm.waveform import make_waveform

WAVEFORM = make_waveform(50e6, users=2, slots=1, center_hz=28e9)
RATE_HZ = 61.44e6


def users_of(samples, rate_hz=RATE_HZ, center_hz=None, waveform=WAVEFORM):
    found = demodulate(waveform, Capture(samples, rate_hz, center_hz))
    return found, [user_signal([found], user) for user in range(waveform.users)]


def evm_db(signal):
    return 20 * math.log10(signal.evm_pct / 100)


@pytest.mark.parametrize("snr_db", [10, 20, 35])
def test_noise_alone_gives_the_evm_of_theory(snr_db):
    for user in users_of(received(WAVEFORM, snr_db))[1]:
        assert evm_db(user) == pytest.approx(-snr_db, abs=0.25)
        assert user.snr_db == pytest.approx(snr_db, abs=0.25)
        assert user.bits_per_s_hz == pytest.approx(math.log2(1 + 10 ** (snr_db / 10)), abs=0.08)
        assert user.gain_db == pytest.approx(0, abs=0.15)


def test_bit_errors_follow_the_formula_for_gray_coded_64qam():
    expected = 7 / 24 * math.erfc(math.sqrt(10**1.8 / 42))
    for user in users_of(received(WAVEFORM, 18, periods=4))[1]:
        assert user.bit_error_rate == pytest.approx(expected, rel=0.1)


def test_the_smallest_capture_does_not_flatter():
    narrow = make_waveform(2e6, slots=1, modulation="qpsk")
    captures = (received(narrow, 20, periods=1, seed=seed) for seed in range(40))
    users = [users_of(each, 15.36e6, waveform=narrow)[1][0] for each in captures]
    assert -20.05 < np.mean([evm_db(user) for user in users]) < -19


@pytest.mark.parametrize("offset_hz", [7e3, -60e3, 1.3e6])
def test_finds_the_carrier_offset(offset_hz):
    found, users = users_of(turned(received(WAVEFORM, 35), offset_hz / RATE_HZ))
    assert found.carrier_offset_hz == pytest.approx(offset_hz, abs=20)
    assert evm_db(users[0]) == pytest.approx(-35, abs=0.3)


@pytest.mark.parametrize("ppm", [5, -200])
def test_finds_the_clock_offset(ppm):
    found, users = users_of(received(WAVEFORM, 35, periods=4), RATE_HZ * (1 + ppm * 1e-6))
    assert found.clock_offset_ppm == pytest.approx(ppm, abs=0.5)
    assert evm_db(users[0]) == pytest.approx(-35, abs=0.3)


def test_takes_out_a_wandering_phase_and_the_receivers_dc():
    samples = received(WAVEFORM, 25)
    wander_rad = 0.1 * np.cos(2 * np.pi * np.arange(len(samples)) / len(samples))
    found, users = users_of(samples * np.exp(1j * wander_rad) + 0.1)
    assert found.common_phase_rms_deg == pytest.approx(np.degrees(0.1 / 2**0.5), rel=0.1)
    assert [evm_db(user) for user in users] == pytest.approx([-25, -25], abs=0.4)


def test_each_subcarrier_has_the_snr_of_its_channel():
    def echo(frequency_hz):
        return (1 + 0.5 * np.exp(-2j * np.pi * frequency_hz * 60e-9)) * np.exp(frequency_hz / 40e6)

    for user in users_of(received(WAVEFORM, 30, response=echo))[1]:
        snr = 1000 * abs(echo(user.offsets_hz)) ** 2
        assert evm_db(user) == pytest.approx(10 * np.log10(np.mean(1 / snr)), abs=0.3)
        assert user.bits_per_s_hz == pytest.approx(np.log2(1 + snr).mean(), abs=0.08)


def test_a_user_who_hears_nothing_gets_nothing():
    served, lost = users_of(received(WAVEFORM, 20, response=lambda hz: hz < -1e6))[1]
    assert served.snr_db > 19
    assert (lost.mcs, lost.throughput_mbps) == (None, 0)
    assert lost.evm_pct > 100
    assert lost.snr_db < -15
    assert lost.bit_error_rate == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("ratio", [0.81, 1.63])
def test_any_sample_rate(ratio):
    samples = received(WAVEFORM, 35)
    count = round(ratio * len(samples))
    for user in users_of(at_count(samples, count), RATE_HZ * count / len(samples))[1]:
        assert (user.heard, evm_db(user)) == (1, pytest.approx(-35, abs=0.4))


def test_a_narrow_receiver_hears_a_part():
    samples = received(WAVEFORM, 20)
    tuned_hz = 3000 / len(samples) * RATE_HZ
    window = at_count(turned(samples, -tuned_hz / RATE_HZ), len(samples) // 8)
    missed, user = users_of(window, RATE_HZ / 8, 28e9 + tuned_hz)[1]
    assert missed is None
    assert 0 < user.heard < 0.27
    assert abs(user.offsets_hz - tuned_hz).max() < 0.4 * RATE_HZ / 8
    assert evm_db(user) == pytest.approx(-20, abs=0.5)


def test_a_burst_is_judged_while_it_lasts_but_a_gap_counts():
    samples = received(WAVEFORM, 30, start=0)
    burst = np.pad(samples, 4000)
    with pytest.warns(TtdWarning, match="on for only"):
        user = users_of(burst + 1e-3 * noise(len(burst)))[1][0]
    assert evm_db(user) == pytest.approx(-30, abs=0.4)
    samples[7000:9000] = 0
    assert evm_db(users_of(samples)[1][0]) > -12


def clipped(samples, level):
    return samples.view(float).clip(-level, level).view(complex)


GOOD = received(WAVEFORM, 25)
FAULTS = {
    "converter": (clipped(GOOD, 2 * GOOD.std()), "clipped", "receiver's gain"),
    "limiter": (GOOD / np.maximum(abs(GOOD), 2 * GOOD.std()), "clipped", "clipped"),
    "short": (GOOD[:3000], "short", "too short"),
    "empty": (GOOD[:0], "short", "too short"),
    "noise": (noise(len(GOOD)), "no signal", "only noise"),
    "zeros": (0 * GOOD, "no signal", "cables"),
    "tone": (turned(np.ones(len(GOOD)), 0.013), "no signal", "or another"),
    "seed": (received(replace(WAVEFORM, seed=1), 25), "other waveform", "another waveform"),
    "qam": (received(replace(WAVEFORM, modulation="16qam")), "other waveform", "another"),
    "mirrored": (GOOD.conj(), "other waveform", "Swap I and Q"),
    "nan": (np.append(GOOD, np.nan), "damaged", "not numbers"),
    "real": (GOOD.real, "damaged", "complex"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_bad_capture_is_refused_by_its_cause(name):
    samples, fault, words = FAULTS[name]
    with pytest.raises(CaptureError, match=words) as refusal:
        users_of(samples)
    assert refusal.value.fault == fault


def test_a_capture_of_another_band_is_refused():
    with pytest.raises(CaptureError, match="center_hz"):
        users_of(GOOD, center_hz=2e9)


def test_coarse_steps_are_not_clipping():
    user = users_of(np.round(GOOD / GOOD.std() * 3))[1][0]
    assert 15 < user.snr_db < 20
