"""What steering the reference board costs: round trips, host time, start-up and efficiency."""

import compileall
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import ttdctl
from benchmarks.result import Result
from benchmarks.timing import best_times_s
from ttdctl import Bench, SimBench
from ttdctl.report import compare_run

BITS_PER_BYTE = 10  # 8N1
BAUD = 115200


def run(quick: bool) -> list[Result]:
    draws = np.random.default_rng(0).uniform(-1, 1, (200 if quick else 5000, 3))
    with SimBench() as sim, tempfile.TemporaryDirectory() as folder:
        with Bench.on(sim) as bench:
            results = [*_update(sim, bench, draws[:200]), *_quantising(bench, draws)]
            scan = bench.measure(
                Path(folder, "run.ttd"), angles_deg=[-30, 0, 40], scan_deg=range(-60, 61)
            )
        difference_db = compare_run(scan).worst_difference_db
        results.append(
            Result("Simulated against predicted, main lobes", difference_db, "dB", at_most=0.2)
        )
        return [*results, *_start_up(sim.write_bench_file(Path(folder, "bench.yaml")), quick)]


def _update(sim: SimBench, bench: Bench, draws: np.ndarray) -> list[Result]:
    bench.steer(sines=[0.0])
    earlier = len(sim.servers["main"].log)
    start_s = time.thread_time()  # leaves out the simulator, which has its own thread
    for sines in draws:
        bench.steer(sines=sines)
    host_s = time.thread_time() - start_s
    log = sim.servers["main"].log[earlier:]
    sent = [data for way, data in log if way == "request"]
    wire_s = sum(map(len, sent)) * BITS_PER_BYTE / BAUD
    return [
        Result("Round trips for a full update, stock Pico", (len(log) - len(sent)) / len(draws)),
        Result("Bench.steer host time / its bytes at 115200 baud", host_s / wire_s, "×", at_most=1),
    ]


def _quantising(bench: Bench, draws: np.ndarray) -> list[Result]:
    worst = max(bench.plan(sines=sines).loss_points for sines in draws)
    return [Result(f"Quantising loss, worst of {len(draws)} beams", worst, "points", at_most=0.2)]


def _start_up(bench_file: Path, quick: bool) -> list[Result]:
    def process(*arguments: str) -> object:
        command = [sys.executable, *arguments]
        return subprocess.run(command, check=True, capture_output=True, timeout=60)

    # pip compiles what it installs, such as NumPy, but not a checkout.
    compileall.compile_dir(Path(ttdctl.__file__).parent, quiet=2)
    others = "import numpy, yaml, serial, pydantic, typer, logging, socket, tempfile"
    detect = "import chardet; chardet.detect(b'profile: ttd16-28ghz')"
    steer_s, imports_s, others_s, chardet_s, filelock_s = best_times_s(
        lambda: process(
            "-m", "ttdctl", "steer", "--bench", str(bench_file), "--angles", "-30,0,40"
        ),
        lambda: process("-c", "import numpy, yaml, serial"),
        lambda: process("-c", others),
        lambda: process("-c", f"{others}; {detect}"),
        lambda: process("-c", f"{others}; from filelock import lock_descriptor"),
        repeats=5 if quick else 20,
    )
    name = "`ttdctl steer` / importing numpy, yaml and serial"
    return [
        Result(name, steer_s / imports_s, "×", at_most=4),
        Result("Of that, chardet", (chardet_s - others_s) / imports_s, "×"),
        Result("Of that, filelock", (filelock_s - others_s) / imports_s, "×"),
    ]
