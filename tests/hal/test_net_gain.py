"""Predicted net gain, judged on the simulator's truth."""

import re
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from tests.ota.calibration.rig import DirectRig, built_in, fitted
from ttdctl import Band, Board, Impairments
from ttdctl.compare import compare
from ttdctl.compare.tables import conditions, tables
from ttdctl.model.codes import Codes
from ttdctl.sim.physics import Physics

UNEVEN = Impairments.typical(element_gain_db=1.0, snr_db=50, dead=[3])


def true_net_gain_db(rig, steering):
    """Take it from noiseless sweeps: the beam's, and each live element's alone at code 0."""
    quiet = Physics(rig.profile, replace(rig.physics.impairments, snr_db=300), seed=0)
    count, target, tones_hz = rig.profile.n_elements, steering.beam.target, rig.band.frequency_hz
    alone = [Codes.zeros(count).replace(on=on) for on in np.eye(count, dtype=bool)]
    alone = [codes for n, codes in enumerate(alone) if n not in quiet.impairments.dead]
    gains = []
    for subband, angle_deg in enumerate(target.angles_deg):
        own_hz = tones_hz[target.subband_of(rig.band, tones_hz) == subband]
        beam, *elements = (
            np.abs(quiet.s21(codes, own_hz, angle_deg)) ** 2 for codes in (steering.codes, *alone)
        )
        gains.append(np.mean(beam / (count * np.median(elements, axis=0))))
    return 10 * np.log10(gains)


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    rig = DirectRig("ttd16-28ghz", UNEVEN)
    return rig, Board(rig.profile, rig.band, fitted(rig, tmp_path_factory.mktemp("net")))


@pytest.mark.parametrize(
    "asked",
    [
        {"angles_deg": [30]},
        {"angles_deg": [-30, 0, 40]},
        {"angles_deg": [-20, 25], "method": "refined", "nulls_deg": [0]},
        {"angles_deg": [10], "dead": [0, 1, 2, 4, 5]},
    ],
)
def test_a_calibrated_prediction_is_the_truth(calibrated, asked):
    rig, board = calibrated
    steering = board.plan(**asked)
    assert steering.net_gain_db == pytest.approx(true_net_gain_db(rig, steering), abs=0.1)


@pytest.mark.parametrize(("dead", "expected_db"), [(0, 12.04), (4, 9.54), (8, 6.02)])
def test_dead_elements_count(dead, expected_db):
    board = Board(built_in("ttd16-28ghz"), Band(28e9, 3e9), dead=range(dead))
    assert board.plan(angles_deg=[0]).net_gain_db == pytest.approx([expected_db], abs=0.01)


@pytest.mark.parametrize("command", [["design"], ["steer", "--sim"]])
def test_a_half_dead_beam_says_so_first(ttdctl, command):
    asked = *command, "--angles", "0", "--dead", "0,1,2,3,4,5,6,7"
    shown = ttdctl(*asked).out
    assert shown.splitlines()[1].startswith("8 of 16 elements are dead")
    assert re.search(r"Net gain \(dB\) +Gain \(dB\).*\n.*\n.* 6\.02 +9\.03 ", shown)
    data = ttdctl(*asked, "--json").json
    assert data["net_gain_db"] == pytest.approx([6.02], abs=0.01)
    assert data["ideal"]["net_gain_db"] == pytest.approx([6.02], abs=0.01)
    assert data["quantised"]["gain_db"] == pytest.approx([9.03], abs=0.01)


def test_a_comparison_counts_dead_elements():
    profile, band = built_in("ttd16-28ghz"), Band(28e9, 3e9, 120)
    whole, half = (
        compare(methods="hdb", draws=4, board=Board(profile, band, dead=dead))
        for dead in ([], range(8, 16))
    )
    whole_db, half_db = (each.to_dict()["scores"][0]["net_gain_db"] for each in (whole, half))
    assert np.mean(whole_db) - np.mean(half_db) == pytest.approx(6, abs=1)
    assert "8 of 16 elements are dead" in conditions(half)
    assert tables(half)[0].title.startswith("Net gain")


def test_a_steering_keeps_nothing_the_size_of_the_band():
    board = Board(built_in("hybrid32-xband"), Band(10e9, 1e9))

    def used_beam(angle_deg):
        steering = board.plan(angles_deg=[angle_deg])
        assert steering.to_dict()["loss_points"] < steering.net_gain_db[0]
        assert abs(steering.figures.pointing_error_deg[0]) < 0.5
        return steering

    used_beam(0)
    tracemalloc.start()
    try:
        kept = [used_beam(angle_deg) for angle_deg in range(5)]
        held_bytes = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert held_bytes / len(kept) < 32 * 1200 * 16 / 10
