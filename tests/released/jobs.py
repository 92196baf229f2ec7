"""A small job of each kind. A release starts each one, and every later release must finish it."""

import shutil
import threading
from collections.abc import Callable
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from ttdctl import Bench, Calibration, Impairments, SimBench, StoppedError

FORMATS = Path(__file__).resolve().parents[1] / "formats"
BOARD = FORMATS / "runs-0.2.0" / "board.yaml"
SCAN_DEG = range(-40, 41, 10)
IMPAIRED = {"impairments": Impairments.typical(snr_db=45.0, element_phase_deg=60.0), "seed": 1}


class Job(NamedTuple):
    start: Callable  # takes a bench, the output's name, and the options of any long operation
    sim: dict
    suffix: str = ".ttd"
    calibration: str | None = None
    most_sweeps_kept: int = 24


def _call(method, **request):
    return lambda bench, out, **options: getattr(bench, method)(out, **request, **options)


def _refresh(bench, out, **options):
    previous = Calibration.load("board.ttdcal")
    return bench.calibrate(out, recipe="refresh", previous=previous, **options)


def _calibration(recipe, **sim):
    return Job(_call("calibrate", recipe=recipe), IMPAIRED | sim, ".ttdcal")


_SCAN = _call("measure", angles_deg=[20], scan_deg=SCAN_DEG)
_TUNE = _call("tune", angles_deg=[10], nulls_deg=[-25])
SCANS = {
    "scan": Job(_SCAN, {}),
    "scan-calibrated": Job(_SCAN, IMPAIRED, calibration="board.ttdcal"),
    "scan-power": Job(_SCAN, {"analyzer": "xseries", "points": 5}),
    "scan-tapered": Job(
        _call("measure", angles_deg=[20], taper="taylor", scan_deg=SCAN_DEG),
        {"profile": "xband8-adar"},
    ),
    "scan-two-axes": Job(
        _call("measure", angles_deg=[20], scan_deg=[0, 20, 40], scan_elevation_deg=[0, 10]), {}
    ),
    "codebook": Job(_call("measure", codebook={"a": [-20], "b": [20]}, scan_deg=[-20, 20]), {}),
    "swept-beam": Job(_call("measure", sweep_beam_deg=SCAN_DEG), {"probe_angle_deg": 20.0}),
    "elements-switching": Job(_call("elements", by="switching", scan_deg=[-2, 0, 2]), IMPAIRED),
    "elements-codes": Job(_call("elements", by="codes", scan_deg=[-2, 0, 2]), IMPAIRED),
}
CALIBRATIONS = {
    **{
        f"calibration-{recipe}": _calibration(recipe)
        for recipe in ("default", "coded", "fast", "fastest", "per-code", "power-only")
    },
    "calibration-one-tone": _calibration("default", width_hz=0.0),
    "calibration-refresh": Job(_refresh, IMPAIRED, ".ttdcal"),
}
JOBS = {
    **SCANS,
    **CALIBRATIONS,
    "verify": Job(_call("verify", angles_deg=[-20, 20]), {}),
    "verify-fixed-probe": Job(_call("verify", fixed_probe=True), {}),
    "verify-pattern": Job(_call("verify", angles_deg=[0], max_side_lobe_db=-8), {}),
    "locate": Job(_call("locate"), {"probe_angle_deg": 17.0}),
    "tune": Job(_TUNE, IMPAIRED, ".json", most_sweeps_kept=6),
}


@contextmanager
def small_bench(calibration=None, **options):
    """Yield a simulator and a bench on it. The current folder must hold `board.yaml`."""
    usual = {"profile": "board.yaml", "points": 31, "real_time": False}
    with SimBench(**usual | options) as sim, Bench.on(sim, calibration=calibration) as bench:
        yield sim, bench


def leave_unfinished():
    """Stop each job half-way, and leave its run in the current folder."""
    shutil.copy(BOARD, "board.yaml")
    with small_bench(**IMPAIRED) as (_, bench):
        bench.calibrate("board.ttdcal", recipe="fast")
    Path("board.ttd").unlink()
    with small_bench(horn_dbi=20.0) as (_, bench):
        bench.measure_horn("horn.ttd")  # one sweep, stored whole or not at all
    for name, job in JOBS.items():
        stop = threading.Event()

        def stop_half_way(progress, stop=stop, job=job):
            if progress.done >= min(progress.total // 2, job.most_sweeps_kept):
                stop.set()

        with small_bench(job.calibration, **job.sim) as (_, bench), suppress(StoppedError):
            job.start(bench, name + job.suffix, stop=stop, progress=stop_half_way)
