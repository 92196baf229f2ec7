"""Calibrations at two temperatures, scored on the simulator's truth between them.

The simulator's temperature law is our own. The target is for a board that, with one calibration,
loses 2 points over 40 °C. These lose more on average.
"""

import tempfile
import warnings
from pathlib import Path

import numpy as np

from benchmarks.calibration import _loss
from benchmarks.result import Result
from ttdctl.bench import Bench
from ttdctl.errors import TtdWarning
from ttdctl.sim.bench import SimBench
from ttdctl.sim.impairments import Impairments

_COLD_C, _HOT_C = 25.0, 65.0
_BETWEEN_C = (35.0, 45.0, 55.0)
_UNCORRECTED = "one calibration, at 65 °C"


def run(quick: bool) -> list[Result]:
    seeds = 1 if quick else 10
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", TtdWarning)  # of the cases outside the set
        boards = [_losses(seed, Path(folder)) for seed in range(seeds)]
    results = []
    for name in boards[0]:
        points = [board[name] for board in boards]
        most = 0.3 if name.startswith(("two calibrations, the worst", "the same")) else None
        least = 2 if name == _UNCORRECTED and not quick else None  # a single board may lose less
        results += [
            Result(f"{name}: loss, mean", float(np.mean(points)), "points", most, least),
            Result(f"{name}: loss, worst of {seeds}", max(points), "points", at_most=most),
        ]
    return results


def _losses(seed: int, folder: Path) -> dict[str, float]:
    """Return the points lost against a perfect board, at equal total power."""
    with SimBench(seed=seed, impairments=Impairments.typical()) as sim, Bench.on(sim) as bench:
        made = []
        for temperature_c in (_COLD_C, _HOT_C):
            sim.temperature_c = temperature_c
            bench.use_temperature(temperature_c)
            made.append(bench.calibrate(folder / f"{temperature_c:g}.ttdcal", overwrite=True))

        def loss(count: int, true_c: float, error_c: float = 0.0) -> float:
            sim.temperature_c = true_c
            bench.use_temperature(true_c + error_c)
            bench.use_calibration(made[:count])
            return float(_loss(sim, bench, bench.calibration).with_amplitude)

        own, between = loss(1, _COLD_C), max(loss(2, c) for c in _BETWEEN_C)
        return {
            "one calibration, at its own 25 °C": own,
            "one calibration, at 45 °C": loss(1, 45),
            _UNCORRECTED: loss(1, _HOT_C),
            "two calibrations, the worst of 35, 45 and 55 °C": between,
            "the same, less the loss at 25 °C": between - own,
            "two calibrations, at 45 °C, read 5 °C high": loss(2, 45, 5),
            "two calibrations, at 85 °C, outside them": loss(2, 85),
        }
