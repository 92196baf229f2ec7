import threading
from pathlib import Path

import pytest

from ttdctl import Bench, Impairments, SimBench, StoppedError, open_run


def test_verify_prints_value_limit_and_verdict(ttdctl):
    outcome = ttdctl("verify", "--sim", "--angles", "-30,0,40", "--fixed-probe")
    assert outcome.status == 0
    lines = [" ".join(line.split()) for line in outcome.out.splitlines()]
    assert lines[0] == "Beam (°) Subband Toward (°) Net gain (dB) Predicted (dB)"
    assert lines[6] == "Beam (°) Subband Figure Value Expected Limit Verdict"
    assert sum(" dB ≥ " in line and line.endswith(" passed") for line in lines) == 3
    assert sum(line.endswith(" not measured") for line in lines) == 3
    assert lines[-1].startswith("PASS: 4 passed, 0 missed, 3 not measured")
    assert "simulated" in lines[-1]
    assert lines[-1].endswith("Element order was not checked.")


@pytest.mark.usefixtures("rough_pictures")
def test_a_dead_element_fails_until_it_is_allowed_and_the_report_names_it(ttdctl):
    command = ("verify", "--bench", "bench.yaml", "--angles", "0")
    with SimBench(impairments=Impairments(dead=[5]), positioner=None, points=32) as sim:
        sim.write_bench_file("bench.yaml")
        failed, allowed = ttdctl(*command, "--out", "run.ttd"), ttdctl(*command, "--max-dead", 1)
    assert (failed.status, allowed.status) == (1, 0)
    assert "Dead: element 5 (none allowed)." in failed.out
    assert "Dead: element 5 (1 allowed)." in allowed.out
    report = ttdctl("report", "run.ttd", "--out", "report", "--json").json
    assert (report["passed"], report["dead"]) == (False, [5])
    assert failed.out in ttdctl("report", "run.ttd", "--out", "again").out


def test_a_null_that_noise_hid_stays_a_bound_when_its_beam_is_written_again(ttdctl):
    beam = Path(__file__).parents[1] / "formats" / "beam-v2.json"
    out = ttdctl("steer", "--sim", "--beam", beam).out
    assert "is at least 23.7 dB deep" in out
    assert "Net gain was not measured" in out


def test_verify_exits_1_and_keeps_the_sweeps(ttdctl):
    command = ("verify", "--sim", "--impaired", "--angles", "20", "--out", "run.ttd", "--json")
    outcome = ttdctl(*command)
    assert (outcome.status, outcome.json["passed"]) == (1, False)
    assert {"value", "limit", "verdict", "unit"} <= set(outcome.json["checks"][0])
    run = open_run("run.ttd")
    assert (run.kind, run.is_complete, len(run.sweeps)) == ("verify", True, outcome.json["sweeps"])
    assert outcome.err.count("Verifying") < 10
    assert ttdctl(*command).status == 2
    assert ttdctl(*command, "--resume").json == outcome.json


def test_limits_take_units(ttdctl):
    outcome = ttdctl(
        "verify", "--sim", "--angles", "10", "--min-gain", "13 dB", "--max-pointing", "2°", "--json"
    )
    gain, pointing, _ = outcome.json["checks"]
    assert outcome.status == 1
    assert (gain["limit"], gain["verdict"]) == (13, "missed")
    assert (pointing["limit"], pointing["verdict"]) == (2, "passed")


def test_a_power_only_bench_with_a_fixed_probe(ttdctl):
    options = {"analyzer": "fsw", "points": 21, "positioner": None, "probe_angle_deg": -22}
    with SimBench("sband8-phase", **options) as sim:
        sim.write_bench_file("bench.yaml")
        result = ttdctl("verify", "--bench", "bench.yaml", "--json").json
    assert result["passed"]
    assert [check["value"] is None for check in result["checks"]] == [False, True]


@pytest.mark.parametrize("kept", [True, False])
def test_a_stopped_verification_offers_to_resume_only_if_it_was_kept(kept, tmp_path):
    stop, out = threading.Event(), tmp_path / "run.ttd" if kept else None
    with Bench.simulated(impairments=Impairments(mirrored=True), points=32) as bench:
        with pytest.raises(StoppedError) as stopped:  # in the search, which the plan adds late
            bench.verify(
                out, angles_deg=[30], stop=stop, progress=lambda p: p.done < 100 or stop.set()
            )
        assert any("resume=True" in note for note in stopped.value.__notes__) == kept
        if kept:
            assert "peaks at -29.9°" in str(bench.verify(out, angles_deg=[30], resume=True))


def test_locate_finds_the_simulated_probe(ttdctl):
    assert "The probe is at -37.00°" in ttdctl("locate", "--sim", "--probe-angle", "-37").out
    found = ttdctl(
        "locate", "--sim", "--probe-angle", "12°", "--field", "-10,30", "--out", "run.ttd", "--json"
    ).json
    assert (found["angle_deg"], found["simulated"]) == (pytest.approx(12, abs=0.05), True)
    assert len(open_run("run.ttd").sweeps) == found["sweeps"] < 5


def test_locate_does_not_believe_the_bench_file(ttdctl):
    with SimBench(probe_angle_deg=41, settings={"probe": {"angle": -10}}) as sim:
        sim.write_bench_file("bench.yaml")
        found = ttdctl("locate", "--bench", "bench.yaml", "--json").json
    assert found["angle_deg"] == pytest.approx(41, abs=0.05)


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (("locate", "--sim", "--impaired"), 1, "calibrate the board"),
        (("locate", "--sim", "--profile", "sband8-phase"), 2, "no delay lines"),
        (("locate", "--bench", "bench.yaml", "--probe-angle", "5"), 2, "with --sim"),
        (("locate", "--sim", "--probe-angle", "120"), 2, "±90°"),
        (("locate", "--sim", "--field", "60"), 2, "two different ends"),
        (("verify", "--sim", "--max-loss", "1GHz"), 2, "--max-loss"),
        (("verify", "--sim", "--fixed-probe", "--max-pointing", "1"), 2, "needs a positioner"),
        (("verify", "--sim", "--elevations", "10"), 2, "--angles"),
    ],
)
def test_refusals(ttdctl, arguments, status, message):
    outcome = ttdctl(*arguments)
    assert (outcome.status, outcome.out) == (status, "")
    assert message in outcome.err
