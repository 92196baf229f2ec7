"""The search over a board's codes, judged on the simulator's truth."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.ota.calibration.rig import DirectRig, built_in, fitted, variant
from ttdctl import Band, Bench, Board, Impairments
from ttdctl.beams import figures_of_weights
from ttdctl.errors import RequestError
from ttdctl.model import ElementPatterns
from ttdctl.profiles import Profile
from ttdctl.sim.physics import Physics

QUIET = Impairments(snr_db=300)


@cache
def board_of(name):
    profile = built_in(name)
    return Board(profile, Band(profile.default_center_hz, profile.default_width_hz, 240))


def rounded(board, steering):
    return board.realise(replace(steering.fitted, method="only rounded"))


def level_db(physics, steering, angle_deg, tilt_deg=0.0):
    sweep = physics.s21(steering.codes, steering.band.frequency_hz, angle_deg, tilt_deg)
    return 10 * np.log10(np.mean(np.abs(sweep) ** 2))


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    st.sampled_from(["ttd16-28ghz", "ku8-delay", "sband8-phase", "hybrid32-xband"]),
    st.lists(st.floats(-1, 1), min_size=1, max_size=4),
)
def test_the_search_is_never_worse_than_rounding(name, sines):
    board = board_of(name)
    searched = board.plan(sines=sines, method="refined")
    searched.codes.check(board.profile)
    floor_pct = rounded(board, searched).figures.mean_efficiency_pct
    assert searched.figures.mean_efficiency_pct >= floor_pct - 1e-9


def test_a_calibrated_board_of_delays_alone_gains_points(tmp_path):
    rig = DirectRig("ku8-delay")
    board = Board(rig.profile, rig.band, fitted(rig, tmp_path))

    def true_pct(steering):
        weights = rig.physics.weights(steering.codes, rig.band.frequency_hz)
        weights /= np.sqrt(np.mean(np.abs(weights) ** 2))
        target = steering.beam.target
        return figures_of_weights(board.array, rig.band, target, weights).mean_efficiency_pct

    draws = np.random.default_rng(0).uniform(-1, 1, (5, 3))
    beams = [board.plan(sines=sines, method="refined") for sines in draws]
    gained = [true_pct(beam) - true_pct(rounded(board, beam)) for beam in beams]
    assert min(gained) > -0.05
    assert np.mean(gained) > 2


def test_the_search_keeps_to_the_delay_that_was_allowed():
    asked = {"angles_deg": [-40, 35], "nulls_deg": [0], "method": "refined", "max_delay_s": 200e-12}
    assert np.ptp(board_of("ttd16-28ghz").plan(**asked).codes.delay) <= 51  # of 4 ps


@pytest.mark.parametrize("name", ["ttd16-28ghz", "hybrid32-xband", "sband8-phase"])
def test_nulls_survive_the_real_steps(name):
    board = board_of(name)
    physics = Physics(board.profile, replace(QUIET, dead=[2]))
    plain, steering = (board.plan(angles_deg=[15], nulls_deg=n, dead=[2]) for n in ([], [-28]))
    steering.codes.check(board.profile)
    null_db = level_db(physics, steering, -28) - level_db(physics, steering, 15)
    assert null_db < -35
    assert steering.null_db == pytest.approx([null_db], abs=0.5)  # the antennas' cos θ is 0.4 dB
    cost_db = level_db(physics, plain, 15) - level_db(physics, steering, 15)
    assert cost_db < 1
    said_db = [float(cost) for cost in re.findall(r"cost (\S+) dB", " ".join(steering.warnings))]
    assert said_db == pytest.approx([cost_db] if cost_db > 0.5 else [], abs=0.15)


def test_attenuators_deepen_nulls_and_never_undo_a_taper():
    board = board_of("sband8-phase")
    asked = {"angles_deg": [0], "taper": "cosine"}
    plain, nulled = board.plan(**asked), board.plan(nulls_deg=[-50, 30], **asked)
    change_db = np.subtract(*(board.tables.total(s.codes).gain_db for s in (nulled, plain)))
    assert change_db.max() <= 0
    assert change_db.min() < 0


def test_a_panel_takes_a_null_above_its_user():
    panel = variant(geometry={"rows": 4, "columns": 4})
    steering = Board(panel, Band(28e9, 3e9, 240)).plan(
        angles_deg=[0], nulls_deg=[0], null_elevations_deg=[45]
    )
    physics = Physics(panel, QUIET)
    assert level_db(physics, steering, 0, 45) - level_db(physics, steering, 0) < -40


def test_a_focused_beam_has_its_gain_at_the_focus():
    board = board_of("ttd16-28ghz")
    near, far = Physics(board.profile, QUIET, probe_distance_m=0.3), Physics(board.profile, QUIET)
    plain, focused = (board.plan(angles_deg=[20], focus_m=m) for m in (None, 0.3))
    assert level_db(near, focused, 20) == pytest.approx(level_db(far, plain, 20), abs=0.1)
    assert level_db(near, plain, 20) < level_db(far, plain, 20) - 0.8
    assert focused.figures.gain_db == pytest.approx([12.04], abs=0.05)
    assert abs(focused.loss_points) < 0.1


def test_a_costly_null_is_warned_of():
    steering = board_of("sband8-phase").plan(angles_deg=[0], nulls_deg=[-16, 16, 24, -24, 40, -40])
    assert any("deep" in warning or "cost" in warning for warning in steering.warnings)


def test_beams_are_designed_from_element_patterns_and_only_within_them():
    plain = board_of("ttd16-28ghz")
    turned = np.exp(1j * np.random.default_rng(0).uniform(-2, 2, 16))
    field = np.broadcast_to(turned[:, None, None, None], (16, 2, 1, 2))
    patterns = ElementPatterns([26e9, 30e9], [0], [-45, 45], field)
    board = Board(plain.profile, plain.band, patterns=patterns)
    steering = board.plan(angles_deg=[0])
    weights = Physics(plain.profile).weights(steering.codes, [28e9])[:, 0]
    assert abs(weights @ turned) > 15.9
    with pytest.raises(RequestError, match="A null is at an azimuth of 60°"):
        board.plan(angles_deg=[0], nulls_deg=[60])


def test_skew_within_a_shared_line_is_not_blamed_on_the_steps(tmp_path):
    stages = {"delay": {"bits": 8, "step": "4 ps", "groups": ["0-3"]}, "on": True}
    stages["phase"] = {"bits": 6, "sign": "lead"}
    band = {"min": "26 GHz", "max": "30 GHz"}
    document = {"version": 2, "name": "shared", "geometry": {"elements": 4}, "band": band}
    profile = Profile.from_document(document | {"stages": stages})
    skewed = Impairments(skew_s=60e-12)
    with Bench.simulated(profile=profile, impairments=skewed, points=41) as bench:
        bench.use_calibration(bench.calibrate(tmp_path / "board.ttdcal"))
        assert "shared delay lines" in bench.board.plan(angles_deg=[0]).warnings[0]


def test_nulls_keep_the_gain_where_only_the_patterns_know_each_elements_phase():
    plain = board_of("ttd16-28ghz")
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random((16, 1, 1, 1)))
    patterns = ElementPatterns([26e9, 30e9], [0], [-90, 90], np.tile(phases, (1, 2, 1, 2)))
    board = Board(plain.profile, plain.band, patterns=patterns)
    steering = board.plan(angles_deg=[20], nulls_deg=[-25])
    assert steering.figures.gain_db[0] > 12.04 - 0.5
    assert steering.null_db[0] < -35
