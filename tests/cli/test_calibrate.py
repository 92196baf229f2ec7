"""`ttdctl calibrate`, through the simulated bench's real links."""

import threading
from pathlib import Path

import numpy as np
import pytest

from tests.ota.calibration.rig import variant
from ttdctl.bench import Bench
from ttdctl.errors import StoppedError
from ttdctl.hal.calibration import Calibration
from ttdctl.model.codes import Codes
from ttdctl.runs import open_run
from ttdctl.sim.bench import SimBench
from ttdctl.sim.impairments import Impairments

CALIBRATE = ("calibrate", "--bench", "bench.yaml", "--out", "cal.ttdcal")


@pytest.fixture
def serve(ttdctl):
    """Start a bench with a short array, and write bench.yaml for it."""
    benches = []

    def start(impairments=None, elements=4, chip=None, **options):
        board = variant(geometry={"elements": elements}, chip=chip)
        errors = Impairments.typical(**impairments or {})
        benches.append(SimBench(board, impairments=errors, **{"points": 21} | options))
        benches[-1].write_bench_file("bench.yaml")
        return benches[-1]

    yield start
    for bench in benches:
        bench.close()


def pointing_loss_db(sim):
    return -20 * np.log10(np.abs(np.sign(sim.true_weights([26.6e9, 29.4e9])).mean(axis=0)).min())


def test_calibrate_steer_refit_and_refresh(ttdctl, serve):
    sim = serve(settings={"calibration": "cal.ttdcal"})
    done = ttdctl(*CALIBRATE)
    assert done.status == 0, done.err
    run = open_run("cal.ttd")
    assert f"{len(run.sweeps)} sweeps of 21 points, about" in done.err.splitlines()[0]
    assert f"{run.sweeps_taken} simulated sweeps (switched)" in done.out

    steer = ("steer", "--bench", "bench.yaml", "--angles", "0")
    ttdctl(*steer, "--uncalibrated")
    assert pointing_loss_db(sim) > 1
    ttdctl(*steer)
    assert pointing_loss_db(sim) < 0.05

    again = ttdctl("calibrate", "--from-run", "cal.ttd", "--out", "again.ttdcal", "--json")
    assert again.json["simulated"] is True
    assert Path("again.ttdcal").read_bytes() == Path("cal.ttdcal").read_bytes()

    sim.physics.age(phase_deg=60)
    fresh = ttdctl(*CALIBRATE[:-1], "new.ttdcal", "--recipe", "refresh", "--json")
    assert fresh.json["provenance"]["sweeps"] <= 40
    ttdctl(*steer, "--cal", "new.ttdcal")
    assert pointing_loss_db(sim) < 0.05


def test_fast_resumes_and_fits_again(ttdctl, serve):
    sim, stop = serve({"stuck_bits": [(1, "delay", 7, 0)]}, points=51), threading.Event()
    with Bench.on(sim) as bench, pytest.raises(StoppedError):  # after its test has failed
        bench.calibrate(
            "cal.ttdcal", recipe="fast", stop=stop, progress=lambda p: p.done < 40 or stop.set()
        )
    done = ttdctl(*CALIBRATE, "--resume")
    assert "(grouped, 4 elements alone)" in done.out
    assert "delay bit 7 of element 1" in done.err
    ttdctl("calibrate", "--from-run", "cal.ttd", "--out", "again.ttdcal")
    assert Path("again.ttdcal").read_bytes() == Path("cal.ttdcal").read_bytes()


def test_a_spectrum_analyzer_makes_the_default_power_only(ttdctl, serve):
    chip = {"delay": {"bits": 1, "step": "128 ps"}, "word": "on phase delay"}
    serve(elements=3, chip=chip, analyzer="xseries", positioner=None)
    Path("few.yaml").write_text("points: 5\ncheck_states: 8\n", encoding="utf-8")
    result = ttdctl(*CALIBRATE, "--recipe", "few.yaml", "--json").json
    assert result["provenance"]["method"] == "switched, power only"
    assert result["quality"]["model_error_deg"] < 3


def test_resume_keeps_the_sweeps_and_the_recipe(ttdctl, serve):
    sim, stop = serve({"dead": [1]}), threading.Event()
    with Bench.on(sim) as bench, pytest.raises(StoppedError):
        bench.calibrate(
            "cal.ttdcal", recipe="coded", stop=stop, progress=lambda p: p.done < 50 or stop.set()
        )
    first = open_run("cal.ttd").values
    assert "--resume" in ttdctl(*CALIBRATE).err
    assert "--resume" in ttdctl("calibrate", "--from-run", "cal.ttd", "--out", "x").err

    done = ttdctl(*CALIBRATE, "--resume")
    assert done.status == 0, done.err
    assert "Dead: element 1" in done.err
    np.testing.assert_array_equal(open_run("cal.ttd").values[:50], first)
    assert Calibration.load("cal.ttdcal").provenance.recipe == "coded"


def test_noise_exits_1_and_keeps_the_run_and_the_old_calibration(ttdctl, serve):
    serve({"snr_db": -30})
    Path("cal.ttdcal").write_text("old", encoding="utf-8")
    refused = ttdctl(*CALIBRATE, "--overwrite")
    assert refused.status == 1
    assert "add --resume to go on. No calibration was written." in refused.err
    assert Path("cal.ttdcal").read_text(encoding="utf-8") == "old"
    assert open_run("cal.ttd.partial").sweeps_taken


def test_a_dry_run_writes_nothing_to_board_or_disk(ttdctl, serve):
    sim = serve(sweep_time_s=0.5)
    plan = ttdctl(*CALIBRATE, "--dry-run", "--json").json
    assert plan["seconds"] == pytest.approx(plan["sweeps"] * 0.5, rel=0.1)
    assert not sim.board.frames
    assert not list(Path().glob("cal*"))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--sim", "--out"),
        ("--out c.ttdcal", "--bench"),
        ("--sim --out c.ttd", "name of a run"),
        ("--sim --out taken", "--overwrite"),
        ("--sim --out c.ttdcal --recipe percode", "per-code"),
        ("--sim --out c.ttdcal --recipe refresh", "--cal"),
        ("--sim --out c.ttdcal --cal taken", "--recipe refresh"),
        ("--sim --out c.ttdcal --from-run r.ttd", "already stored"),
        ("--out c.ttdcal --from-run r.ttd", "r.ttd"),
        ("--out taken --from-run taken --overwrite", "name of a run"),
    ],
)
def test_bad_requests_exit_2_with_the_fix(ttdctl, arguments, cause):
    Path("taken").write_text("mine", encoding="utf-8")
    refused = ttdctl("calibrate", *arguments.split())
    assert refused.status == 2
    assert cause in refused.err
    assert [path.name for path in Path().iterdir()] == ["taken"]


def test_a_folder_of_touchstone_files_calibrates(ttdctl, serve):
    sim, frequency_hz = serve(), np.linspace(26.5e9, 29.5e9, 31)
    Path("lab").mkdir()
    for element in range(4):
        codes = Codes.zeros(4).replace(on=np.arange(4) == element)
        rows = zip(frequency_hz, sim.physics.s21(codes, frequency_hz), strict=True)
        lines = [f"{hz} 0 0 {s21.real} {s21.imag} 0 0 0 0\n" for hz, s21 in rows]
        Path(f"lab/e{element}.s2p").write_text(
            "# Hz S RI R 50\n" + "".join(lines), encoding="utf-8"
        )
    options = "--pattern e{element}.s2p --profile bench.profile.yaml --out lab.ttd"
    assert ttdctl("import", "lab", *options.split()).status == 0
    done = ttdctl("calibrate", "--from-run", "lab.ttd", "--out", "lab.ttdcal")
    assert "No sweep exercised the delay bits" in done.err
    zero = Codes.zeros(4)
    ratio = sim.physics.weights(zero, frequency_hz) / Calibration.load("lab.ttdcal").response(
        zero, frequency_hz
    )
    assert np.abs(ratio / ratio.mean(axis=0) - 1).max() < 0.05
