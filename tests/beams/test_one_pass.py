"""The method one-pass, with ideal delays."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.beams.reference import ARRAY, BAND, SMALL_BAND, draw
from ttdctl.beams import Array, design, figures

pytestmark = pytest.mark.filterwarnings("error")
SINES = st.floats(-1, 1) | st.sampled_from([-1, -0.5, 0, 0.5, 1])  # round ones give ties


def efficiency_pct(array, sines, **options):
    beams = design(array, BAND, sines=sines, method="one-pass", **options)
    return figures(array, BAND, beams).efficiency_pct


def field(array, beam, user, frequency_hz):
    """The field toward one user, with paths from the middle of the array."""
    direction = [beam.target.sines[user], beam.target.sines_y[user]]
    path_s = (array.positions_m - array.positions_m.mean(axis=0)) @ direction / 299_792_458
    return np.exp(1j * (beam.phase_rad - 2 * np.pi * frequency_hz * (beam.delay_s + path_s))).mean()


@pytest.mark.parametrize(
    ("users", "mean_pct", "weakest_pct"), [(3, 91.8, 90.5), (5, 85.2, 83), (8, 78.5, 75)]
)
def test_efficiency_on_the_papers_set_up(users, mean_pct, weakest_pct):
    subband_pct = efficiency_pct(ARRAY, draw(500, users)).mean(axis=0)
    assert subband_pct.mean() >= mean_pct
    assert subband_pct.min() >= weakest_pct


@pytest.mark.parametrize("sines", [[0.9], [-1], [0.6, 0.6, 0.6]])
def test_one_direction_does_not_squint(sines):
    assert efficiency_pct(ARRAY, sines) == pytest.approx(100)


@pytest.mark.parametrize(
    "array", [ARRAY, ARRAY.without([7, 8]), ARRAY.without([0]), Array.linear(15, 28e9, dead=[7])]
)
def test_a_step_to_an_alias_costs_little(array):
    assert efficiency_pct(array, [-0.98, 0.98]).min() > 95


@given(sines=st.lists(SINES, min_size=1, max_size=5), span_s=st.floats(0, 1e-9))
def test_delays_keep_within_the_range(sines, span_s):
    beam = design(ARRAY, SMALL_BAND, sines=sines, method="one-pass", max_delay_s=span_s)
    assert np.ptp(beam.delay_s) <= span_s


def test_a_weight_lifts_its_user():
    plain, weighted = (efficiency_pct(ARRAY, draw(50), weights=[w, 1, 1]) for w in (1, 3))
    assert weighted[:, 0].mean() > plain[:, 0].mean() + 2


@pytest.mark.parametrize(
    "array",
    [
        ARRAY,
        Array.linear(9, 28e9),
        Array.planar(4, 6, 28e9),
        Array.linear(16, 28e9, delay_groups=np.arange(16).reshape(8, 2)),
    ],
    ids=["even", "odd", "planar", "shared lines"],
)
@given(sines=st.lists(SINES, min_size=2, max_size=4))
def test_the_field_toward_each_user_is_real(array, sines):
    elevation_deg = 20 if np.ptp(array.positions_m[:, 1]) else None
    angles_deg = np.degrees(np.arcsin(sines))
    beam = design(
        array, SMALL_BAND, angles_deg=angles_deg, elevations_deg=elevation_deg, method="one-pass"
    )
    for user in range(len(sines)):
        assert field(array, beam, user, 27.1e9).imag == pytest.approx(0, abs=1e-6)


def test_the_sign_flips_only_beyond_a_step_that_passes_one():
    def signs(sines):
        beam = design(ARRAY, BAND, sines=sines, method="one-pass")
        return [np.sign(field(ARRAY, beam, g, 27e9 + g * 1e9).real) for g in range(3)]

    assert signs([-0.5, 0.45, 0.3]) == [1, 1, 1]
    assert signs([-0.5, 0.55, 0.3]) == [-1, 1, 1]
