"""Real processes, ended by real signals while RF is on and the table turns."""

import os
import shlex
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

from tests.web.served import PATIENCE_S, wait_until
from ttdctl import Hazard, SimBench, open_run

pytestmark = pytest.mark.skipif(os.name == "nt", reason="it uses POSIX signals")

MEASURE = shlex.split(
    "-m ttdctl measure --bench bench.yaml --angles 0 --scan 0:80:80 --out run.ttd"
)
OF_A_SCAN = {Hazard.RF_ON, Hazard.MOVING}
NEVER_CLOSED = """
import threading, time, ttdctl
bench = ttdctl.Bench.open("bench.yaml")
def scan():
    bench.measure("run.ttd", angles_deg=[0], scan_deg=[0, 80])
"""


def as_from_a_terminal():
    """A shell ignores some signals in its background jobs, and their children inherit that."""
    for number in (signal.SIGINT, signal.SIGQUIT, signal.SIGHUP, signal.SIGTSTP):
        signal.signal(number, signal.SIG_DFL)


@pytest.fixture
def sim(tmp_path):
    patient = {"analyzer": {"timeout": 600}, "positioner": {"timeout": 600}}
    with SimBench(points=11, turntable_deg_per_s=1, settings=patient) as sim:
        sim.write_bench_file(tmp_path / "bench.yaml")
        yield sim


@pytest.fixture
def scanning(sim, tmp_path):
    @contextmanager
    def start(*arguments):
        with subprocess.Popen(
            [sys.executable, *arguments],
            cwd=tmp_path,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            preexec_fn=as_from_a_terminal,
        ) as process:
            try:
                wait_until(lambda: process.poll() is not None or hazards(sim) == OF_A_SCAN)
                assert process.poll() is None, process.stderr.read()
                yield process
            finally:
                process.kill()

    return start


def hazards(sim):
    truth = {
        Hazard.RF_ON: sim.servers["analyzer"].device.rf_on,
        Hazard.MOVING: sim.turntable.is_moving and sim.turntable.angle_deg > 0,
    }
    return {hazard for hazard, holds in truth.items() if holds}


def test_a_command_outlives_a_hang_up_and_ctrl_z_and_ends_safely_on_quit(sim, scanning, tmp_path):
    with scanning(*MEASURE) as process:
        process.send_signal(signal.SIGHUP)
        process.send_signal(signal.SIGTSTP)
        assert any("Not suspended" in line for line in process.stderr)
        angle_deg = sim.turntable.angle_deg
        wait_until(lambda: sim.turntable.angle_deg > angle_deg + 0.2)
        process.send_signal(signal.SIGQUIT)
        assert process.wait(PATIENCE_S) == 130
    assert not hazards(sim)
    assert len(open_run(tmp_path / "run.ttd").sweeps) == 1


@pytest.mark.parametrize(
    "arguments", [MEASURE, ["-c", NEVER_CLOSED + "scan()"]], ids=["command", "program"]
)
def test_no_number_of_ctrl_cs_loses_the_warnings(sim, scanning, arguments):
    with scanning(*arguments) as process:
        sim.faults.inject("silence", "analyzer")
        sim.faults.inject("silence", "positioner")
        wait_until(lambda: process.send_signal(signal.SIGINT) or process.poll() is not None)
        said = process.stderr.read()
    assert all(hazard.value in said for hazard in OF_A_SCAN)


@pytest.mark.parametrize(
    ("ending", "name"),
    [
        ("scan()", "SIGTERM"),
        ("threading.Thread(target=scan, daemon=True).start(); time.sleep(600)", "SIGUSR1"),
    ],
    ids=["main thread", "other thread"],
)
def test_a_program_that_never_closes_its_bench_ends_safely(sim, scanning, ending, name):
    with scanning("-c", NEVER_CLOSED + ending) as process:
        process.send_signal(getattr(signal, name))
        assert process.wait(PATIENCE_S) == 128 + getattr(signal, name)
    assert not hazards(sim)


def test_what_a_program_left_unconfirmed_is_tried_again_at_exit(sim, scanning):
    ending = "try: scan()\nexcept KeyboardInterrupt: print(bench.hazards); del bench; input()"
    with scanning("-u", "-c", NEVER_CLOSED + ending) as process:
        sim.faults.inject("silence", "analyzer")
        process.send_signal(signal.SIGINT)
        assert "RF_ON" in process.stdout.readline()
        assert Hazard.RF_ON in hazards(sim)
        sim.faults.clear()
        _, said = process.communicate("\n", PATIENCE_S)
    assert not hazards(sim)
    assert "RF is now confirmed off." in said
