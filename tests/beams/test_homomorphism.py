import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.beams.reference import ARRAY, BAND, C_M_PER_S
from ttdctl.beams import Array, Band, design, figures, pattern

sines = st.lists(st.floats(-1, 1), min_size=1, max_size=4)


@given(sines, sines, st.sampled_from(["hdb", "mmflexible"]), st.integers(2, 12))
def test_adding_beams_convolves_their_patterns(first, second, method, elements):
    # At this spacing a whole period of the pattern is visible on every subcarrier.
    spacing_m, band = 0.012, Band(28e9, 3e9, 6)
    array = Array.linear(elements, 28e9, spacing_m=spacing_m)
    a, b = design(array, band, sines=first, method=method), design(array, band, sines=second)
    for m, frequency_hz in enumerate(band.frequency_hz):
        period = np.arange(elements) / elements * C_M_PER_S / (frequency_hz * spacing_m)
        pa, pb, total = (pattern(array, band, x, sines=period)[m] for x in (a, b, a + b))
        convolved = [pa @ pb[(k - np.arange(elements)) % elements] for k in range(elements)]
        assert total == pytest.approx(np.array(convolved) / np.sqrt(elements), abs=1e-9)


@given(st.lists(st.floats(-0.5, 0.5), min_size=1, max_size=4), st.floats(-0.5, 0.5))
def test_adding_a_single_beam_turns_every_subband_and_costs_nothing(split, turn):
    a = design(ARRAY, BAND, sines=split)
    total = a + design(ARRAY, BAND, sines=[turn])
    assert total.target.sines == pytest.approx(np.add(split, turn))
    assert figures(ARRAY, BAND, total).gain_db == pytest.approx(figures(ARRAY, BAND, a).gain_db)


def test_the_sum_of_two_split_beams_points_at_the_summed_directions():
    total = design(ARRAY, BAND, sines=[0.1, 0.3, -0.2]) + design(
        ARRAY, BAND, sines=[-0.5, -0.4, 0.5]
    )
    assert total.target.sines == pytest.approx([-0.4, -0.1, 0.3])
    assert np.abs(figures(ARRAY, BAND, total).pointing_error_deg).max() < 1


def test_a_sum_has_the_subband_edges_of_both():
    a = design(ARRAY, BAND, sines=[0.1, 0.2])
    b = design(ARRAY.without([3]), BAND, sines=[0.0, 0.4], shares=[0.25, 0.75], method="refined")
    total = a + b
    assert total.target.shares == pytest.approx([0.25, 0.25, 0.5])
    assert total.target.sines == pytest.approx([0.1, 0.5, 0.6])
    assert (total.method, total.alive.sum()) == ("hdb+refined", 15)


def test_a_sum_past_the_horizon_keeps_its_sine_and_has_no_angle():
    a = design(ARRAY, BAND, sines=[0.8])
    assert (a + a).target.sines == pytest.approx([1.6])
    assert np.isnan((a + a).target.angles_deg).all()
    assert figures(ARRAY, BAND, a + a).efficiency_pct == pytest.approx([100])


def test_one_beam_adds_to_each_of_a_batch():
    total = design(ARRAY, BAND, sines=[[0, 0.2], [0.3, 0.1]]) + design(ARRAY, BAND, sines=[0.1])
    assert total[1].target.sines == pytest.approx([0.4, 0.2])
    assert len(list(total)) == 2
