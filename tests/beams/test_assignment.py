from itertools import permutations

import numpy as np
import pytest

from ttdctl import Array, Band, design, figures
from ttdctl.errors import RequestError

ARRAY, BAND = Array.linear(16, 28e9), Band(28e9, 3e9, 240)


def mean_pct(array=ARRAY, **request):
    return figures(array, BAND, design(array, BAND, **request)).mean_efficiency_pct


@pytest.mark.parametrize(("method", "users"), [("hdb", 3), ("hdb", 8), ("refined", 5)])
def test_the_chosen_order_beats_the_given_one(method, users):
    request = {"sines": np.random.default_rng(0).uniform(-1, 1, (30, users)), "method": method}
    gained = mean_pct(assign="best", **request) - mean_pct(**request)
    assert gained.min() > -0.1  # orders are compared on a few tones
    assert gained.mean() > 1


def test_three_users_get_the_best_of_all_orders():
    angles = [41, -7, -52]
    best = max(mean_pct(angles_deg=list(order)) for order in permutations(angles))
    assert mean_pct(angles_deg=angles, assign="best") == pytest.approx(best, abs=0.05)


def test_shares_and_weights_follow_their_users():
    asked = {"angles_deg": [50, -50, 0], "shares": [0.5, 0.2, 0.3], "weights": [1.5, 1, 0.5]}
    target = design(ARRAY, BAND, method="refined", assign="best", **asked).target
    assert list(target.users) != [0, 1, 2]
    for name, values in asked.items():
        assert getattr(target, name) == pytest.approx(np.take(values, target.users))


def test_edges_stay_where_they_were_asked():
    edges_hz = [27e9, 28.5e9]
    target = design(ARRAY, BAND, angles_deg=[50, -50, 0], edges_hz=edges_hz, assign="best").target
    assert target.edges_hz(BAND)[1:-1] == pytest.approx(edges_hz)


def test_on_a_panel_with_shared_lines_and_a_dead_element_elevations_follow_too():
    groups = np.arange(16).reshape(8, 2)
    array = Array.planar(4, 4, 28e9, dead=[5], delay_groups=groups)
    angles, elevations = np.random.default_rng(0).uniform(-50, 50, (2, 20, 4))
    asked = {"angles_deg": angles, "elevations_deg": elevations, "method": "refined"}
    target = design(array, BAND, assign="best", **asked).target
    assert target.elevations_deg == pytest.approx(np.take_along_axis(elevations, target.users, 1))
    assert (mean_pct(array, assign="best", **asked) - mean_pct(array, **asked)).mean() > 0.5


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"angles_deg": [0, 9], "assign": "bset"}, "best"),
        ({"angles_deg": [0, 9], "assign": "best", "method": "rainbow"}, "no users"),
        ({"angles_deg": [[0, 9], [5, 1]], "assign": "best", "shares": [0.3, 0.7]}, "one at a time"),
    ],
)
def test_what_cannot_be_assigned_is_refused(request_, cause):
    with pytest.raises(RequestError, match=cause):
        design(ARRAY, BAND, **request_)
