"""Predicted net gain, judged on the simulator's truth."""

from dataclasses import replace

import numpy as np
import pytest

from tests.ota.calibration.rig import DirectRig, built_in, fitted
from ttdctl import Band, Board, Impairments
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
