"""Warnings go by the worst user, and say what would serve it better."""

import re

import numpy as np
import pytest

from tests.hal.test_code_search import QUIET, board_of
from tests.ota.calibration.rig import DirectRig, fitted
from ttdctl import Band, Board, Impairments
from ttdctl.model.codes import Codes
from ttdctl.profiles import Profile
from ttdctl.sim.physics import Physics

USERS = {"angles_deg": [-30, 0, 40]}


def true_db(board, steering):
    """Return each user's net gain on the simulator's perfect board, by its angle."""
    physics, target, tones_hz = Physics(board.profile, QUIET), steering.beam.target, board.band
    subbands = np.split(tones_hz.frequency_hz, len(target.shares))
    return {
        round(angle): 10
        * np.log10(np.mean(10 ** (physics.net_gain_db(steering.codes, f, angle) / 10)))
        for angle, f in zip(target.angles_deg, subbands, strict=True)
    }


def figure(pattern, steering):
    return float(re.search(pattern, " ".join(steering.warnings))[1])


def test_nulls_are_charged_to_the_user_who_pays_most():
    board = board_of("ttd16-28ghz")
    nulled = board.plan(**USERS, method="refined", assign="best", nulls_deg=[20])
    plain = board.plan(angles_deg=nulled.beam.target.angles_deg, method="refined")
    cost_db = true_db(board, plain)[40] - true_db(board, nulled)[40]
    assert cost_db > 2
    said_db = figure(r"cost (\S+) dB of gain toward the user at 40°", nulled)
    assert said_db == pytest.approx(cost_db, abs=0.2)


@pytest.mark.parametrize(
    "method", ["hdb", "hdb-paper", "mmflexible", "fsda", "jpta", "jpta-search"]
)
def test_a_starved_user_is_named_with_the_method_that_serves_it(method):
    board = board_of("hybrid32-xband")
    starved, served = board.plan(**USERS, method=method), board.plan(**USERS, method="refined")
    said_db = figure(r"user at 0° gets a net gain of only (\S+) dB", starved)
    assert said_db == pytest.approx(true_db(board, starved)[0], abs=0.1)
    promised_db = figure(r"method refined gives every user at least (\S+) dB", starved)
    assert promised_db == pytest.approx(min(true_db(board, served).values()), abs=0.1)
    assert not served.warnings


def test_coarse_delays_name_the_better_method():
    stages = {"delay": {"bits": 2, "step": "340 ps"}, "phase": {"bits": 6, "sign": "lead"}}
    band = {"min": "26 GHz", "max": "30 GHz"}
    document = {"version": 2, "name": "coarse", "geometry": {"elements": 16}, "band": band}
    board = Board(Profile.from_document(document | {"stages": stages}), Band(28e9, 3e9, 240))
    promised_db = figure(r"refined gives every user at least (\S+) dB", board.plan(**USERS))
    served = board.plan(**USERS, method="refined")
    assert promised_db == pytest.approx(min(true_db(board, served).values()), abs=0.1)


def test_a_good_beam_tries_no_other_method(monkeypatch):
    monkeypatch.setattr("ttdctl.hal.board.design_for_request", None)
    assert not board_of("ttd16-28ghz").plan(**USERS).warnings


def test_a_rainbow_that_does_not_fit_says_that_it_is_a_staircase():
    board = board_of("ttd16-28ghz")
    wide, narrow = (board.plan(angles_deg=[-a, a], method="rainbow") for a in (60, 10))
    assert "a frequency no longer gives an angle" in wide.warnings[0]
    assert not narrow.warnings


def test_the_skew_that_shrinks_the_range_is_named(ttdctl, tmp_path):
    rig = DirectRig("ku8-delay", Impairments(skew_s=60e-12))
    fitted(rig, tmp_path).save("skewed.ttdcal")
    turn = np.divide(*rig.physics.weights(Codes.zeros(8), [14e9, 14.01e9]).T)
    skew_ps = np.ptp(np.angle(turn)) / (2 * np.pi * 1e7) * 1e12
    shown = ttdctl(
        "design", "--profile", "ku8-delay", "--cal", "skewed.ttdcal", "--angles", "-30,40"
    )
    for text in (shown.out, shown.err):
        assert float(re.search(r"skew of (\S+) ps", text)[1]) == pytest.approx(skew_ps, abs=1)


@pytest.mark.parametrize("strict", [False, True])
def test_one_tone_cannot_squint(strict):
    profile = board_of("adi-phaser").profile
    tone, wide = (Board(profile, band) for band in (Band(10.4e9, 0, 1), Band(10.3e9, 4e8, 16)))
    assert not tone.plan(angles_deg=[30], method="hdb", strict=strict).warnings
    assert "squints" in wide.plan(angles_deg=[30], method="hdb").warnings[0]
