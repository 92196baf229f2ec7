"""Fair shares, judged by theory and by the simulator's truth."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ttdctl import Bench, Impairments, RequestError, SimBench, design, load_board
from ttdctl.beams.fair_shares import fair_shares
from ttdctl.hal.codebook.making import make_codebook

USERS = {"angles_deg": [-30, 0, 40], "snr_db": [-10, 0, 10]}
FAIR = USERS | {"shares": "fair"}


@pytest.fixture(scope="module")
def board():
    return load_board("ttd16-28ghz")


def true_rates(sim, steering):
    target = steering.beam.target
    snr_db = np.take(USERS["snr_db"], target.users)
    users = zip(pairwise(target.edges_hz(steering.band)), target.angles_deg, snr_db, strict=True)
    return target.shares * [sim.true_bits_per_s_hz(*edges, *user) for edges, *user in users]


def test_the_weakest_user_truly_gets_nearly_twice_the_rate():
    with SimBench(analyzer=None, positioner=None) as sim, Bench.on(sim) as bench:
        equal = true_rates(sim, bench.steer(**USERS))
        steering = bench.steer(**FAIR)
        fair = true_rates(sim, steering)
    assert fair.min() >= 1.9 * equal.min()
    assert fair.max() < 1.05 * fair.min()
    assert steering.beam.target.shares * steering.bits_per_s_hz == pytest.approx(fair, abs=0.005)


def test_dead_elements_lower_the_rate_as_they_truly_do(board):
    dead = list(range(8, 16))
    with SimBench(impairments=Impairments(dead=dead)) as sim, Bench.on(sim) as bench:
        steering = bench.steer(**FAIR, dead=dead)
        truth = true_rates(sim, steering)
    assert steering.beam.target.shares * steering.bits_per_s_hz == pytest.approx(truth, abs=0.005)
    assert truth.min() < 0.5 * weakest_predicted_rate(board)
    assert truth.max() < 1.05 * truth.min()


def weakest_predicted_rate(board):
    steering = board.plan(**FAIR)
    return (steering.beam.target.shares * steering.bits_per_s_hz).min()


@pytest.mark.parametrize("method", ["hdb", "phase-only"])
def test_users_in_one_direction_get_shares_inverse_to_their_capacity(board, method):
    inverse = 1 / np.log2(1 + 16 * np.array([0.1, 1, 10]))
    beam = design(board.array, board.band, **FAIR | {"angles_deg": [0, 0, 0]}, method=method)
    assert beam.target.shares == pytest.approx(inverse / inverse.sum(), abs=0.002)


def test_a_board_fits_a_designed_beam_again_to_its_own_codes(board):
    beam = design(board.array, board.band, **FAIR)
    halved = board.realise(beam, dead=range(8, 16))
    rates = halved.beam.target.shares * halved.bits_per_s_hz
    assert halved.beam.target.shares[0] > beam.target.shares[0] + 0.03
    assert rates.max() < 1.05 * rates.min()


def test_snrs_and_shares_follow_their_users(board):
    steering = board.plan(**FAIR | {"angles_deg": [0, 40, -10]}, assign="best")
    target = steering.beam.target
    assert list(target.users) != [0, 1, 2]
    assert list(steering.snr_db) == [USERS["snr_db"][user] for user in target.users]
    assert list(target.users[np.argsort(-target.shares)]) == [0, 1, 2]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.floats(0, 30), min_size=1, max_size=8), st.integers(8, 2000))
def test_no_user_is_left_out_or_worse_off_than_the_weakest_was(efficiency, subcarriers):
    shares = fair_shares(len(efficiency), subcarriers, lambda shares: shares * efficiency)
    assert shares.sum() == pytest.approx(1)
    assert shares.min() * subcarriers >= 1 - 1e-9
    assert (shares * efficiency).min() >= min(efficiency) / len(efficiency) - 1e-9


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"shares": "even"}, "fractions, or 'fair'"),
        ({"snr_db": [0, 10]}, "2 values for 3 users"),
        ({"snr_db": [0, 10, 500]}, "from -60 to 100"),
        ({"snr_db": [0, 10, float("nan")]}, "finite"),
        ({"edges_hz": [27e9, 28e9]}, "Divide the band once"),
        ({"method": "hdb-paper"}, "only equal subbands"),
        ({"angles_deg": [[0, 10, 20]] * 2}, "one at a time"),
    ],
)
def test_refusals(board, change, message):
    with pytest.raises(RequestError, match=message):
        board.plan(**FAIR | change)


def test_a_rainbow_has_no_users_and_takes_the_mean_snr(board):
    steering = board.plan(method="rainbow", angles_deg=[-30, 30], snr_db=[2, 4])
    assert steering.snr_db.tolist() == [3] * len(steering.bits_per_s_hz)


def test_a_codebook_has_one_set_of_shares(board):
    with pytest.raises(RequestError, match="takes fixed ones"):
        make_codebook(board, [[-30, 0, 40]], shares="fair")


def test_verify_judges_the_fair_beam():
    with Bench.simulated(points=41, positioner=None) as bench:
        assert bench.verify(angles_deg=[-30, 20], snr_db=[0, 10], shares="fair").passed


@pytest.mark.filterwarnings("ignore:The user at 13.7")
def test_one_pass_reaches_the_ratio_where_shares_alone_cannot():
    asked = {"angles_deg": [-55.1, 27.8, 13.7], "method": "one-pass", "advise": False}
    with SimBench(analyzer=None, positioner=None) as sim, Bench.on(sim) as bench:
        equal = true_rates(sim, bench.steer(**USERS | asked))
        steering = bench.steer(**FAIR | asked)
        assert true_rates(sim, steering).min() >= 1.95 * equal.min()


def test_a_board_without_delays_keeps_the_request_for_fair_shares():
    steering = load_board("sband8-phase").plan(**FAIR | {"angles_deg": [20, 20, 20]})
    assert (steering.beam.method, steering.beam.request.has_fair_shares) == ("phase-only", True)
