"""Calibration through the simulated bench's real links, scored on the simulator's true phases."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.result import Result
from benchmarks.timing import peak_bytes
from ttdctl.beams import subband_efficiency_pct
from ttdctl.bench import Bench
from ttdctl.hal.board import Board
from ttdctl.hal.calibration import Calibration
from ttdctl.ota.calibration import fit_run
from ttdctl.profiles import Profile, built_in_names, load_profile
from ttdctl.sim.bench import SimBench
from ttdctl.sim.impairments import Impairments
from ttdctl.sim.physics import Physics

_REFERENCE = "ttd16-28ghz"
_BEAMS = 20  # for each seed; three directions each, uniform in sine
_SWEEP_S = 0.02
_BAD_CHAMBER = Impairments.typical(
    leakage_db=-10,
    off_isolation_db=25,
    cable_delay_s=100e-9,  # beyond the 67 ns at which 201 points alias
    echo_db=-12,
    drift_deg_per_sweep=0.1,
    drift_db_per_sweep=0.002,
)


class _Outcome(NamedTuple):
    sweeps: int
    loss_points: float
    loss_before_points: float
    fit_share: float  # of the time that the sweeps would take


class _Case(NamedTuple):
    name: str
    recipe: str
    bench: dict[str, Any]
    most_sweeps: int | None
    most_mean_loss: float | None
    most_worst_loss: float | None = None


_CASES = (
    _Case("default, 30 dB", "default", {"impairments": Impairments.typical()}, 400, 0.5, 1),
    _Case("coded, 10 dB", "coded", {"impairments": Impairments.typical(snr_db=10)}, 700, 1),
    _Case(
        "power-only, 30 dB",
        "power-only",
        {"impairments": Impairments.typical(), "analyzer": "xseries", "positioner": None},
        None,
        2,
    ),
    _Case(
        "default, bad chamber",
        "default",
        {"impairments": _BAD_CHAMBER, "probe_angle_deg": 25, "probe_distance_m": 0.3},
        400,
        0.5,
        1,
    ),
)


def run(quick: bool) -> list[Result]:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "cal.ttdcal"
        results = [result for case in _CASES for result in _recipe(case, 1 if quick else 20, out)]
        results += _refresh(1 if quick else 5, out)
        results += _growth(48 if quick else 160, out)
        return results if quick else [*results, *_other_boards(out)]


def _recipe(case: _Case, seeds: int, out: Path) -> Iterator[Result]:
    outcomes = [_calibrate(_REFERENCE, case.recipe, seed, out, case.bench) for seed in range(seeds)]
    sweeps, loss, before, fit_share = np.array(outcomes).T
    yield Result(f"{case.name}: sweeps", sweeps.max(), at_most=case.most_sweeps)
    if case is _CASES[0]:
        yield Result("uncalibrated: mean loss", before.mean(), "points")
    yield Result(f"{case.name}: mean loss", loss.mean(), "points", at_most=case.most_mean_loss)
    yield Result(f"{case.name}: worst seed", loss.max(), "points", at_most=case.most_worst_loss)
    yield Result(f"{case.name}: fit over sweeps at 20 ms", fit_share.max(), "×", at_most=1)


def _calibrate(profile: str, recipe: str, seed: int, out: Path, bench: dict[str, Any]) -> _Outcome:
    with SimBench(profile, seed=seed, **bench) as sim, Bench.on(sim) as near:
        calibration = near.calibrate(out, recipe=recipe, overwrite=True)
        start_s = time.perf_counter()
        fit_run(out.with_suffix(".ttd"))
        fit_s = time.perf_counter() - start_s
        after, before = (_loss_points(sim, near, chosen) for chosen in (calibration, None))
    sweeps = calibration.provenance.sweeps
    return _Outcome(sweeps, after, before, fit_s / (sweeps * _SWEEP_S))


def _loss_points(sim: SimBench, bench: Bench, calibration: Calibration | None) -> float:
    """Return the mean efficiency of beams on a perfect board, less that on this one."""
    profile, band = bench.profile, bench.band
    frequency_hz = band.frequency_hz[5::10]
    perfect = (Board(profile, band), Physics(profile))
    actual = (Board(profile, band, calibration), sim.physics)
    efficiency_pct = []
    for sines in np.random.default_rng(sim.seed).uniform(-1, 1, (_BEAMS, 3)):
        for board, physics in (perfect, actual):
            steering = board.plan(sines=sines)
            phasors = np.sign(physics.weights(steering.codes, frequency_hz))
            target = steering.beam.target
            each = subband_efficiency_pct(board.array, target, band, frequency_hz, phasors)
            efficiency_pct.append(each.mean())
    return float(np.mean(efficiency_pct[0::2]) - np.mean(efficiency_pct[1::2]))


def _refresh(seeds: int, out: Path) -> list[Result]:
    outcomes = []
    for seed in range(seeds):
        with SimBench(seed=seed, impairments=Impairments.typical()) as sim, Bench.on(sim) as bench:
            old = bench.calibrate(out, overwrite=True)
            sim.physics.age()
            new = bench.calibrate(out, recipe="refresh", previous=old, overwrite=True)
            losses = [_loss_points(sim, bench, chosen) for chosen in (old, new)]
            outcomes.append([new.provenance.sweeps, *losses])
    sweeps, stale, fresh = np.mean(outcomes, axis=0)
    return [
        Result("refresh: sweeps", sweeps, at_most=40),
        Result("refresh: mean loss after ageing", stale, "points"),
        Result("refresh: mean loss after the refresh", fresh, "points", at_most=0.5),
    ]


def _growth(n_elements: int, out: Path) -> list[Result]:
    """Compare a longer array with the reference board, for each of its elements."""
    costs = []
    for count in (16, n_elements):
        document = load_profile(_REFERENCE).document | {"geometry": {"elements": count}}
        document["buses"]["main"][0]["elements"] = f"0-{count - 1}"
        profile = Profile.from_document(document)
        with Bench.simulated(profile=profile, impairments=Impairments.typical()) as bench:
            sweeps = bench.calibrate(out, overwrite=True).provenance.sweeps
        costs.append(
            np.array([sweeps, peak_bytes(lambda: fit_run(out.with_suffix(".ttd")))]) / count
        )
    sweeps, memory = costs[1] / costs[0]
    name = f"{n_elements} elements against 16"
    return [
        Result(f"{name}: sweeps for each element", sweeps, "×", at_most=1.1),
        Result(f"{name}: the fit's memory for each element", memory, "×", at_most=1.5),
    ]


def _other_boards(out: Path) -> Iterator[Result]:
    for name in built_in_names():
        if name != _REFERENCE:
            outcome = _calibrate(name, "default", 0, out, {"impairments": Impairments.typical()})
            yield Result(f"{name}: sweeps", outcome.sweeps)
            yield Result(f"{name}: loss", outcome.loss_points, "points")
