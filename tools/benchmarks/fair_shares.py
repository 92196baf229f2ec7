"""What fair shares give the weakest of three users, on the simulator's truth."""

import tempfile
import warnings
from itertools import pairwise, product
from pathlib import Path
from typing import Unpack

import numpy as np

from benchmarks.result import Result
from ttdctl import Bench, Impairments, SimBench
from ttdctl.hal.board import BeamOptions

_ANGLES_DEG = [-30.0, 0.0, 40.0]
_SNR_DB = [-10.0, 0.0, 10.0]
_LEAST_RATIO = 1.9
# The search's weights were chosen on the first set, so only the second tests them fairly.
_DRAWS = {"Random directions": 0, "Fresh directions": 1}


def run(quick: bool) -> list[Result]:
    with SimBench() as sim, Bench.on(sim) as bench:
        equal, fair = _weakest_rates(sim, bench, angles_deg=_ANGLES_DEG)
        results = [
            Result("Perfect board: weakest rate, equal shares", equal, "bit/s/Hz"),
            Result("Perfect board: weakest rate, fair shares", fair, "bit/s/Hz"),
            Result("Perfect board: fair over equal", fair / equal, at_least=_LEAST_RATIO),
        ]
        for (draws, seed), method in product(_DRAWS.items(), ("hdb", "refined", "one-pass")):
            draws_deg = np.random.default_rng(seed).uniform(-60, 60, (2 if quick else 50, 3))
            rates = np.array(
                [_weakest_rates(sim, bench, angles_deg=each, method=method) for each in draws_deg]
            )
            ratios, name = rates[:, 1] / rates[:, 0], f"{draws}, {method}"
            results += [
                Result(f"{name}: median rate", float(np.median(rates[:, 1])), "bit/s/Hz"),
                Result(f"{name}: median ratio", float(np.median(ratios))),
                Result(f"{name}: worst ratio", float(ratios.min()), at_least=_LEAST_RATIO),
            ]
    worst = min(_calibrated_ratio(seed) for seed in range(1 if quick else 5))
    return [*results, Result("Calibrated boards: worst ratio", worst, at_least=_LEAST_RATIO)]


def _calibrated_ratio(seed: int) -> float:
    with (
        tempfile.TemporaryDirectory() as folder,
        SimBench(seed=seed, impairments=Impairments.typical()) as sim,
        Bench.on(sim) as bench,
    ):
        bench.use_calibration(bench.calibrate(Path(folder) / "board.ttdcal"))
        equal, fair = _weakest_rates(sim, bench, angles_deg=_ANGLES_DEG)
    return fair / equal


def _weakest_rates(sim: SimBench, bench: Bench, **request: Unpack[BeamOptions]) -> list[float]:
    """Return the weakest user's true rate with equal shares, and then with fair ones."""
    weakest = []
    for shares in (None, "fair"):
        asked: BeamOptions = {**request, "shares": shares, "snr_db": _SNR_DB, "advise": False}
        with warnings.catch_warnings():  # a near user is meant to give up gain
            warnings.filterwarnings("ignore", "The users? at")
            target = bench.steer(**asked).beam.target
        users = zip(pairwise(target.edges_hz(bench.band)), target.angles_deg, _SNR_DB, strict=True)
        bits = [sim.true_bits_per_s_hz(*edges, angle, snr_db) for edges, angle, snr_db in users]
        weakest.append(float((target.shares * bits).min()))
    return weakest
