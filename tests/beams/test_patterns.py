import numpy as np
import pytest

from tests.beams import reference
from tests.beams.reference import ARRAY, BAND, C_M_PER_S, GRID, SMALL_BAND
from ttdctl.beams import (
    Array,
    Band,
    Beam,
    Target,
    design,
    figures,
    figures_of_weights,
    pattern,
    pattern_of_weights,
    subband_efficiency_pct,
    subcarrier_efficiency_pct,
)
from ttdctl.errors import RequestError

ARRAYS = {
    "line": ARRAY,
    "dead": Array.linear(12, 28e9, spacing_m=0.004, dead=[0, 5]),
    "planar": Array.planar(3, 4, 28e9, row_spacing_m=0.007),
    "scattered": Array.from_positions(np.random.default_rng(1).uniform(-0.03, 0.03, (40, 2)), 28e9),
}
each_array = pytest.mark.parametrize("array", ARRAYS.values(), ids=ARRAYS)


def test_pattern_agrees_with_phased_array_modeling():
    phased_array = pytest.importorskip("phased_array")
    beam = design(ARRAY, BAND, angles_deg=[-30, 0, 40])
    ours = pattern(ARRAY, BAND, beam, sines=GRID)
    weights = reference.weights(beam, BAND.frequency_hz) / 4
    for m in [*range(0, 1200, 37), 1199]:
        wavenumber = 2 * np.pi * BAND.frequency_hz[m] / C_M_PER_S
        # Its path phase has the opposite sign to ours.
        theirs = phased_array.array_factor_uv(
            -GRID, 0 * GRID, *ARRAY.positions_m.T, weights[:, m], wavenumber
        )
        assert np.abs(ours[m] - theirs).max() < 1e-9


@each_array
@pytest.mark.parametrize("subcarriers", [2, 49, 97])
def test_both_patterns_equal_the_plain_sum(array, subcarriers):
    band = Band(27e9, 4e9, subcarriers)
    beam = design(array, band, angles_deg=[-20, 35], elevations_deg=[10, -25])
    angles_deg, elevations_deg = np.linspace(-90, 90, 7), np.linspace(40, -20, 7)
    u = np.sin(np.radians(angles_deg)) * np.cos(np.radians(elevations_deg))
    v = np.sin(np.radians(elevations_deg))
    weights = reference.weights(beam, band.frequency_hz)
    expected = np.transpose(
        [reference.field(array, band.frequency_hz, weights, *uv) for uv in zip(u, v, strict=True)]
    )
    found = pattern(array, band, beam, angles_deg=angles_deg, elevations_deg=elevations_deg)
    assert found == pytest.approx(expected, abs=1e-9)
    assert pattern_of_weights(array, band.frequency_hz, weights, u, v) == pytest.approx(
        expected, abs=1e-9
    )


def test_a_batch_has_a_pattern_for_each_beam():
    batch = design(ARRAY, SMALL_BAND, sines=reference.draw(3))
    found = pattern(ARRAY, SMALL_BAND, batch, sines=GRID)
    assert found.shape == (3, 60, 499)
    assert found[2] == pytest.approx(pattern(ARRAY, SMALL_BAND, batch[2], sines=GRID))


@each_array
def test_figures_equal_the_plain_sums(array):
    shares = [0.55, 0.1, 0.35]
    beam = design(array, BAND, angles_deg=[-30, 5, 40], elevations_deg=[0, 9, -15], shares=shares)
    gain, user = reference.gain(array, BAND, beam), reference.user_of_subcarrier(BAND, shares)
    pct = 100 * np.log2(1 + 100 * gain) / np.log2(1 + 100 * array.alive.sum())
    by_subband = [pct[user == g].mean() for g in range(3)]
    weights = reference.weights(beam, BAND.frequency_hz)
    for found in (
        figures(array, BAND, beam, snr_db=20),
        figures_of_weights(array, BAND, beam.target, weights, snr_db=20),
    ):
        assert 10 ** (found.gain_db / 10) == pytest.approx(
            [gain[user == g].mean() for g in range(3)]
        )
        assert found.efficiency_pct == pytest.approx(by_subband)
        assert found.mean_efficiency_pct == pytest.approx(pct.mean())
        assert found.delay_span_s * 1e12 == pytest.approx(np.ptp(beam.delay_s[array.alive]) * 1e12)
    assert subcarrier_efficiency_pct(array, BAND, beam, snr_db=20) == pytest.approx(pct)
    few = slice(10, None, 20)
    rough = subband_efficiency_pct(
        array, beam.target, BAND, BAND.frequency_hz[few], weights[:, few], snr_db=20
    )
    assert rough == pytest.approx(by_subband, abs=0.3)


def test_efficiency_needs_a_frequency_in_every_subband():
    target = Target.of(BAND, sines=[0, 0.5])
    with pytest.raises(RequestError, match="No frequency falls in subband 2"):
        subband_efficiency_pct(ARRAY, target, BAND, [27e9], np.ones((16, 1)))


def aimed_at(array, actual, wanted):
    beam = design(array, SMALL_BAND, **actual)
    target = Target.of(SMALL_BAND, **wanted)
    return figures(array, SMALL_BAND, Beam(beam.delay_s, beam.phase_rad, target, "", array.alive))


@pytest.mark.parametrize(("actual", "wanted"), [(23, 20), (-30, 30), (0, 0), (-71.5, -70)])
def test_pointing_error_is_where_the_beam_is_less_where_it_should_be(actual, wanted):
    found = aimed_at(ARRAY, {"angles_deg": [actual]}, {"angles_deg": [wanted]})
    assert found.pointing_error_deg == pytest.approx([actual - wanted], abs=0.01)
    assert found.elevation_error_deg.tolist() == [0]


def test_pointing_error_of_a_planar_array_has_an_elevation():
    found = aimed_at(
        Array.planar(8, 8, 28e9),
        {"angles_deg": [0], "elevations_deg": [22]},
        {"angles_deg": [0], "elevations_deg": [20]},
    )
    assert found.elevation_error_deg == pytest.approx([2], abs=0.01)
    assert found.pointing_error_deg == pytest.approx([0], abs=0.01)


def test_a_grating_lobe_is_not_a_pointing_error():
    sparse = Array.linear(8, 28e9, spacing_m=0.02)
    batch = design(sparse, SMALL_BAND, angles_deg=[[-40], [3], [55]])
    assert figures(sparse, SMALL_BAND, batch).pointing_error_deg == pytest.approx(0, abs=0.01)


def test_a_silent_array_has_finite_gain_and_points_nowhere():
    found = figures_of_weights(ARRAY, BAND, Target.of(BAND, sines=[0]), np.zeros((16, 1200)))
    assert (found.gain_db[0], found.mean_efficiency_pct, found.delay_span_s) == (-300, 0, 0)
    assert np.isnan(found.pointing_error_deg).all()
