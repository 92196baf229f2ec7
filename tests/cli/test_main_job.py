import subprocess
import sys
import time
from pathlib import Path

import pytest

from ttdctl import Codes, SimBench, open_run
from ttdctl.cli.app import COMMANDS

BEAM = ("--angles", "-30,0,40")


@pytest.fixture
def sim(ttdctl):
    quick = {"analyzer": {"timeout": 0.5}, "buses": {"main": {"startup": 0}}}
    with SimBench(points=31, settings=quick) as sim:
        sim.write_bench_file("bench.yaml")
        yield sim


def wait_for(condition):
    deadline_s = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.01)


def spawn(*arguments):
    return subprocess.Popen([sys.executable, "-m", "ttdctl", *arguments], stderr=subprocess.DEVNULL)


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(ttdctl, name):
    outcome = ttdctl(name, "--help")
    assert outcome.status == 0
    assert f"Usage: ttdctl {name}" in outcome.out


def test_design_prints_only_json_when_asked(ttdctl):
    data = ttdctl("design", *BEAM, "--profile", "sband8-phase", "--json")
    assert data.json["angles_deg"] == pytest.approx([-30, 0, 40])
    assert data.json["warnings"][0] in data.err


def test_steer_leaves_the_beam_and_a_dry_run_prints_its_bytes(ttdctl, sim):
    dry = ttdctl("steer", "--bench", "bench.yaml", *BEAM, "--dry-run")
    assert not sim.servers["main"].log
    wet = ttdctl("-vv", "steer", "--bench", "bench.yaml", *BEAM, "--json")
    assert Codes(*sim.board.applied()).to_dict() == wet.json["codes"]
    assert wet.json["simulated"]
    frame = sim.board.frames[-1][2].hex(" ").upper()
    assert frame in dry.out
    assert frame in wet.err.upper()


def test_steer_does_not_import_what_only_measuring_needs(ttdctl, sim):
    code = "import sys; from ttdctl.cli.app import main; main(sys.argv[1:]); print(*sys.modules)"
    command = [sys.executable, "-c", code, "steer", "--bench", "bench.yaml", *BEAM]
    loaded = set(subprocess.check_output(command, encoding="utf-8", timeout=60).split())
    assert "serial" in loaded
    assert not loaded & {"scipy", "pyvisa", "matplotlib", "rich", "xarray", "skrf", "ttdctl.sim"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--angles", "0,91"], "91"),
        (["--angles", "nan"], "'nan' is not an angle"),
        (["--angles", "0,,3"], "--angles"),
        ([], "No direction"),
        ([*BEAM, "--center", "40GHz"], "outside that of ttd16-28ghz"),
        ([*BEAM, "--sim"], "Give one of them"),
        ([*BEAM, "--cal", "gone.ttdcal"], "does not exist"),
        ([*BEAM, "--scan", "0:60"], "first:last:step"),
        ([*BEAM, "--scan", "0:60:0"], "a step of 0"),
        ([*BEAM, "--resume", "--overwrite"], "Give one of them"),
    ],
)
def test_a_bad_request_is_one_line_and_status_2(ttdctl, sim, arguments, cause):
    outcome = ttdctl("measure", "--bench", "bench.yaml", "--out", "run.ttd", *arguments)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert cause in outcome.err
    assert not any(server.log for server in sim.servers.values())


def test_there_is_no_default_bench(ttdctl):
    outcome = ttdctl("steer", *BEAM)
    assert outcome.status == 2
    assert "--bench FILE" in outcome.err


@pytest.mark.parametrize("link", ["main", "analyzer", "positioner"])
def test_a_dead_link_is_one_line_and_status_3(ttdctl, sim, link):
    sim.servers[link].close()
    outcome = ttdctl("measure", "--bench", "bench.yaml", *BEAM, "--out", "run.ttd")
    assert (outcome.status, outcome.err.count("\n")) == (3, 1)
    assert str(sim.servers[link].port) in outcome.err
    assert not Path("run.ttd").exists()

    doctor = ttdctl("doctor", "--bench", "bench.yaml", "--json")
    assert doctor.status == 3
    assert doctor.out.count('"failed"') == 1
    assert doctor.out.count('"ok"') == 3


def test_a_silent_instrument_is_status_3(ttdctl, sim):
    sim.faults.inject("silence", "analyzer")
    outcome = ttdctl("measure", "--bench", "bench.yaml", *BEAM, "--out", "run.ttd")
    assert outcome.status == 3
    assert "*IDN?" in outcome.err


def test_init_writes_a_file_that_works_once_it_is_filled_in(ttdctl):
    assert ttdctl("init").status == 0
    assert ttdctl("init").status == 2
    unfilled = ttdctl("doctor", "--bench", "bench.yaml")
    assert unfilled.status == 2
    assert "still FILL-IN" in unfilled.out
    with SimBench("xband8-adar") as sim:
        links = sim.document()
        ports = [word for bus in links["buses"].values() for word in ("--port", bus["port"])]
        analyzer = ("--analyzer", links["analyzer"]["resource"])
        ttdctl("init", "--profile", "xband8-adar", *ports, *analyzer, "--overwrite")
        states = {
            link["link"]: link["state"]
            for link in ttdctl("doctor", "--bench", "bench.yaml", "--json").json["links"]
        }
    assert states["chips"] == states["analyzer"] == "ok"


def test_a_killed_scan_resumes_and_repeats_at_most_one_sweep(ttdctl):
    measure = ("measure", "--bench", "bench.yaml", *BEAM, "--scan", "-60:60:4", "--out", "run.ttd")
    with SimBench(points=31, sweep_time_s=0.02) as sim:
        sim.write_bench_file("bench.yaml")
        swept_at_deg, sweep = [], sim.physics.s21
        sim.physics.s21 = lambda *scene: swept_at_deg.append(scene[-1]) or sweep(*scene)
        with spawn(*measure) as process:
            wait_for(lambda: len(swept_at_deg) > 5)
            process.kill()
        assert not open_run("run.ttd").is_complete
        assert ttdctl(*measure, "--resume").status == 0
    run = open_run("run.ttd")
    assert run.angles_deg.tolist() == list(range(-60, 61, 4))
    assert len(swept_at_deg) <= run.sweeps_taken - len(run.doubtful_sweeps) + 1


@pytest.mark.skipif(sys.platform == "win32", reason="terminating a process there is a kill")
def test_a_terminated_scan_leaves_rf_off_and_the_turntable_still(ttdctl):
    with SimBench(points=31, turntable_deg_per_s=2) as sim:
        sim.write_bench_file("bench.yaml")
        with spawn(
            "measure", "--bench", "bench.yaml", *BEAM, "--scan", "0,80", "--out", "r.ttd"
        ) as process:
            wait_for(lambda: sim.turntable.angle_deg > 0.2)
            process.terminate()
        assert process.returncode == 130
        assert not sim.servers["analyzer"].device.rf_on
        assert not sim.turntable.is_moving


def test_sim_serves_another_process(ttdctl):
    with spawn(
        "sim", "--out", "bench.yaml", "--bridge", "spidriver", "--analyzer", "ena"
    ) as process:
        try:
            wait_for(Path("bench.yaml").exists)
            result = ttdctl("measure", "--bench", "bench.yaml", *BEAM, "--out", "r.ttd", "--json")
        finally:
            process.terminate()
    assert (result.json["simulated"], result.json["sweeps"]) == (True, 1)


def test_the_demo_calibrates_the_reference_board(ttdctl):
    Path("ttdctl-demo").mkdir()
    result = ttdctl("demo", "--json").json
    assert result["after"]["worst_difference_db"] < 1 < result["before"]["worst_difference_db"]
    assert Path(result["report"]) == Path("ttdctl-demo-2/index.html")
    assert "imulated" in Path(result["report"]).read_text(encoding="utf-8")
    split, phase_only = ([u["snr_db"] for u in beam["users"]] for beam in result["link"]["beams"])
    assert max(phase_only) + 1 < min(split) < 22.05  # 10 dB, and at most 10 log10 16
    assert ttdctl("demo", "--out", "ttdctl-demo-2").status == 2


@pytest.mark.parametrize("profile", ["sband8-phase", "ku8-delay", "mwa-tile"])
def test_the_demo_suits_its_beam_to_boards_that_lack_a_stage(ttdctl, profile, monkeypatch):
    """On small arrays the coupling, which calibration leaves, bends the pattern by dBs."""
    monkeypatch.setattr("ttdctl.cli.commands.demo.write_report", lambda *_, **__: "not drawn")
    monkeypatch.setattr("ttdctl.cli.commands.demo._SCAN_DEG", range(-70, 71, 2))
    result = ttdctl("demo", "--profile", profile, "--json").json
    assert result["after"]["rms_difference_db"] < 0.75 * result["before"]["rms_difference_db"]
