import csv
from pathlib import Path

import pytest

from ttdctl import SimBench, SimProbe


def test_track_gives_each_users_angle(ttdctl):
    outcome = ttdctl("track", "--sim", "--probes", "-20,30", "--walk", 0, "--sweeps", 7, "--json")
    assert outcome.status == 0
    angles_deg = [user["angle_deg"] for user in outcome.json["users"]]
    assert angles_deg == pytest.approx([-20, 30], abs=0.6)


def test_a_lost_user_is_named_and_fails_the_command(ttdctl):
    with SimBench(probes=[-20, SimProbe(30, signal_lost=(0, None))], points=64) as sim:
        sim.write_bench_file("bench.yaml")
        outcome = ttdctl("track", "--bench", "bench.yaml", "--sweeps", 7, "--table", "t.csv")
    assert outcome.status == 1
    assert "User 2 is lost" in outcome.out
    rows = list(csv.DictReader(Path("t.csv").read_text("utf-8").splitlines()))
    assert [row["beam"] for row in rows] == ["search"] * 10 + ["serving"] * 4
    held, lost = rows[-2:]
    assert (held["sweep"], held["user"], held["origin"]) == ("6", "1", "simulated")
    assert float(held["angle_deg"]) == pytest.approx(-20, abs=0.6)
    assert (lost["state"], lost["angle_deg"]) == ("lost", "")


def test_a_table_that_exists_stops_the_run_before_it_starts(ttdctl):
    Path("t.csv").write_text("mine", "utf-8")
    outcome = ttdctl("track", "--sim", "--table", "t.csv", "--out", "t.ttd")
    assert "--overwrite" in outcome.err
    assert (Path("t.csv").read_text("utf-8"), Path("t.ttd").exists()) == ("mine", False)


@pytest.mark.parametrize("command", ["track", "locate"])
def test_only_simulated_probes_can_be_placed(ttdctl, command):
    outcome = ttdctl(command, "--bench", "bench.yaml", "--probes", "0,20")
    assert outcome.status == 2
    assert "with --sim" in outcome.err
