import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from tests.beams import reference
from tests.beams.reference import ARRAY, BAND, SMALL_BAND, draw
from ttdctl.beams import Array, Band, Beam, design, figures


def loss(array, band, beam, objective="fair", snr=10):
    level = 1 + snr * reference.gain(array, band, beam)
    weights = beam.target.weights[reference.user_of_subcarrier(band, beam.target.shares)]
    return np.mean(weights * (level**-2 if objective == "fair" else -np.log(level)))


def refined(array=ARRAY, band=BAND, **request):
    return figures(array, band, design(array, band, method="refined", **request))


def test_quality_on_the_papers_set_up():
    found = refined(sines=draw(1000))
    assert found.mean_efficiency_pct.mean() >= 93.0
    assert found.efficiency_pct.mean(axis=0).min() >= 91.2


@pytest.mark.parametrize(
    ("request_", "least_pct"),
    [
        ({"sines": draw(300), "band": Band(28e9, 10e9)}, 91.5),
        ({"sines": draw(150), "array": Array.linear(128, 28e9)}, 89.5),
        ({"sines": draw(60, users=8)}, 81.8),
        ({"sines": draw(400), "max_delay_s": 508e-12}, 92.0),
        ({"sines": draw(400), "max_delay_s": 254e-12}, 88.0),
    ],
    ids=["10 GHz", "128 elements", "8 users", "508 ps", "254 ps"],
)
def test_quality_on_harder_cases(request_, least_pct):
    assert refined(**request_).mean_efficiency_pct.mean() >= least_pct


@given(
    users=st.lists(st.tuples(st.floats(-1, 1), st.integers(1, 4)), min_size=1, max_size=5),
    elements=st.integers(1, 40),
    width_hz=st.floats(1e6, 12e9),
    objective=st.sampled_from(["fair", "mean"]),
    snr_db=st.floats(-60, 100),
)
def test_never_worse_than_hdb_on_its_own_objective(users, elements, width_hz, objective, snr_db):
    array, band = Array.linear(elements, 28e9), Band(28e9, width_hz, 120)
    sines, parts = np.transpose(users)
    request = {"sines": sines, "shares": parts / parts.sum(), "snr_db": snr_db}
    ours, hdb = (
        loss(array, band, design(array, band, **request, **options), objective, 10 ** (snr_db / 10))
        for options in ({"method": "refined", "objective": objective}, {})
    )
    assert ours <= hdb + 1e-9 * abs(hdb)


@given(st.lists(st.floats(-1, 1), min_size=1, max_size=4), st.floats(0, 2e-9))
def test_delays_stay_inside_the_range(sines, max_delay_s):
    beam = design(ARRAY, SMALL_BAND, sines=sines, method="refined", max_delay_s=max_delay_s)
    assert beam.delay_s.min() == 0
    assert beam.delay_s.max() <= max_delay_s


@pytest.mark.parametrize("objective", ["fair", "mean"])
def test_a_general_optimiser_finds_next_to_nothing_left(objective):
    beam = design(ARRAY, SMALL_BAND, sines=[-0.5, 0, 0.6], method="refined", objective=objective)

    def moved(x):
        shift_s = x[16:] / (2 * np.pi * SMALL_BAND.width_hz)
        phase_rad = beam.phase_rad + x[:16] + 2 * np.pi * SMALL_BAND.center_hz * shift_s
        return Beam(beam.delay_s + shift_s, phase_rad, beam.target, "moved", beam.alive)

    scale = abs(loss(ARRAY, SMALL_BAND, beam, objective))
    best = minimize(
        lambda x: loss(ARRAY, SMALL_BAND, moved(x), objective) / scale,
        np.zeros(32),
        method="L-BFGS-B",
    )
    assert loss(ARRAY, SMALL_BAND, beam, objective) / scale - best.fun < 1e-3


def test_each_objective_wins_at_its_own_game():
    fair, mean = (refined(sines=draw(100), objective=name) for name in ("fair", "mean"))
    assert mean.mean_efficiency_pct.mean() > fair.mean_efficiency_pct.mean()
    assert fair.efficiency_pct.min(axis=1).mean() > mean.efficiency_pct.min(axis=1).mean() + 0.5


def test_a_heavier_user_gets_more():
    plain, heavy = (refined(sines=draw(30), weights=w) for w in ([1, 1, 1], [1, 5, 1]))
    change = (heavy.efficiency_pct - plain.efficiency_pct).mean(axis=0)
    assert change[1] > 2
    assert max(change[0], change[2]) < 0


def test_with_no_delay_one_user_gets_at_least_the_phased_array_beam():
    flat = design(ARRAY, BAND, sines=[0.7], method="refined", max_delay_s=0)
    plain = design(ARRAY, BAND, sines=[0.7], method="phase-only")
    assert not flat.delay_s.any()
    assert loss(ARRAY, BAND, flat) <= loss(ARRAY, BAND, plain) * 1.0001
