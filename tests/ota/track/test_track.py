"""Expected angles, gains and phases are the simulator's truth."""

import json
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from ttdctl import (
    Bench,
    Impairments,
    LimitError,
    RequestError,
    SimBench,
    SimProbe,
    StoppedError,
    Tracking,
    TtdWarning,
    open_run,
)
from ttdctl.errors import FileError
from ttdctl.ota.track.page import tracking_page

NOISY = Impairments(snr_db=10)
SECTORS = 5  # of ttd16-28ghz, over ±60°


def follow(probes, sweeps, impairments=NOISY, out=None, **options):
    """Return the result, and the error of each angle."""
    with (
        SimBench(probes=probes, impairments=impairments, positioner=None, points=64) as sim,
        Bench.on(sim) as bench,
    ):
        tracking = bench.track(out, sweeps=sweeps, **options)
        assert not bench.hazards
    true_deg = [sim.true_probe_angles_deg(sweep) for sweep in range(sweeps)]
    return tracking, tracking.angles_deg - true_deg


def follow_failing(probes, sweeps, off_from):
    """Track while each element goes off at the sweep that `off_from` gives for it."""

    class Library:
        def apply(self, codes):
            is_on = sim.physics.sweeps < np.array(off_from)
            sim.controller.apply(codes.replace(on=codes.on & is_on))

    with (
        SimBench(
            probes=probes, impairments=NOISY, controller="python", positioner=None, points=64
        ) as sim,
        Bench.on(sim, controller=Library()) as bench,
    ):
        return bench.track(sweeps=sweeps)


@pytest.fixture(scope="module")
def three(tmp_path_factory):
    probes = [SimProbe(-30), SimProbe(20, deg_per_sweep=1), SimProbe(5, walk_deg=1)]
    return follow(probes, 20, out=tmp_path_factory.mktemp("track") / "track.ttd")


def test_three_users_are_followed_with_no_second_search(three):
    tracking, errors_deg = three
    assert tracking.search_sweeps == SECTORS
    assert np.sqrt(np.mean(errors_deg[SECTORS:] ** 2)) < 0.3
    assert np.all(np.abs(errors_deg[SECTORS:]) < 4 * tracking.uncertainties_deg[SECTORS:])
    assert [(user.tracked_pct, user.losses) for user in tracking.users] == [(75, 0)] * 3


def test_the_phase_toward_a_still_user_holds(three):
    # Its neighbour passes +30°, where a fresh one-pass design would flip this subband's sign.
    own = np.array([sweep.by_probe[0, :21] for sweep in three[0].run.sweeps[SECTORS:]])
    assert np.abs(np.angle(own @ own[0].conj(), deg=True)).max() < 15


def test_the_stored_run_gives_the_same_result_and_a_picture(three):
    run = open_run(three[0].run.path)
    assert json.dumps(Tracking.of(run).to_dict()) == json.dumps(three[0].to_dict())
    assert len(run.plot().axes[0].lines) == 3


@pytest.mark.parametrize("request_", [{"version": 2}, {"version": 1}])
def test_a_request_that_cannot_be_read_is_refused(three, request_):
    run = three[0].run
    with pytest.raises(FileError):
        Tracking.of(replace(run, header=run.header | {"request": request_}))


def test_the_stated_uncertainty_covers_a_drifted_board():
    drifted = Impairments(element_phase_deg=3, element_gain_db=0.3, snr_db=20)
    is_within = []
    for seed in range(8):
        with Bench.simulated(
            seed, probes=[-30, 5, 40], impairments=drifted, positioner=None, points=64
        ) as bench:
            tracking = bench.track(sweeps=12)
        errors_deg = np.abs(tracking.angles_deg - [-30, 5, 40])
        is_within.append((errors_deg < 2 * tracking.uncertainties_deg)[SECTORS:])
    assert np.mean(is_within) > 0.9


def test_a_lone_user_is_followed_although_its_beam_is_flat():
    turning = SimProbe(10, path_deg=22 - np.abs(np.arange(-11, 13)))
    tracking, errors_deg = follow([turning], 24)
    assert tracking.search_sweeps == SECTORS
    assert np.abs(errors_deg[SECTORS:]).max() < 1.2


def test_a_user_who_jumps_is_lost_and_found_again():
    tracking, errors_deg = follow([-30, SimProbe(40, path_deg=[40] * 7 + [5])], 18)
    assert [update.users[1].state for update in tracking.updates[7:10]] == [
        "tracked",
        "coasting",
        "lost",
    ]
    assert (tracking.search_sweeps, tracking.users[1].losses, tracking.lost) == (10, 1, [])
    assert np.abs(errors_deg[-1]).max() < 0.5


def test_a_cable_that_comes_off_leaves_no_angle_and_the_other_user_served():
    tracking, errors_deg = follow([-30, SimProbe(40, signal_lost=(7, None))], 18)
    assert (tracking.lost, tracking.search_sweeps) == ([1], 10)
    assert np.isnan(tracking.angles_deg[8:, 1]).all()
    assert np.isnan(tracking.net_gain_db[7:, 1]).all()
    assert abs(errors_deg[-1, 0]) < 0.5
    assert "User 2 is lost" in tracking.lost_text


def test_a_probe_that_is_heard_again_is_searched_for_at_once():
    tracking, errors_deg = follow([-30, SimProbe(40, signal_lost=(0, 6))], 13)
    assert (tracking.lost, tracking.search_sweeps) == ([], 10)
    assert abs(errors_deg[-1, 1]) < 1


def test_a_rainbow_alone_gives_no_angle():
    tracking, _ = follow([-30, 20], 8, Impairments(reversed_phase=True))
    assert tracking.lost == [0, 1]
    assert np.isnan(tracking.angles_deg).all()


def test_the_first_version_of_a_run_still_opens():
    run = open_run(Path(__file__).parents[2] / "formats" / "track-v1.ttd")
    assert Tracking.of(run).angles_deg[-1] == pytest.approx([-30, 40], abs=0.5)


def test_a_flat_leak_does_not_pass_for_a_lone_user():
    class Library:  # the board falls silent, and only the leak is left
        def __init__(self, sim):
            self.sim = sim

        def apply(self, codes):
            is_on = self.sim.physics.sweeps < 7
            self.sim.controller.apply(codes.replace(on=codes.on & is_on))

    leaky = Impairments(leakage_db=0)
    with (
        SimBench(impairments=leaky, controller="python", positioner=None, points=64) as sim,
        Bench.on(sim, controller=Library(sim)) as bench,
    ):
        tracking = bench.track(sweeps=16)
    assert (tracking.updates[6].users[0].state, tracking.lost) == ("tracked", [0])


@pytest.mark.parametrize("probes", [[-30, 40], [10], [10, 20], [-30, 5, 40]], ids=str)
def test_everyone_is_lost_when_half_the_board_dies(probes):
    tracking = follow_failing(probes, 16, [np.inf] * 8 + [8] * 8)
    assert tracking.lost == list(range(len(probes)))
    assert np.isfinite(tracking.net_gain_db[7]).all()
    assert np.isnan(tracking.net_gain_db[8:]).all()


@pytest.mark.parametrize(
    ("probes", "off_from"),
    [([-30, 40], [np.inf] * 8 + [*range(8, 24, 2)][::-1]), ([5], [8, np.inf] * 8)],
    ids=["one by one", "found again"],
)
def test_a_user_who_is_held_on_half_a_board_gets_a_warning(probes, off_from):
    with pytest.warns(TtdWarning, match="fell by .* elements") as caught:
        tracking = follow_failing(probes, 26, off_from)
    assert tracking.users[-1].state == "tracked"
    assert str(caught[-1].message).startswith(f"User {len(probes)}'s")
    assert tracking_page(tracking).alerts[-1].text == str(caught[-1].message)


@pytest.mark.parametrize(
    "impairments",
    [Impairments(signal_lost=(0, None)), Impairments.typical(), Impairments(dead=range(8, 16))],
    ids=["cable off", "uncalibrated", "half dead"],
)
def test_nobody_is_found_on_a_bad_bench(impairments):
    with pytest.raises(LimitError, match="No user was found"):
        follow([-30, 40], 12, impairments)


def test_a_stopped_run_resumes(tmp_path):
    stop, seen = threading.Event(), []

    def on_update(update):
        seen.append(update.sweep)
        if len(seen) == 7:
            stop.set()

    with Bench.simulated(probes=[-30, 40], positioner=None, points=64) as bench:
        with pytest.raises(StoppedError):
            bench.track(tmp_path / "t.ttd", sweeps=9, on_update=on_update, stop=stop)
        assert not bench.hazards
        tracking = bench.track(tmp_path / "t.ttd", sweeps=9, on_update=on_update, resume=True)
    assert seen == [*range(7), *range(9)]
    assert tracking.angles_deg[-1] == pytest.approx([-30, 40], abs=0.5)


def test_what_cannot_work_takes_no_sweep():
    with SimBench(probes=[-30, 40], positioner=None) as sim, Bench.on(sim) as bench:
        for options, message in [
            ({"sweeps": SECTORS}, "first search alone"),
            ({"sweeps": 1.5}, "whole number"),
            ({"speed_deg": 0}, "0.01 to 5"),
            ({"shares": [1]}, "one for each"),
            ({"shares": [0.999, 0.001]}, "at least"),
            ({"on_update": 3}, "function"),
        ]:
            with pytest.raises(RequestError, match=message):
                bench.track(**options)
        assert sim.physics.sweeps == 0
