"""A board honours what a designed beam was asked to do, and one record stores it."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from ttdctl import Band, Bench, Board, RequestError, design, load_profile
from ttdctl.model.beam_record import BeamRecord
from ttdctl.ota.tune import Tuning

BOARD = Board(load_profile("ttd16-28ghz"), Band(28e9, 3e9))
USERS = {"angles_deg": [-30, 0, 40]}


def designed(**options):
    return design(BOARD.array, BOARD.band, **USERS | options)


def test_a_designed_beam_is_written_within_its_delay_limit():
    with Bench.simulated() as bench:
        beam = design(bench.array, bench.band, **USERS, method="refined", max_delay_s=100e-12)
        delays_s = np.take(bench.profile.delay.values, bench.steer(beam).codes.delay)
        assert np.ptp(delays_s) <= 100e-12 + bench.profile.delay.values[1]  # rounding's one step


@pytest.mark.parametrize(
    "options",
    [
        {"method": "refined", "max_delay_s": 100e-12},
        {"method": "refined", "objective": "mean", "snr_db": -5},
        {"method": "jpta", "max_delay_s": 100e-12, "nulls_deg": [65]},
        {"assign": "best", "edges_hz": [27e9, 28e9]},
    ],
)
@pytest.mark.parametrize("dead", [None, [3]])
def test_designing_first_gives_the_codes_of_planning_at_once(options, dead):
    at_once = BOARD.plan(**USERS, **options, dead=dead)
    assert BOARD.plan(designed(**options), dead=dead).to_dict() == at_once.to_dict()


def test_one_beam_of_a_batch_keeps_its_own_request():
    beam = designed(angles_deg=[[-30, 0], [10, 40]], method="refined", max_delay_s=1e-10)[1]
    assert (beam.request.max_delay_s, *beam.request.target.angles_deg) == (1e-10, 10, 40)


def test_a_beam_changed_by_hand_is_not_designed_again():
    beam = replace(designed(), phase_rad=np.zeros(16))
    steering = BOARD.plan(beam, dead=[3])
    assert (steering.beam, steering.dead, steering.codes.on[3]) == (beam, [3], False)


def test_a_steering_is_planned_again_with_what_the_options_leave_unchanged():
    profile = load_profile("sband8-phase")
    board = Board(profile, Band(profile.carrier_hz, 0))
    asked = {"angles_deg": [20], "taper": "cosine", "common_offset": False}
    first = board.plan(**asked, dead=[1])
    assert board.plan(first) is first
    assert board.plan(first, strict=True).codes == first.codes
    assert board.plan(first, dead=[3]).codes == board.plan(**asked, dead=[1, 3]).codes


def test_strict_refuses_a_steering_for_its_true_reason():
    narrow = Board(BOARD.profile, Band(28e9, 0.5e9))
    with pytest.raises(RequestError, match=r"spans .* of delay, and the range"):
        narrow.plan(narrow.plan(**USERS), strict=True)


def test_a_designed_beam_takes_no_new_directions():
    with pytest.raises(RequestError, match="already designed. Leave out angles_deg"):
        BOARD.plan(designed(), angles_deg=[10])


def test_a_record_reads_back_what_was_written():
    steering = BOARD.plan(**USERS, assign="best", nulls_deg=[65], focus_m=1.0, dead=[3])
    stored = json.loads(json.dumps(steering.to_dict()))
    record = BeamRecord.model_validate(stored)
    assert list(record.to_dict().items()) == list(stored.items())
    assert record.to_codes() == steering.codes
    target, asked = record.to_target(BOARD.band), steering.beam.target
    for name in ("sines", "shares", "users", "nulls_deg", "focus_m"):
        assert np.array_equal(getattr(target, name), getattr(asked, name))


def test_a_board_takes_a_tuned_beam_or_its_file_as_it_is():
    path = Path(__file__).parents[1] / "formats" / "beam-v2.json"
    steering = BOARD.plan(path)
    assert steering.codes.to_dict() == json.loads(path.read_text())["steering"]["codes"]
    assert BOARD.plan(Tuning(steering, steering.tuned, path, run=None)) is steering
    with pytest.raises(RequestError, match="written as it is"):
        BOARD.plan(path, dead=[3])
    with pytest.raises(RequestError, match="it holds .* sweeps"):
        BOARD.plan(path.with_name("run-v1.ttd"))
