import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ttdctl.numeric import decibels, parabola_peak, power_of


def test_power_comes_from_s21_or_from_dbm():
    assert power_of(np.array([3 + 4j])) == pytest.approx([25])
    assert power_of(np.array([-30.0])) == pytest.approx([1e-3])
    assert decibels([100, 0]) == pytest.approx([20, -300])


@given(st.floats(-0.9, 2.9), st.permutations([-1.0, 0.5, 3.0]))
def test_a_peak_is_found_from_three_uneven_points_in_any_order(peak, places):
    heights = 7 - 2 * (np.array(places) - peak) ** 2
    assert parabola_peak(places, heights) == pytest.approx(peak, abs=1e-9)


@pytest.mark.parametrize(
    ("places", "heights"),
    [
        ([0, 1, 2], [1, 0, 1]),
        ([0, 1, 2], [0, 1, 2]),
        ([0, 1, 2], [0, 1, 1.9]),
        ([0, 1, 1], [0, 1, 0]),
        ([0, 1, 2], [-np.inf, 1, 0]),
    ],
)
def test_there_is_no_peak_in_a_valley_a_slope_or_bad_points(places, heights):
    assert np.isnan(parabola_peak(places, heights))
