"""Profiles built in Python, and the loss that a profile states for each bit."""

from pathlib import Path

import numpy as np
import pytest

from ttdctl import Band, Board, Profile, load_profile
from ttdctl.errors import FileError
from ttdctl.model.codes import Codes
from ttdctl.sim.elements import Elements
from ttdctl.sim.impairments import Impairments

FORMAT_3 = Path(__file__).parents[1] / "formats" / "profile-v3.yaml"
BAND = Band(28e9, 2e9)
BOARD = {"geometry": {"elements": 8}, "band": {"min": 26e9, "max": "30 GHz"}}


def board(delay=(), **stages):
    delay = {"bits": np.int64(4), "step": 16e-12, **dict(delay)}
    phase = {"bits": 6, "sign": "lead"}
    return Profile.from_dict(BOARD | {"stages": {"delay": delay, "phase": phase} | stages})


def test_a_dictionary_gives_what_a_file_gives():
    phase = {"bits": 6, "sign": "lead", "bit_loss": 0.125}
    built = board({"bit_loss": np.array([0.25, 0.5, 1, 2])}, phase=phase)
    for profile in (load_profile(FORMAT_3), Profile.from_document(built.document)):
        assert (profile.delay, profile.phase) == (built.delay, built.phase)
        assert profile.fingerprint == built.fingerprint == board().fingerprint
    assert (built.document["version"], board().document["version"]) == (3, 2)
    assert board({"groups": (range(4), (4, 5, 6, 7))}).delay_groups == ((0, 1, 2, 3), (4, 5, 6, 7))


def test_a_chip_can_state_its_loss():
    chip = {"extends": "ttd16-element", "version": 2, "delay": {"bit_loss": "0.5 dB"}}
    bus = {"chip": "lossy", "elements": range(8)}
    profile = Profile.from_dict(BOARD | {"buses": {"main": bus}, "chips": {"lossy": chip}})
    assert profile.delay.loss_db[:4] == (0, 0.5, 0.5, 1)
    assert profile.document["version"] == 3


def test_the_model_and_the_simulator_lose_what_the_set_bits_lose():
    profile = load_profile(FORMAT_3)
    codes = Codes.zeros(8).replace(delay=[0, 1, 2, 4, 8, 15, 0, 3], phase=[0] * 6 + [63, 1])
    loss_db = [0, 0.25, 0.5, 1, 2, 3.75, 0.75, 0.875]
    predicted = Board(profile, BAND).model.weights(codes, [28e9])
    elements = Elements(profile, Impairments(), np.random.default_rng(0))
    true = elements.weights(codes, np.array([28e9]))
    for weights in (predicted, true):
        assert -20 * np.log10(abs(weights[:, 0])) == pytest.approx(loss_db, abs=1e-9)


def test_net_gain_pays_for_the_loss_and_for_levelling_it():
    lossy = Board(board({"bit_loss": 1}), BAND).plan(angles_deg=[40])
    plain = Board(board(), BAND).plan(angles_deg=[40])
    amplitude = 10 ** (-np.bitwise_count(lossy.codes.delay).astype(float) / 20)
    expected_db = plain.net_gain_db + 20 * np.log10(amplitude.mean())
    assert lossy.net_gain_db == pytest.approx(expected_db, abs=0.05)
    assert lossy.net_gain_db < plain.net_gain_db - 0.5
    levelled = Board(board({"bit_loss": 1}, gain={"bits": 5, "step": 0.5}), BAND)
    assert levelled.levelling_cost_db(levelled.plan(angles_deg=[40])) > 0.5


@pytest.mark.parametrize(
    ("stages", "message"),
    [
        ({"delay": {"bit_loss": [1, 2]}}, "one 'bit_loss' for all bits, or 4"),
        ({"delay": {"bit_loss": -1}}, "positive number of dB"),
        ({"delay": {"bit_loss": float("nan")}}, "not a ratio in dB"),
        ({"delay": {"bit_loss": 1, "table": range(16)}}, "each switch one section"),
        ({"gain": {"bits": 5, "step": 0.5, "bit_loss": 1}}, "Remove 'bit_loss'"),
        ({"delay": {"bitloss": 1}}, "dictionary: stages.delay: .* Did you mean 'bit_loss'"),
        ({"delay": {"step": {1}}}, "holds a set"),
        ({"delay": {"groups": range(10**12)}}, "passes the limit"),
    ],
)
def test_refusals_name_the_cause(stages, message):
    with pytest.raises(FileError, match=message):
        board(**stages)
