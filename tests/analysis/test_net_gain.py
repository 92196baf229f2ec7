"""Measured net gain is the simulator's truth, on one scale for every beam."""

import re
import threading
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from tests.analysis.test_measured_gain import SPLIT, MeasuringRig, measured
from tests.ota.calibration.rig import built_in
from ttdctl import Bench, Codes, Impairments, SimBench
from ttdctl.analysis.overlay import Overlay
from ttdctl.errors import StoppedError
from ttdctl.profiles import Profile
from ttdctl.report import Comparison, compare_run, summarise
from ttdctl.runs import open_run

ALIGNED = {"element_phase_deg": 5.0, "skew_s": 0.0, "delay_bit_phase_deg": 3.0}
HALF_DEAD = Impairments(dead=range(0, 16, 2))


def mean_db(gain_db):
    return 10 * np.log10(np.mean(10 ** (gain_db / 10)))


def true_db(rig, run, angle_deg):
    codes = Codes.from_dict(run.sweeps[0].codes)
    return mean_db(rig.physics.net_gain_db(codes, run.frequency_hz, angle_deg))


@pytest.mark.parametrize("is_vector", [True, False])
@pytest.mark.parametrize("profile", ["ttd16-28ghz", "ku8-delay", "xband8-adar"])
def test_net_gain_is_the_truth_on_an_impaired_board(profile, is_vector):
    errors = Impairments.realistic(dead=[1], **ALIGNED)
    rig = MeasuringRig(profile, errors, angle_deg=20.0, is_vector=is_vector)
    run = measured(rig, None, angles_deg=[20])
    assert compare_run(run).net_gain_db == pytest.approx([true_db(rig, run, 20)], abs=0.1)


def test_a_taper_lowers_net_gain():
    rig = MeasuringRig("xband8-adar", Impairments())
    run = measured(rig, None, angles_deg=[0], taper="hamming")
    (gain_db,) = compare_run(run).net_gain_db
    assert gain_db == pytest.approx(true_db(rig, run, 0), abs=0.05)
    assert gain_db < 10 * np.log10(8) - 3


def test_each_beam_of_a_codebook_is_on_the_same_scale(tmp_path):
    angles_deg, expected = [0, 40], []
    options = {"impairments": Impairments.realistic(**ALIGNED), "points": 11}
    with SimBench("ku8-delay", controller="python", **options) as sim, Bench.on(sim) as bench:
        run = bench.measure(tmp_path / "run.ttd", codebook=angles_deg, scan_deg=angles_deg)
        for angle_deg in angles_deg:
            bench.steer(angles_deg=[angle_deg])
            expected.append([mean_db(sim.true_net_gain_db(run.frequency_hz, angle_deg))])
    np.testing.assert_allclose(summarise(run).to_dict()["net_gain_db"], expected, atol=0.1)


def test_a_swept_beam_shows_a_half_dead_board(tmp_path):
    with Bench.simulated(impairments=HALF_DEAD, points=11, controller="python") as bench:
        run = bench.measure(tmp_path / "run.ttd", sweep_beam_deg=range(-10, 11, 2))
    figures = summarise(run).to_dict()
    assert figures["net_gain_db"] == pytest.approx([10 * np.log10(8**2 / 16)], abs=0.05)
    assert figures["dead"] == list(range(0, 16, 2))


def test_two_runs_are_compared_toward_their_users():
    whole, half = (
        measured(MeasuringRig(impairments=errors), **SPLIT) for errors in (Impairments(), HALF_DEAD)
    )
    difference = Overlay.of(whole, half).to_dict()["difference"]
    assert difference["net_gain_db"] == pytest.approx([-6.0] * 3, abs=0.5)


def test_noise_alone_gives_no_net_gain():
    seen = compare_run(measured(MeasuringRig(impairments=Impairments(snr_db=-40)), **SPLIT))
    assert np.isnan(seen.net_gain_db).all()
    assert "noise" in seen.net.reason


def test_a_run_without_references_has_no_net_gain():
    seen = compare_run(replace(measured(MeasuringRig(), **SPLIT), reference_sweeps=()))
    assert np.isnan(seen.net_gain_db).all()
    assert "no reference" in seen.net.reason


@pytest.mark.parametrize("is_vector", [True, False])
def test_a_large_board_takes_at_most_64_reference_sweeps_a_stop(is_vector):
    document = built_in("ttd16-28ghz").document | {"geometry": {"elements": 128}}
    bus = document["buses"]["main"][0] | {"elements": "0-127"}
    profile = Profile.from_document(document | {"buses": {"main": [bus]}})
    rig = MeasuringRig(profile, Impairments(), points=5, is_vector=is_vector)
    run = measured(rig, [-1, 0, 1], angles_deg=[0])
    assert max(Counter(sweep.angle_deg for sweep in run.reference_sweeps).values()) <= 64
    assert compare_run(run).net_gain_db == pytest.approx([10 * np.log10(128)], abs=0.05)


def test_a_comparison_still_takes_its_angles():
    seen = compare_run(measured(MeasuringRig(), **SPLIT))
    names = ("simulated", "worst_difference_db", "rms_difference_db", "link", "prediction", "gain")
    built = Comparison(**{name: getattr(seen, name) for name in (*names, "angles_deg")})
    assert built.angles_deg.tolist() == list(range(-60, 61, 5))
    np.testing.assert_array_equal(built.peak_deg, seen.peak_deg)


def test_a_codebook_says_where_a_user_between_stops_was_read(ttdctl, tmp_path):
    (beams := tmp_path / "beams.csv").write_text("0\n11\n", encoding="utf-8")
    command = ("measure", "--sim", "--codebook", str(beams), "--scan", "0:10:5", "--out", "a.ttd")
    assert re.search(r"Read at.* 11\.0 +10\.0 ", ttdctl(*command).out, re.DOTALL)


def test_single_elements_are_swept_only_toward_users_even_after_a_stop(tmp_path):
    out, stop = tmp_path / "run.ttd", threading.Event()
    asked = {"angles_deg": [20], "scan_deg": [-60, -20, 20]}
    with Bench.simulated(impairments=HALF_DEAD, points=11, controller="python") as bench:
        with pytest.raises(StoppedError):
            bench.measure(out, stop=stop, progress=lambda _: stop.set(), **asked)
        assert "resume=True" in compare_run(open_run(out)).net.reason
        run = bench.measure(out, resume=True, **asked)
    assert Counter(sweep.angle_deg for sweep in run.reference_sweeps) == {-60: 17, 20: 54}
    assert compare_run(run).net_gain_db == pytest.approx([10 * np.log10(8**2 / 16)], abs=0.1)


def test_a_scan_that_misses_its_user_still_names_the_dead():
    rig = MeasuringRig(impairments=HALF_DEAD, has_positioner=True)
    assert compare_run(measured(rig, [-40, -30], angles_deg=[40])).net.dead == [*HALF_DEAD.dead]
