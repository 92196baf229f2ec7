import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ttdctl.errors import RequestError
from ttdctl.ofdm import qam, rates
from ttdctl.ofdm.numerology import Numerology
from ttdctl.ofdm.waveform import make_waveform


@pytest.mark.parametrize(
    ("width_hz", "spacing_hz", "expected"),
    [
        (100e6, None, (66, 1024, 122.88e6, 72, 136)),
        (400e6, None, (264, 4096, 491.52e6, 288, 544)),
        (800e6, None, (124, 2048, 983.04e6, 144, 656)),
        (800e6, 960e3, (62, 1024, 983.04e6, 72, 584)),
        (2000e6, None, (148, 2048, 1966.08e6, 144, 1168)),
    ],
)
def test_numerology_is_that_of_fr2(width_hz, spacing_hz, expected):
    grid = Numerology.of(width_hz, spacing_hz)
    long, usual = grid.prefixes(2)
    assert (grid.blocks, grid.fft_size, grid.sample_rate_hz, usual, long) == expected
    assert make_waveform(width_hz, spacing_hz=spacing_hz).period_s == pytest.approx(0.5e-3)


def test_a_plain_fft_finds_the_grid_behind_its_prefix():
    waveform = make_waveform(100e6, shares=[2, 1], slots=1)
    assert waveform.bounds == (0, 44, 66)
    second = waveform.samples[136 + 1024 :][: 72 + 1024]
    assert np.array_equal(second[:72], second[-72:])
    spectrum = np.fft.fftshift(np.fft.fft(second[72:]))
    ratio = spectrum[116:908] / waveform.grid[1]
    assert ratio == pytest.approx(np.full(792, abs(ratio[0])))
    assert abs(np.delete(spectrum, np.s_[116:908])).max() < 1e-9


def test_64qam_is_that_of_the_standard():
    s = 1 - 2 * np.unpackbits(np.arange(64, dtype=np.uint8)[None], axis=0)[2:].astype(int)
    expected = s[0] * (4 - s[2] * (2 - s[4])) + 1j * s[1] * (4 - s[3] * (2 - s[5]))
    assert qam.constellation(6) == pytest.approx(expected / np.sqrt(42))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.sampled_from([2, 4, 6, 8]), st.complex_numbers(max_magnitude=3))
def test_a_decision_is_the_nearest_point(bits, point):
    distance = abs(qam.constellation(bits) - point)
    assert distance[qam.nearest_words(np.array([point]), bits)] == pytest.approx(distance.min())


@pytest.mark.parametrize(
    "wrong",
    [
        {"width_hz": 400},
        {"width_hz": 4e9},
        {"width_hz": float("nan")},
        {"users": 0},
        {"users": 33},
        {"shares": [1, 0.001]},
        {"shares": [1, -1]},
        {"modulation": "8psk"},
        {"spacing_hz": 30e3},
        {"slots": 1000},
        {"center_hz": 28},
        {"width_hz": "400MHz"},
        {"width_hz": None},
        {"shares": "fair"},
        {"shares": [[1, 2], [3, 4]]},
        {"shares": []},
        {"modulation": 64},
        {"spacing_hz": "120kHz"},
        {"center_hz": "28GHz"},
    ],
)
def test_a_bad_request_names_its_argument(wrong):
    with pytest.raises(RequestError) as refusal:
        make_waveform(**{"width_hz": 50e6} | wrong)
    assert [refusal.value.argument] == list(wrong)


def test_rates():
    assert rates.throughput_mbps(rates.mcs_for([1e4]), 400e6) == pytest.approx(2628, abs=0.5)
    assert (rates.mcs_for([0.1]), rates.throughput_mbps(None, 400e6)) == (None, 0)
    assert rates.evm_pct([100, 100]) == pytest.approx(10)
    assert rates.spectral_efficiency([1, 7]) == 2
    # Half of the tones are lost, so no code rate above a half can work.
    assert rates.MCS_TABLE[rates.mcs_for([1e9, 0])].code_rate <= 0.5
