import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.beams.reference import BAND, draw
from ttdctl import RequestError
from ttdctl.beams import METHODS, Array, Band, design, figures, pattern


def hybrid(per_line, **options):
    return Array.linear(16, 28e9, delay_groups=np.arange(16).reshape(-1, per_line), **options)


@pytest.mark.parametrize(("lines", "edge_loss_db"), [(1, 2.06), (2, 0.49), (4, 0.12)])
def test_one_user_gets_the_subarray_pattern_of_dai_and_others(lines, edge_loss_db):
    per_line = 16 // lines
    array = hybrid(per_line)
    beam = design(array, BAND, angles_deg=[60])
    amplitude = np.abs(pattern(array, BAND, beam, angles_deg=[60]))[:, 0] / 4
    x = np.pi * np.sin(np.radians(60)) * (BAND.frequency_hz / 28e9 - 1) / 2
    assert amplitude == pytest.approx(np.abs(np.sinc(per_line * x / np.pi) / np.sinc(x / np.pi)))
    assert -20 * np.log10(amplitude[-1]) == pytest.approx(edge_loss_db, abs=0.01)


@pytest.mark.parametrize(("per_line", "least_pct"), [(2, 87.2), (4, 83.1)])
def test_refined_serves_three_users(per_line, least_pct):
    array = hybrid(per_line)
    beams = design(array, BAND, sines=draw(600), method="refined", objective="mean")
    assert figures(array, BAND, beams).mean_efficiency_pct.mean() >= least_pct


@pytest.mark.parametrize("method", METHODS)
@given(line=st.lists(st.integers(0, 3), min_size=8, max_size=8), dead=st.sets(st.integers(0, 6)))
def test_every_method_gives_a_line_one_delay(method, line, dead):
    groups = [np.flatnonzero(np.equal(line, each)) for each in set(line)]
    array = Array.linear(8, 28e9, delay_groups=groups, dead=dead)
    beams = design(array, Band(28e9, 3e9, 24), sines=[[-0.4, 0.3], [0.9, 0.1]], method=method)
    assert not any(np.ptp(beams.delay_s[:, group], axis=1).any() for group in groups)


def test_columns_of_a_panel_that_share_lines_do_not_squint_in_azimuth():
    array = Array.planar(4, 8, 28e9, delay_groups=np.arange(32).reshape(4, 8).T)
    found = figures(array, BAND, design(array, BAND, angles_deg=[50]))
    assert found.mean_efficiency_pct == pytest.approx(100)


def test_refined_keeps_shared_lines_within_the_range():
    beam = design(hybrid(2), BAND, angles_deg=[-30, 0, 40], method="refined", max_delay_s=100e-12)
    assert 0 < np.ptp(beam.delay_s) <= 100e-12
    assert np.array_equal(beam.delay_s[::2], beam.delay_s[1::2])


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ([[0, 1], [1, 2, 3]], "element 1 twice"),
        ([[0, 1], [3]], "leaves out element 2"),
        ([[0, 1], [2, 3, 4]], "from 0 to 3"),
        ([0, 0, 1, 1], "the elements of each delay line"),
        ([[0, 1, 2, 3], []], "the elements of each delay line"),
    ],
)
def test_bad_groups_are_refused(groups, message):
    with pytest.raises(RequestError, match=message):
        Array.linear(4, 28e9, delay_groups=groups)
