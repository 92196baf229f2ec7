"""`link` from sweeps, against the simulator's truth and against theory."""

import csv
import math
import threading
from dataclasses import replace

import numpy as np
import pytest
import yaml

from tests.conftest import CHECKOUT
from ttdctl import (
    Bench,
    Impairments,
    RequestError,
    SignalLostError,
    SimBench,
    SimProbe,
    StoppedError,
    Target,
    TtdWarning,
    load_board,
    open_run,
    predict_link,
    write_report,
)
from ttdctl.errors import FileError
from ttdctl.report import summarise

pytestmark = pytest.mark.filterwarnings("ignore::ttdctl.errors.TtdWarning")

QUICK = {"controller": "python", "points": 61}
USERS = {"angles_deg": [40, -30], "snr_db": [10, -5]}
# Enough to spoil the prediction, and too little to spoil the beam.
ERRORS = Impairments(snr_db=35, element_gain_db=1, element_phase_deg=30, bit_loss_db=0.2)


def worst_error(sim, bench, result, path):
    """Put each stored beam back on the board, and ask the simulator what its users really get."""
    request, errors = open_run(path).info.request, []
    for beam, record in zip(result.beams, request["methods"], strict=True):
        errors += [error_of(sim, bench, user, record) for user in beam.users]
    for user, record in zip(result.time_sharing.users, request["own_beams"], strict=True):
        errors.append(error_of(sim, bench, user, record))
    return max(errors)


def error_of(sim, bench, user, record):
    bench.apply(record["codes"])
    true = sim.true_bits_per_s_hz(user.low_hz, user.high_hz, user.angle_deg, user.element_snr_db)
    return abs(user.bits_per_s_hz - true)


@pytest.fixture(scope="module")
def turned(tmp_path_factory):
    path = tmp_path_factory.mktemp("link") / "link.ttd"
    with SimBench(impairments=ERRORS, **QUICK) as sim, Bench.on(sim) as bench:
        result = bench.link(path, methods=["hdb", "phase-only"], shares=[0.3, 0.7], **USERS)
        return path, result, worst_error(sim, bench, result, path)


def test_turning_the_table_finds_the_truth_and_not_the_prediction(turned):
    _, result, error = turned
    assert error < 0.05
    user = result.beams[0].users[0]
    assert user.predicted.bits_per_s_hz - user.bits_per_s_hz > 2 * 0.05


def test_users_keep_their_order_and_their_subbands(turned):
    _, result, _ = turned
    assert [(beam.method, beam.source) for beam in result.beams] == [
        ("hdb", "sweeps"),
        ("phase-only", "sweeps"),
    ]
    first, second = result.beams[0].users
    assert (first.angle_deg, second.angle_deg) == (40, -30)
    assert (first.low_hz, first.high_hz, second.high_hz) == pytest.approx((26.5e9, 27.4e9, 29.5e9))
    assert second.snr_db == pytest.approx(second.net_gain_db - 5)
    assert [user.share for user in result.time_sharing.users] == [0.3, 0.7]


def test_all_methods_are_swept_at_each_stop(turned):
    angles_deg = open_run(turned[0]).angles_deg
    assert angles_deg == pytest.approx([-30] * 3 + [40] * 3, abs=0.05)


def test_a_stored_run_gives_the_same_figures_and_a_page(turned, tmp_path):
    path, result, _ = turned
    assert summarise(path).result.to_dict() == result.to_dict()
    page = write_report(path, tmp_path / "report").read_text(encoding="utf-8")
    assert "These are estimates" in page
    assert "No calibration was used." in page
    assert "Switching and waiting are not counted" in page
    assert f"{result.beams[1].weakest_mbps:.0f} Mbit/s" in page
    assert {file.stem for file in (tmp_path / "report").glob("*.png")} == {"users", "throughput"}


def test_a_run_of_the_first_version_still_opens():
    path = CHECKOUT / "tests" / "formats" / "link-v1.ttd"  # a perfect board of 8 elements
    users = summarise(path).result.time_sharing.users
    assert [user.angle_deg for user in users] == [-20, 25]
    assert [user.snr_db for user in users] == pytest.approx([10 + 10 * math.log10(8)] * 2, abs=0.2)
    with pytest.raises(RequestError, match="several probes"):
        summarise(path, gate_s=1e-9)


def test_a_header_that_lacks_a_beam_is_refused(turned):
    run = open_run(turned[0])
    request = run.header["request"] | {"own_beams": []}
    with pytest.raises(FileError, match="does not describe a link"):
        summarise(replace(run, header=run.header | {"request": request}))


def test_probes_are_heard_at_once_and_matched_by_angle(tmp_path):
    probes = [-30, 5, SimProbe(40, loss_db=6)]
    with SimBench(impairments=ERRORS, probes=probes, **QUICK) as sim, Bench.on(sim) as bench:
        result = bench.link(tmp_path / "run.ttd", **USERS)
        assert worst_error(sim, bench, result, tmp_path / "run.ttd") < 0.05
    assert len(open_run(tmp_path / "run.ttd").sweeps) == 3  # the split beam, and each user's own


def test_fair_shares_and_the_best_order_follow_their_users(tmp_path):
    with SimBench(probes=[0, 40, -30], **QUICK) as sim, Bench.on(sim) as bench:
        result = bench.link(tmp_path / "run.ttd", snr_db=[10, -10, 0], shares="fair", assign="best")
        assert worst_error(sim, bench, result, tmp_path / "run.ttd") < 0.05
    for beam in result.all_beams:
        assert [user.angle_deg for user in beam.users] == [0, 40, -30]
        assert np.argsort([user.share for user in beam.users]).tolist() == [0, 2, 1]
    # With more gain toward every user, time-sharing must not seem to serve the weakest worse.
    rates_mbps = [user.throughput_mbps for user in result.time_sharing.users]
    assert np.ptp(rates_mbps) < 1
    assert min(rates_mbps) > result.beams[0].weakest_mbps


def test_a_target_whose_order_was_chosen_keeps_each_user_on_its_own_subband():
    angles_deg, shares = [0, 40, -30], [0.2, 0.3, 0.5]
    with Bench.simulated(probes=angles_deg, positioner=None, **QUICK) as bench:
        target = bench.plan(angles_deg=angles_deg, shares=shares, assign="best").beam.target
        assert target.users.tolist() != [0, 1, 2]
        result = bench.link(target=target, snr_db=10)
    for beam in result.all_beams:
        assert [user.angle_deg for user in beam.users] == pytest.approx(target.angles_deg)
        assert [user.share for user in beam.users] == pytest.approx(target.shares)
        assert min(user.net_gain_db for user in beam.users) > 7


def test_fair_turns_are_finite_for_a_user_below_every_mcs():
    with Bench.simulated(probes=[-30, 40], positioner=None, **QUICK) as bench:
        users = bench.link(snr_db=[-25, 0], shares="fair").time_sharing.users
    assert users[0].mcs is None
    assert np.ptp([user.share * user.bits_per_s_hz for user in users]) < 0.01


def test_a_near_probe_is_warned_of_though_it_is_not_the_first(tmp_path):
    with SimBench(probes=[-30, 40], points=61, positioner=None) as sim:
        document = sim.document()
        document["probes"] = [document["probes"][0], document["probes"][1] | {"distance": 0.15}]
        (path := tmp_path / "bench.yaml").write_text(yaml.safe_dump(document))
        with Bench.open(path) as bench, pytest.warns(TtdWarning, match="0.15 m away, inside"):
            bench.link(tmp_path / "run.ttd", snr_db=10)
    assert "0.15 m away" in summarise(tmp_path / "run.ttd").range_warning


def test_a_link_focused_on_its_near_probe_is_not_warned_of(tmp_path):
    with Bench.simulated(probe_distance_m=0.15, positioner=None, **QUICK) as bench:
        result = bench.link(tmp_path / "run.ttd", angles_deg=[0], snr_db=0, focus_m=0.15)
    assert result.time_sharing.users[0].net_gain_db == pytest.approx(12, abs=0.2)
    assert summarise(tmp_path / "run.ttd").range_warning is None


def test_time_sharing_keeps_the_focus_and_the_nulls_of_a_target(tmp_path):
    with Bench.simulated(probe_distance_m=0.1, positioner=None, **QUICK) as bench:
        target = Target.of(bench.board.band, angles_deg=[0], nulls_deg=[50], focus_m=0.1)
        result = bench.link(tmp_path / "run.ttd", target=target, snr_db=0)
    split, in_turn = (beam.users[0].net_gain_db for beam in result.all_beams)
    assert in_turn == pytest.approx(split, abs=0.2)
    (own_beam,) = open_run(tmp_path / "run.ttd").info.request["own_beams"]
    assert own_beam["nulls_deg"] == pytest.approx([50])


def test_one_user_of_a_perfect_board_gets_what_theory_says():
    steering = load_board("ttd16-28ghz").plan(angles_deg=[0])
    (user,) = predict_link(steering, 20).users
    assert user.net_gain_db == pytest.approx(10 * math.log10(16), abs=0.01)
    assert user.bits_per_s_hz == pytest.approx(math.log2(1601), abs=0.01)
    assert user.evm_pct == pytest.approx(2.5, abs=0.01)
    # The top MCS carries 2.628 Gbit/s in 400 MHz.
    assert (user.mcs, user.throughput_mbps) == (27, pytest.approx(2628 * 7.5, rel=1e-3))


def test_half_the_elements_dead_cost_six_db():
    dead = tuple(range(0, 16, 2))
    with Bench.simulated(impairments=Impairments(dead=dead), positioner=None, **QUICK) as bench:
        result = bench.link(angles_deg=[0], snr_db=0)
    (user,) = result.beams[0].users
    assert user.net_gain_db == pytest.approx(10 * math.log10(4), abs=0.1)
    assert user.throughput_mbps < user.predicted.throughput_mbps
    assert result.dead == dead
    assert "No signal came from" in result.warnings[0]


def test_a_probe_with_its_cable_off_gives_no_figures():
    probes = [-30, SimProbe(40, signal_lost=(0, None))]
    with Bench.simulated(probes=probes, **QUICK) as bench, pytest.raises(SignalLostError):
        bench.link(snr_db=10)


def test_a_user_too_near_the_noise_is_not_estimated(ttdctl, tmp_path):
    with SimBench(probes=[-30, SimProbe(40, loss_db=58)], points=61) as sim:
        bench_file = sim.write_bench_file(tmp_path / "bench.yaml")
        done = ttdctl("link", "--bench", bench_file, "--snr", "10", "--json")
    heard, faint = done.json["beams"][0]["users"]
    assert done.status == 1
    assert heard["mcs"] > 20
    assert faint["mcs"] is faint["throughput_mbps"] is faint["net_gain_db"] is None
    assert "toward 40°" in done.json["warnings"][0]


def test_a_stopped_run_reports_what_it_has_and_resumes(tmp_path):
    path, stop = tmp_path / "run.ttd", threading.Event()
    with SimBench(impairments=ERRORS, **QUICK) as sim, Bench.on(sim) as bench:
        with pytest.raises(StoppedError):
            bench.link(path, stop=stop, progress=lambda now: now.done == 2 and stop.set(), **USERS)
        unreached, reached = summarise(path).result.beams[0].users
        assert math.isnan(unreached.throughput_mbps)
        with pytest.raises(RequestError, match="another request"):
            bench.link(path, resume=True, **USERS | {"angles_deg": [40, -20]})
        result = bench.link(path, resume=True, **USERS)
        assert worst_error(sim, bench, result, path) < 0.05
    assert result.beams[0].users[1].snr_db == reached.snr_db


def test_a_cable_mended_before_resuming_does_not_pass_for_gain(tmp_path):
    path, stop, options = tmp_path / "run.ttd", threading.Event(), QUICK | {"positioner": None}
    with (
        Bench.simulated(probes=[-30, SimProbe(40, loss_db=3)], **options) as bench,
        pytest.raises(StoppedError),
    ):
        bench.link(path, stop=stop, progress=lambda now: now.done == 1 and stop.set(), **USERS)
    with SimBench(probes=[-30, 40], **options) as sim, Bench.on(sim) as bench:
        result = bench.link(path, resume=True, **USERS)
        assert worst_error(sim, bench, result, path) < 0.05
    run = open_run(path)
    assert len(run.doubtful_sweeps) == len(run.reference_sweeps) + 1  # kept, and not used


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"snr_db": None}, "SNR in dB with one element"),
        ({"snr_db": [1, 2, 3]}, "3 values for 2 users"),
        ({"snr_db": math.nan}, "finite"),
        ({"angles_deg": [40, 10]}, "No probe stands at 10°"),
        ({"angles_deg": [[40, -30]] * 2}, "batch"),
        ({"methods": ["hdb", "hdb"]}, "twice"),
        ({"methods": ["hbd"]}, "no method 'hbd'"),
        ({"methods": "hdb"}, "list of names"),
        ({"methods": ["rainbow"]}, "no user a subband"),
        ({"methods": ["hdb"], "method": "hdb"}, "not both"),
    ],
)
def test_a_bad_request_takes_no_sweep(changes, words, unturned):
    sim, bench = unturned
    with pytest.raises(RequestError, match=words):
        bench.link(**USERS | changes)
    assert sim.physics.sweeps == 0


@pytest.fixture(scope="module")
def unturned():
    with SimBench(probes=[-30, 40], positioner=None, **QUICK) as sim, Bench.on(sim) as bench:
        yield sim, bench


def test_the_command_writes_json_and_the_same_table_as_csv(ttdctl, tmp_path):
    asked = ["link", "--sim", "--angles", "20", "--snr", "0dB", "--table", "users.csv"]
    data = ttdctl(*asked, "--methods", "hdb, phase-only", "--json").json
    with (tmp_path / "users.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [row["method"] for row in rows] == ["hdb", "phase-only", "time-sharing"]
    assert (rows[1]["source"], rows[1]["origin"]) == ("sweeps", "simulated")
    fixed = "angle_deg share net_gain_db snr_db evm_pct mcs throughput_mbps bits_per_s_hz"
    for key in fixed.split():
        assert float(rows[1][key]) == pytest.approx(data["beams"][1]["users"][0][key])
    again = ttdctl(*asked)
    assert (again.status, again.out) == (2, "")
    assert "users.csv exists" in again.err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--capture rx.sigmf-meta", "Add --waveform"),
        ("--waveform w --capture rx --sim", "Leave out --sim"),
        ("--waveform w --capture rx --max-delay 1ns", "Leave out --max-delay"),
        ("--bench b.yaml --probes 0,20", "simulated probes"),
        ("--sim --out a --table a", "name one file"),
    ],
)
def test_flags_of_another_form_are_refused(flags, words, ttdctl):
    done = ttdctl("link", *flags.split())
    assert done.status == 2
    assert words in done.err
