"""The method one-pass on a board: the delay range, and the phase of users who stand still."""

import numpy as np
import pytest

from ttdctl import Band, Bench, Board, RequestError, SimBench, load_profile, make_codebook

USERS = {"angles_deg": [-30, 0, 40], "method": "one-pass"}


def board_of(name):
    profile = load_profile(name)
    return Board(profile, Band(profile.default_center_hz, profile.default_width_hz))


def swing_deg(name, method, walker):
    """The most that the true phase toward a still user changes while `walker` moves by 20°."""
    with SimBench(name) as sim, Bench.on(sim) as bench:
        board = bench.board
    tones_hz = board.band.center_hz + board.band.width_hz * np.array([-1, 0, 1]) / 3
    start_deg = np.array([-35.0, -10, 15])
    path_s = board.array.positions_m[:, :1] * np.sin(np.radians(start_deg)) / 299_792_458
    fields = []
    for step_deg in range(0, 21, 2):
        angles_deg = start_deg + step_deg * (np.arange(3) == walker)
        codes = board.plan(angles_deg=angles_deg, method=method, advise=False).codes
        terms = sim.physics.radiated(codes, tones_hz) * np.exp(-2j * np.pi * tones_hz * path_s)
        fields.append(np.delete(terms.sum(axis=0), walker))
    return np.abs(np.angle(fields / fields[0], deg=True)).max()


@pytest.mark.parametrize("walker", [0, 1, 2])
@pytest.mark.parametrize("name", ["ttd16-28ghz", "if16-28ghz", "xband8-adar", "hybrid32-xband"])
def test_the_others_keep_their_phase_while_one_user_moves(name, walker):
    assert swing_deg(name, "one-pass", walker) < 10


def test_with_hdb_they_do_not():
    assert swing_deg("ttd16-28ghz", "hdb", 1) > 90


def test_a_beam_that_is_too_long_is_designed_again_by_one_pass():
    board = board_of("ku8-delay")
    steering = board.plan(**USERS)
    assert steering.fitted.method == "one-pass"
    assert np.ptp(steering.fitted.delay_s) <= board.delay_range_s < np.ptp(steering.beam.delay_s)
    assert "The best that fits" in steering.warnings[0]
    with pytest.raises(RequestError, match="the range of ku8-delay"):
        board.plan(**USERS, strict=True)


def test_a_range_that_costs_little_gives_no_warning():
    board = Board(load_profile("if16-28ghz"), Band(28e9, 3e9))
    steering = board.plan(angles_deg=[0, 5, 10], method="one-pass", strict=True)
    assert np.ptp(steering.fitted.delay_s) <= board.delay_range_s < np.ptp(steering.beam.delay_s)
    assert not steering.warnings
    assert steering.loss_points < 0.5


def test_a_delay_limit_takes_the_short_end_of_the_range():
    steering = board_of("ttd16-28ghz").plan(**USERS, max_delay_s=200e-12)
    assert (steering.codes.delay.min(), steering.codes.delay.max()) == (0, 50)  # steps of 4 ps


def test_nulls_are_still_placed():
    steering = board_of("ttd16-28ghz").plan(angles_deg=[10], nulls_deg=[-30], method="one-pass")
    assert steering.null_db.max() < -30


def test_a_codebook_holds_the_codes_of_one_pass():
    board = board_of("ttd16-28ghz")
    codebook = make_codebook(board, [[-30, 0, 40]], method="one-pass")
    assert codebook.codes == [board.plan(**USERS).codes]
    assert codebook.codes != make_codebook(board, [[-30, 0, 40]]).codes
