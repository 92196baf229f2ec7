"""Whole benches, recorded and then replayed with the simulator shut down."""

import pytest

from tests.ota.calibration.rig import variant
from ttdctl import Bench, SimBench, open_run
from ttdctl.wire.recording import ReplayError

BENCHES = [
    {"profile": "xband8-adar", "bridge": "spidriver", "analyzer": "zna", "positioner": "grbl"},
    {"profile": variant(geometry={"elements": 4}), "analyzer": "xseries", "positioner": "esp"},
    {},
]


@pytest.mark.parametrize("options", BENCHES, ids=["zna", "power only", "pna"])
def test_a_replay_gives_the_recorded_sweeps_even_through_a_fault(options, tmp_path):
    def measure(bench, name):
        return bench.measure(tmp_path / name, angles_deg=[15], scan_deg=[0, 15, 30])

    tape = tmp_path / "tape.txt"
    with SimBench(points=5, **options) as sim:
        path = sim.write_bench_file(tmp_path / "bench.yaml")
        fault = sim.faults.inject("dropped_socket", next(iter(sim.profile.buses)), after=4)
        with Bench.open(path, record=tape) as bench:
            live = measure(bench, "live.ttd")
    assert fault.fired_at_s is not None

    with Bench.open(path, replay=tape) as bench:
        replayed = measure(bench, "replayed.ttd")
    assert replayed.values.tolist() == live.values.tolist()
    assert replayed.angles_deg.tolist() == live.angles_deg.tolist()


def test_a_changed_byte_is_shown(tmp_path):
    with SimBench() as sim:
        path = sim.write_bench_file(tmp_path / "bench.yaml")
        with Bench.open(path, record=tmp_path / "tape.txt") as bench:
            bench.steer(angles_deg=[10])
    with (
        pytest.raises(ReplayError, match=r"main sends \w\w as byte \d+, where the recording has"),
        Bench.open(path, replay=tmp_path / "tape.txt") as bench,
    ):
        bench.steer(angles_deg=[11])


def test_the_command_line_records_and_replays(ttdctl):
    verify = ("verify", "--bench", "bench.yaml", "--json", "--angles")
    with SimBench(points=36) as sim:
        sim.write_bench_file("bench.yaml")
        live = ttdctl(*verify, "20", "--record", "tape.txt", "--out", "live.ttd")
    replayed = ttdctl(*verify, "20", "--replay", "tape.txt", "--out", "replayed.ttd")
    assert (live.status, replayed.status) == (0, 0)
    assert replayed.json == live.json
    assert open_run("replayed.ttd").values.tolist() == open_run("live.ttd").values.tolist()

    changed = ttdctl(*verify, "25", "--replay", "tape.txt")
    assert changed.status == 3
    assert all(word in changed.err for word in ("tape.txt, line", "recorded:", "sent:"))
