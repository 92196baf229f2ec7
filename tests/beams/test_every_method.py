import numpy as np
import pytest

from tests.beams.reference import ARRAY, BAND, SMALL_BAND, draw, weights
from ttdctl.beams import METHODS, Array, Band, design, figures

pytestmark = pytest.mark.filterwarnings("error")
each_method = pytest.mark.parametrize("method", METHODS)


def users_for(method):
    return 2 if method == "rainbow" else 3


@each_method
def test_a_beam_is_the_same_alone_in_a_batch_and_the_next_time(method):
    sines = draw(45, users_for(method))
    batch = design(ARRAY, SMALL_BAND, sines=sines, method=method)
    assert batch.delay_s.shape == batch.phase_rad.shape == (45, 16)
    assert np.array_equal(
        batch.phase_rad, design(ARRAY, SMALL_BAND, sines=sines, method=method).phase_rad
    )
    for k in (0, 17, 44):
        alone = design(ARRAY, SMALL_BAND, sines=sines[k], method=method)
        assert (alone.delay_s.shape, alone.method) == ((16,), method)
        frequency_hz = SMALL_BAND.frequency_hz
        assert weights(alone, frequency_hz) == pytest.approx(
            weights(batch[k], frequency_hz), abs=1e-6
        )


@each_method
def test_dead_elements_are_left_out(method):
    array, sines = ARRAY.without([0, 7]), draw(1, users_for(method))[0]
    rest = Array.from_positions(array.positions_m[array.alive], 28e9)
    beam, expected = (
        design(each, SMALL_BAND, sines=sines, method=method) for each in (array, rest)
    )
    assert np.array_equal(beam.phase_rad[array.alive], expected.phase_rad)
    assert np.ptp(beam.delay_s) == np.ptp(expected.delay_s)
    assert figures(ARRAY, SMALL_BAND, beam).efficiency_pct == pytest.approx(
        figures(rest, SMALL_BAND, expected).efficiency_pct
    )


@each_method
@pytest.mark.parametrize(("elements", "subcarriers"), [(1, 3), (2, 3), (5, 4), (3, 1)])
def test_the_smallest_problems_have_an_answer(method, elements, subcarriers):
    array, band = Array.linear(elements, 28e9), Band(28e9, 3e9, subcarriers)
    if method == "rainbow" and subcarriers == 1:
        band = Band(28e9, 3e9, 2)
    sines = [1, -1, 1][: min(users_for(method), band.subcarriers)]
    found = figures(array, band, design(array, band, sines=sines, method=method))
    assert ((found.efficiency_pct >= 0) & (found.efficiency_pct <= 100 + 1e-9)).all()
    assert np.isfinite(found.pointing_error_deg).all()


@pytest.mark.parametrize("method", ["hdb", "refined", "mmflexible", "jpta-search"])
@pytest.mark.parametrize(
    "array",
    [
        Array.planar(6, 8, 28e9, dead=[0, 20]),
        Array.planar(5, 5, 24e9, spacing_m=0.007, row_spacing_m=0.005),
        Array.from_positions(np.random.default_rng(2).uniform(1, 1.06, (60, 2)), 28e9),
    ],
    ids=["dead", "other spacing", "scattered far from the origin"],
)
def test_planar_arrays_with_unequal_subbands_point_in_azimuth_and_elevation(method, array):
    request = {
        "angles_deg": [-30, 5, 40],
        "elevations_deg": [20, -25, 0],
        "edges_hz": [27.7e9, 28.5e9],
    }
    found = figures(array, BAND, design(array, BAND, **request, method=method))
    assert found.mean_efficiency_pct > 88
    assert (
        np.abs([found.pointing_error_deg, found.elevation_error_deg]).max() < 2.5
    )  # of a 10° to 20° beam
