"""No sweep is stored at an angle that cannot be vouched for, and no table turns the wrong way."""

import subprocess
import sys
import threading

import pytest

from tests.ota.calibration.rig import variant
from ttdctl import Bench, SimBench, open_run
from ttdctl.errors import HardwareError, RequestError, StoppedError, TtdWarning
from ttdctl.sim.positioners.rotctld import GS232A

forgetful = pytest.mark.parametrize("kind", ["grbl", "esp"])
SCAN_DEG = [-20, 10, 30]
SMALL_BOARD = variant(geometry={"elements": 4})  # it needs few reference sweeps


class Lab:
    """A simulated bench with a bench file, which notes each angle that the table is sent to."""

    def __init__(self, sim, folder):
        self.sim, self.table, self.folder = sim, sim.turntable, folder
        self.device = sim.servers["positioner"].device
        self.path = sim.write_bench_file(folder / "bench.yaml")
        self.visited = []
        turn_to = self.device.turn_to
        self.device.turn_to = lambda deg: (self.visited.append(deg), turn_to(deg))

    def scan(self, bench, name="run.ttd", *, stop_after=None, each=None, **options):
        stop = threading.Event()

        def watch(progress):
            assert progress.sweep.angle_deg == pytest.approx(self.table.angle_deg, abs=0.002)
            if progress.sweep.angle_deg == stop_after:
                stop.set()
            if each:
                each(progress.sweep.angle_deg)

        options = {"scan_deg": SCAN_DEG, "progress": watch, "stop": stop} | options
        return bench.measure(self.folder / name, angles_deg=[0], **options)

    def command(self, name="run.ttd", *, at_zero=False, **options):
        with Bench.open(self.path, at_zero=at_zero) as bench:
            return self.scan(bench, name, **options)

    def switch_off_and_on(self):
        getattr(self.device, "power_cycle", self.device.connected)()

    def fit_switch(self):
        self.device.settings[22], self.device.homes_z_first = 1, False


@pytest.fixture
def lab(tmp_path):
    sims = []

    def start(kind, **keys):
        sims.append(SimBench(SMALL_BOARD, points=3, positioner=kind, settings={"positioner": keys}))
        return Lab(sims[-1], tmp_path)

    yield start
    for sim in sims:
        sim.close()


@forgetful
def test_a_job_ends_at_zero_so_that_the_next_is_true(lab, kind):
    lab = lab(kind)
    for name in ("first.ttd", "second.ttd"):
        assert lab.command(name).is_complete
        assert lab.table.angle_deg == 0
        lab.switch_off_and_on()
    assert not list(lab.folder.glob("*.table"))


def test_it_ends_where_the_count_began_even_if_that_is_not_angle_zero(lab):
    lab = lab("grbl", zero=50, min=-40)
    lab.command(progress=None)
    assert lab.table.angle_deg == 0


@forgetful
def test_stop_leaves_the_table_and_nothing_runs_until_the_users_word(lab, kind):
    lab = lab(kind)
    with pytest.raises(StoppedError) as stopped:
        lab.command(stop_after=10)
    assert "left at about 10°" in " ".join(stopped.value.__notes__)
    lab.switch_off_and_on()
    for options in ({"resume": True}, {"name": "new.ttd"}):
        with pytest.raises(RequestError, match="at_zero=True"):
            lab.command(**options)
    assert lab.table.angle_deg == 10
    lab.table.move_to(0)
    lab.switch_off_and_on()
    assert lab.command(resume=True, at_zero=True).is_complete
    assert lab.command("new.ttd").is_complete


def test_a_resume_needs_the_word_even_without_a_note(lab):
    lab = lab("grbl")
    with pytest.raises(StoppedError):
        lab.command(stop_after=10)
    (lab.folder / "bench.yaml.table").unlink()
    with pytest.raises(RequestError, match="at_zero=True"):
        lab.command(resume=True)


def test_after_a_kill_a_new_run_is_refused_from_any_bench_file_for_that_port(lab):
    lab = lab("grbl")
    script = (
        "import os, ttdctl; ttdctl.Bench.open('bench.yaml').measure('killed.ttd', angles_deg=[0],"
        "scan_deg=[25], progress=lambda each: each.sweep.angle_deg and os._exit(9))"
    )
    killed = subprocess.run([sys.executable, "-c", script], cwd=lab.folder, check=False, timeout=60)
    assert (killed.returncode, lab.table.angle_deg) == (9, 25)
    lab.path = lab.sim.write_bench_file(lab.folder / "other.yaml")
    with pytest.raises(RequestError, match="last sent to 25°.*at_zero=True"):
        lab.command()
    lab.table.move_to(0)
    lab.command(at_zero=True)
    assert not list(lab.folder.glob("*.table"))


@forgetful
def test_a_controller_that_has_kept_its_count_resumes_and_contradicts_a_false_word(lab, kind):
    lab = lab(kind)
    lab.device.restarts_on_opening = False
    with pytest.raises(StoppedError):
        lab.command(stop_after=10)
    with pytest.raises(RequestError, match="counts 10°"):
        lab.command(resume=True, at_zero=True)
    assert lab.command(resume=True).is_complete


@forgetful
def test_one_bench_resumes_after_stop(lab, kind):
    lab = lab(kind)
    with Bench.open(lab.path) as bench:
        with pytest.raises(StoppedError):
            lab.scan(bench, stop_after=10)
        assert lab.scan(bench, resume=True).is_complete


@forgetful
def test_a_restart_in_mid_run_ends_it_until_the_users_word(lab, kind):
    lab = lab(kind)
    with Bench.open(lab.path) as bench:
        with pytest.raises(HardwareError, match="lost its position"):
            lab.scan(bench, each=lambda deg: deg == 10 and lab.switch_off_and_on())
        with pytest.raises(HardwareError, match="lost its position"):
            lab.scan(bench, "new.ttd")
        assert lab.table.angle_deg == open_run(lab.folder / "run.ttd").sweeps[-1].angle_deg == 10
        lab.table.move_to(0)
        lab.switch_off_and_on()
        bench.confirm_at_zero()
        assert lab.scan(bench, resume=True).is_complete


def test_a_link_that_drops_between_two_jobs_does_no_harm(lab):
    lab = lab("grbl")
    with Bench.open(lab.path) as bench:
        lab.scan(bench)
        lab.sim.faults.inject("dropped_socket", "positioner")
        assert lab.scan(bench, "next.ttd").is_complete


def test_a_failed_return_is_a_warning_and_the_run_stands(lab):
    lab = lab("grbl", timeout=0.2)
    with pytest.warns(TtdWarning, match="did not return to zero.*left at about 15°"):
        run = lab.command(each=lambda deg: deg == 30 and lab.sim.faults.inject("stall"))
    assert run.is_complete


def test_a_motor_that_lets_go_is_reported(lab):
    lab = lab("grbl")
    lab.command(each=lambda _: lab.device.push(2))
    lab.device.settings[1] = 25
    with pytest.warns(TtdWarning, match=r"\$1=255"):
        lab.command("loose.ttd", progress=lambda each: each.done == 1 and lab.device.push(2))
    assert lab.table.angle_deg == 2


@forgetful
def test_a_scan_that_ends_near_zero_does_not_move_the_zero(lab, kind):
    lab = lab(kind, tolerance=0.5)
    for name in ("first.ttd", "second.ttd"):
        lab.command(name, scan_deg=[-20, -0.4], reference=False)
        lab.switch_off_and_on()
        assert lab.table.angle_deg == 0


def test_coarse_steps_are_no_stall_and_the_step_reached_is_stored(lab):
    lab = lab("grbl", timeout=0.2)
    lab.device.settings[100] = 1600 / 360
    assert lab.command(scan_deg=[1.0125]).sweeps[-1].angle_deg in (0.9, 1.125)


class TestHoming:
    def test_it_recovers_from_a_restart_and_resumes_without_the_word(self, lab):
        lab = lab("grbl", home=True, zero=-100)
        lab.fit_switch()
        with pytest.raises(StoppedError):
            lab.command(stop_after=10)
        lab.sim.faults.inject("dropped_socket", "positioner", after=14)
        assert lab.command(resume=True).is_complete
        assert not lab.sim.faults.pending
        assert lab.table.angle_deg == 0

    def test_it_needs_zero(self, lab):
        lab = lab("grbl", home=True)
        with pytest.raises(RequestError, match="`home` needs `zero`"):
            lab.command()
        assert not lab.sim.servers["positioner"].log

    @pytest.mark.parametrize(("enabled", "message"), [(1, "ALARM:9.*Z first"), (0, r"\$22=1")])
    def test_the_stock_build_is_explained(self, lab, enabled, message):
        lab = lab("grbl", home=True, zero=-100)
        lab.device.settings[22] = enabled
        with pytest.raises(HardwareError, match=message):
            lab.command()

    @pytest.mark.parametrize(
        ("reversed_", "switch_deg", "zero_deg"), [(0, 25, -25), (1, -15, -185), (0, 335, -335)]
    )
    def test_a_scan_through_the_switch_is_refused_whole(self, lab, reversed_, switch_deg, zero_deg):
        lab = lab("grbl", home=True, zero=zero_deg)
        lab.fit_switch()
        lab.device.settings[23], lab.device.switch_deg = reversed_, switch_deg
        with pytest.raises(RequestError, match="homing switch"):
            lab.command()
        assert not lab.visited
        assert lab.command(scan_deg=[-10, 10]).is_complete


class TestYaesu:
    def test_a_scan_below_its_end_stop_is_refused_before_it_moves(self, lab):
        lab = lab("rotctld")
        lab.device.model = GS232A
        with pytest.raises(RequestError, match="long way round.*zero: 180"):
            lab.command(scan_deg=[20, -20])
        assert not lab.visited

    def test_it_scans_round_180(self, lab):
        lab = lab("rotctld", zero=180, min=-200)
        lab.device.model = GS232A
        lab.command(scan_deg=[-20, 20], progress=None)
        assert lab.visited[-2:] == [160, 200]

    def test_the_users_word_counts_before_the_model(self, lab):
        lab = lab("rotctld", signed=True)
        lab.device.model = 2
        assert lab.command().is_complete
