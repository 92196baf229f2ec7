"""`health` against the truth: which simulated elements were made dead or weak, and by how much."""

import json
import threading

import numpy as np
import pytest

from ttdctl import (
    Bench,
    Impairments,
    Profile,
    RequestError,
    SignalLostError,
    StoppedError,
)
from ttdctl.ota.health import Health
from ttdctl.ota.health.page import health_figure
from ttdctl.runs.reader import read_run
from ttdctl.sim.bench import SimBench

FAULTS = {"snr_db": 20, "dead": [1, 2], "weak_db": {5: -6.0}}
PHASE = {"phase": {"bits": 6, "sign": "lead"}}


def bench_of(impairments, profile="sband8-phase", **options):
    options = {"points": 21, "positioner": None, "real_time": False} | options
    return Bench.simulated(1, profile=profile, impairments=impairments, **options)


def health_of(impairments, profile="sband8-phase", **options):
    with bench_of(impairments, profile, **options) as bench:
        return bench.health()


def board_with(stages):
    geometry = {"elements": 6}
    band = {"min": "2.9 GHz", "max": "3.1 GHz"}
    return Profile.from_dict({"geometry": geometry, "band": band, "stages": stages})


@pytest.mark.parametrize("profile", ["ttd16-28ghz", "ku8-delay", "mwa-tile", "adi-stingray"])
def test_faults_are_named_in_n_plus_10_sweeps(profile):
    with SimBench(profile, impairments=Impairments.typical(**FAULTS), points=21) as sim:
        with Bench.on(sim) as bench:
            health = bench.health()
        assert health.sweeps == sim.physics.sweeps <= sim.profile.n_elements + 10
    assert (health.dead, health.weak, health.unclear) == ((1, 2), (5,), ())
    assert health.verdict == "faulty"


@pytest.mark.parametrize("analyzer", ["pna", "xseries"])
@pytest.mark.parametrize("stages", [PHASE, PHASE | {"on": True}], ids=["flips", "switches"])
def test_levels_are_true_beside_a_strong_leak(stages, analyzer):
    impairments = Impairments(dead=[1], weak_db={3: -2.0, 4: -8.0}, leakage_db=0)
    health = health_of(impairments, board_with(stages), analyzer=analyzer, points=3)
    assert (health.dead, health.weak) == ((1,), (4,))
    assert health.levels_db[[0, 2, 3, 4, 5]] == pytest.approx([0, 0, -2, -8, 0], abs=0.1)


def test_a_phaser_with_four_dead_in_a_row_keeps_its_tone():
    assert health_of(Impairments(dead=[0, 1, 2, 3]), "adi-phaser").dead == (0, 1, 2, 3)


def test_a_phaser_whose_first_beam_is_a_null_tries_another(tmp_path):
    faults = Impairments.typical(snr_db=20, dead=[1], weak_db={6: 6})
    with Bench.simulated(12, profile="adi-phaser", impairments=faults, real_time=False) as bench:
        stop, out = threading.Event(), tmp_path / "h.ttd"
        with pytest.raises(StoppedError):
            bench.health(out, stop=stop, progress=lambda now: now.done == 3 and stop.set())
        health = bench.health(out, resume=True)
    assert read_run(out).sweeps[0].label != "search 0"
    assert (health.dead, health.weak) == ((1,), (6,))


def test_the_uncertainty_is_the_scatter_of_equal_elements():
    health = health_of(Impairments(snr_db=15), "hybrid32-xband")
    assert health.passed
    assert health.levels_db.std() == pytest.approx(health.uncertainty_db.mean(), rel=0.4)


def test_drift_does_not_bring_a_dead_element_to_life():
    drifting = Impairments(dead=[3], drift_deg_per_sweep=4, drift_db_per_sweep=0.1)
    assert health_of(drifting).levels_db[3] < -35


def test_a_near_probe_does_not_make_the_far_elements_weak():
    near = health_of(Impairments(), probe_distance_m=0.35, probe_angle_deg=20)
    assert near.passed


@pytest.mark.parametrize("count", [4, 6])
def test_a_board_that_is_mostly_bad_does_not_set_its_own_scale(count):
    bad = tuple(range(count))
    assert health_of(Impairments(dead=bad)).dead == bad
    assert health_of(Impairments(weak_db=dict.fromkeys(bad, -6.0))).weak == bad


@pytest.mark.parametrize("live", [0, 3, 7])
def test_one_live_element_is_not_taken_for_a_lost_signal(live):
    dead = tuple(each for each in range(8) if each != live)
    health = health_of(Impairments.typical(snr_db=20, dead=dead))
    assert health.dead == dead
    assert health.sweeps <= 8 + 10


def test_a_board_with_one_good_element_among_weak_ones_does_not_pass():
    health = health_of(Impairments(weak_db=dict.fromkeys(range(1, 8), 12)))
    assert (health.verdict, health.passed, health.strong) == ("unclear", False, (0,))
    assert "Healthy" not in health.summary


@pytest.mark.parametrize("analyzer", ["pna", "xseries"])
def test_a_leak_alone_is_no_signal_even_with_the_watch_off(analyzer):
    unwatched = {"settings": {"check_signal": False}, "analyzer": analyzer, "points": 2}
    health = health_of(Impairments(dead=range(6), leakage_db=0), board_with(PHASE), **unwatched)
    assert (health.verdict, health.passed, health.dead) == ("no signal", False, ())
    assert health.unclear == tuple(range(6))


def test_a_cable_that_is_off_stops_the_job():
    with pytest.raises(SignalLostError):
        health_of(Impairments(signal_lost=(0, None)))


def test_a_cable_that_is_off_for_one_sweep_accuses_no_element():
    health = health_of(Impairments.typical(snr_db=15, dead=[3], signal_lost=(5, 6)))
    assert (health.dead, health.weak, health.unclear) == ((3,), (), ())


def test_noise_neither_passes_a_board_nor_accuses_it():
    health = health_of(Impairments(snr_db=-3), settings={"check_signal": False})
    assert health.unclear
    assert (health.passed, health.dead, health.weak) == (False, (), ())


def test_a_listed_element_is_never_switched_on(tmp_path):
    with bench_of(Impairments(), "xband8-adar", settings={"dead": [2]}) as bench:
        health = bench.health(tmp_path / "h.ttd")
    run = read_run(tmp_path / "h.ttd")
    assert not any(sweep.codes["on"][2] for sweep in (*run.sweeps, *run.check_sweeps))
    assert (health.passed, health.dead, health.listed) == (True, (2,), (2,))


def test_a_resumed_check_does_not_mix_sweeps_from_before_a_cable_was_moved(tmp_path):
    stop, out = threading.Event(), tmp_path / "h.ttd"
    with bench_of(Impairments(dead=[1])) as bench, pytest.raises(StoppedError):
        bench.health(out, stop=stop, progress=lambda now: now.done == 6 and stop.set())
    with pytest.raises(RequestError, match="not a finished health check"):
        Health.of(read_run(out))
    with bench_of(Impairments(dead=[1], cable_delay_s=12.1e-9)) as bench:
        health = bench.health(out, resume=True)
    assert (health.dead, health.weak, health.unclear) == ((1,), (), ())
    assert Health.of(read_run(out)).to_dict() == health.to_dict()


def test_the_picture_marks_each_element_where_it_is():
    health = health_of(Impairments(dead=[6]), "mwa-tile")
    circles = health_figure(health).axes[0].patches
    assert [each.center for each in circles] == pytest.approx(1e3 * np.array(health.positions_m))
    usual = circles[0].get_facecolor()
    assert [n for n, each in enumerate(circles) if each.get_facecolor() != usual] == [6]


def test_the_command_and_its_report(ttdctl, rough_pictures):
    board = ("--sim", "--impaired", "--profile", "sband8-phase")
    good = ttdctl("health", *board, "--json")
    assert (good.status, json.loads(good.out)["dead"], json.loads(good.out)["weak"]) == (0, [], [])
    strict = ttdctl("health", *board, "--weak", "-0.1dB", "--out", "h.ttd")
    assert (strict.status, "Weak: " in strict.out) == (1, True)
    assert strict.out in ttdctl("report", "h.ttd").out
    refused = ttdctl("health", *board, "--weak", "20")
    assert (refused.status, "--weak is how far" in refused.err) == (2, True)
