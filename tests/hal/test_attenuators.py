"""Tapers and levelling, judged on the simulator's truth."""

import numpy as np
import pytest
from scipy.signal import get_window

from tests.hal.test_net_gain import true_net_gain_db
from tests.ota.calibration.rig import DirectRig, built_in, fitted
from ttdctl import Band, Bench, Board, Impairments
from ttdctl.errors import RequestError
from ttdctl.profiles import Profile
from ttdctl.sim.physics import Physics

STEP_DB = 0.25
BAND = Band(3e9, 0.6e9, 240)
LINE16 = {
    "version": 2,
    "name": "line16",
    "geometry": {"elements": 16, "spacing": "50 mm"},
    "band": {"min": "2.7 GHz", "max": "3.3 GHz"},
    "stages": {"phase": {"bits": 8, "sign": "lead"}, "gain": {"bits": 7, "step": "0.25 dB"}},
}


def true_levels_db(physics, steering):
    return 20 * np.log10(np.abs(physics.weights(steering.codes, [3e9])[:, 0]))


@pytest.fixture(scope="module")
def uneven(tmp_path_factory):
    rig = DirectRig("sband8-phase", Impairments.typical(element_gain_db=1.0, snr_db=60))
    return rig, Board(rig.profile, rig.band, fitted(rig, tmp_path_factory.mktemp("uneven")))


@pytest.mark.parametrize(
    ("profile", "taper", "amplitude"),
    [
        ("sband8-phase", "hamming", get_window("hamming", 8, fftbins=False)),
        (LINE16, "hamming", get_window("hamming", 16, fftbins=False)),
        ("sband8-phase", [0.1, 0.2, 0.5, 1, 1, 0.5, 0.2, 0.1], None),
    ],
)
def test_a_deep_taper_is_set_as_asked(profile, taper, amplitude):
    profile = built_in(profile) if isinstance(profile, str) else Profile.from_document(profile)
    amplitude = np.array(taper if amplitude is None else amplitude)
    steering = Board(profile, BAND).plan(angles_deg=[0], taper=taper)
    wanted_db = 20 * np.log10(amplitude / amplitude.max())
    assert true_levels_db(Physics(profile), steering) == pytest.approx(wanted_db, abs=STEP_DB / 2)


@pytest.mark.parametrize("method", ["phase-only", "refined"])
@pytest.mark.parametrize("angle_deg", [-40, 0, 15, 25])
def test_a_calibrated_taper_allows_for_the_loss_of_every_bit(uneven, angle_deg, method):
    rig, board = uneven
    steering = board.plan(angles_deg=[angle_deg], taper="hamming", method=method)
    error_db = true_levels_db(rig.physics, steering) - 20 * np.log10(steering.amplitude)
    assert np.ptp(error_db) / 2 < STEP_DB
    assert "taper" not in " ".join(steering.warnings)


def test_a_taper_that_levelling_takes_out_of_reach_is_warned_of(uneven):
    rig, board = uneven
    strongest = true_levels_db(rig.physics, board.plan(angles_deg=[0], levelling=False)).argmax()
    taper = np.where(np.arange(8) == strongest, 10 ** (-31.5 / 20), 1)
    assert f"element {strongest} " in " ".join(board.plan(angles_deg=[0], taper=taper).warnings)


def test_levelling_costs_what_is_said_and_can_be_left_out(uneven):
    rig, board = uneven
    levelled, free = (board.plan(angles_deg=[20], levelling=flag) for flag in (True, False))
    assert levelled.codes.gain.any()
    assert not free.codes.gain.any()
    cost_db = true_net_gain_db(rig, free) - true_net_gain_db(rig, levelled)
    assert cost_db > 0.5
    assert board.levelling_cost_db(levelled) == pytest.approx(cost_db, abs=0.1)
    assert board.levelling_cost_db(free) == [0]
    assert board.realise(free.beam, levelling=False).codes == free.codes


def test_without_levelling_the_attenuators_hold_the_taper_alone(uneven):
    rig, board = uneven
    assert not board.plan(angles_deg=[0], nulls_deg=[40], levelling=False).codes.gain.any()
    codes = board.plan(angles_deg=[0], taper=[0.5, *[1] * 7], levelling=False).codes
    assert not codes.gain[1:].any()
    tapered, full = (rig.physics.weights(c, [3e9]) for c in (codes, codes.replace(gain=[0] * 8)))
    assert 20 * np.log10(abs(tapered[0, 0] / full[0, 0])) == pytest.approx(-6.02, abs=STEP_DB)


def test_the_command_line_shows_the_cost_and_takes_the_option(uneven, ttdctl):
    uneven[1].calibration.save("board.ttdcal")
    asked = "design", "--profile", "sband8-phase", "--cal", "board.ttdcal", "--angles", "20"
    levelled, free = ttdctl(*asked, "--json").json, ttdctl(*asked, "--no-levelling", "--json").json
    cost_db = free["net_gain_db"][0] - levelled["net_gain_db"][0]
    assert levelled["levelling_cost_db"] == pytest.approx([cost_db])
    assert f"Levelling costs {cost_db:.2f} dB" in ttdctl(*asked).out
    assert "Levelling" not in ttdctl(*asked, "--no-levelling").out


def test_codes_that_are_already_chosen_refuse_the_option(tmp_path):
    with Bench.simulated(profile="sband8-phase") as bench:
        beams = [bench.plan(angles_deg=[0])]
        with pytest.raises(RequestError, match="already chosen"):
            bench.measure(codebook=beams, levelling=False, out=tmp_path / "run.ttd")
