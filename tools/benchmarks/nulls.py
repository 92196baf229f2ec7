"""Null depth over 3 GHz, the search over real codes, and their cost, on the simulator's truth."""

import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.result import Result
from benchmarks.timing import best_times_s
from ttdctl import Bench, Board, Impairments, SimBench, design
from ttdctl.analysis.element_patterns import patterns_of_run
from ttdctl.beams import figures_of_weights
from ttdctl.hal.calibration import Calibration
from ttdctl.hal.steering import Steering

_LEAST_DEPTH_DB = {"calibration": 30, "patterns": 40, "tuned": 44}
_NAMES = {
    "none": "with no null asked for",
    "calibration": "by the calibration alone",
    "patterns": "with patterns from `elements`",
    "tuned": "tuned, with no patterns",
}
_CASES_PER_BOARD = 4
_AXIS_OFFSET_WAVELENGTHS = 5
_BEAMS_PER_BOARD = 40


def run(quick: bool) -> list[Result]:
    with tempfile.TemporaryDirectory() as folder:
        return [
            *_nulls(Path(folder), boards=1 if quick else 5),
            *_off_axis(Path(folder), boards=1 if quick else 5),
            *_code_search(Path(folder), boards=2 if quick else 10),
        ]


def _level_db(sim: SimBench, steering: Steering, angle_deg: float) -> float:
    """The true mean power over the band, with the simulator's coupling and cos θ, and no noise."""
    tones_hz, angle_rad = steering.band.frequency_hz[::5], np.radians(angle_deg)
    x_m = np.array(sim.profile.positions_m)[:, :1]
    air = np.exp(-2j * np.pi * tones_hz * x_m * np.sin(angle_rad) / 299_792_458)
    field = (sim.physics.radiated(steering.codes, tones_hz) * air).sum(axis=0)
    return float(10 * np.log10(np.mean(np.abs(field) ** 2) * np.cos(angle_rad)))


def _draw_case(rng: np.random.Generator) -> tuple[float, float]:
    """A user and a null within ±50°, at least 0.2 apart in sine: the first null is 0.125 away."""
    while True:
        user_deg, null_deg = rng.uniform(-50, 50, 2).round(1)
        if abs(np.sin(np.radians(user_deg)) - np.sin(np.radians(null_deg))) >= 0.2:
            return float(user_deg), float(null_deg)


def _nulls(folder: Path, boards: int) -> list[Result]:
    rng, sweeps, references, slowness = np.random.default_rng(0), [], [], []
    depth_db: dict[str, list[float]] = {way: [] for way in _NAMES}
    loss_db: dict[str, list[float]] = {way: [] for way in _NAMES}
    for seed in range(boards):
        with (
            SimBench(seed=seed, impairments=Impairments.realistic()) as sim,
            Bench.on(sim) as bench,
        ):
            bench.use_calibration(bench.calibrate(folder / f"{seed}.ttdcal"))
            scan = bench.elements(folder / f"elements{seed}.ttd", scan_deg=range(-54, 55, 2))
            patterned = Board(
                bench.profile, bench.band, bench.calibration, patterns=patterns_of_run(scan)
            )
            for _ in range(_CASES_PER_BOARD):
                user_deg, null_deg = _draw_case(rng)
                asked = {"angles_deg": [user_deg], "nulls_deg": [null_deg]}
                tuning = bench.tune(folder / "beam.json", overwrite=True, **asked)
                beams = {
                    "none": bench.plan(angles_deg=[user_deg]),
                    "calibration": bench.plan(**asked),
                    "patterns": patterned.plan(**asked),
                    "tuned": tuning.steering,
                }
                plain_db = _level_db(sim, beams["none"], user_deg)
                for way, beam in beams.items():
                    user_db = _level_db(sim, beam, user_deg)
                    depth_db[way].append(user_db - _level_db(sim, beam, null_deg))
                    loss_db[way].append(plain_db - user_db)
                sweeps.append(tuning.figures.sweeps)
                references.append(tuning.figures.reference_sweeps)
                plain = partial(design, bench.array, bench.band, angles_deg=[user_deg])
                null_s, plain_s = best_times_s(
                    partial(patterned.plan, **asked), partial(plain, method="refined"), repeats=3
                )
                slowness.append(null_s / plain_s)
    results = []
    for way, name in _NAMES.items():
        least_db = _LEAST_DEPTH_DB.get(way)
        results += [
            Result(f"Null depth {name}, mean", np.mean(depth_db[way]), "dB", at_least=least_db),
            Result("the shallowest", min(depth_db[way]), "dB"),
        ]
        if least_db:
            results += [
                Result("main-lobe loss, mean", np.mean(loss_db[way]), "dB", at_most=0.5),
                Result("main-lobe loss, worst", max(loss_db[way]), "dB", at_most=0.5),
            ]
    return [
        *results,
        Result("Sweeps to tune, most", max(sweeps), at_most=30),
        Result("reference sweeps beside them, most", max(references)),
        Result(
            "A null's design over a plain refined one, slowest", max(slowness), "×", at_most=200
        ),
    ]


def _tuned_depth_db(
    folder: Path,
    seed: int,
    calibration: Calibration | None,
    offset: tuple[float, float, float],
    case: tuple[float, float],
    *,
    other_noise: bool = False,
) -> float:
    impairments = Impairments.realistic(axis_offset_wavelengths=offset)
    with (
        SimBench(seed=seed, impairments=impairments) as sim,
        Bench.on(sim, calibration=calibration) as bench,
    ):
        if other_noise:
            bench.steer(angles_deg=[0])
            bench.sweep()
        asked = {"angles_deg": [case[0]], "nulls_deg": [case[1]]}
        beam = bench.tune(folder / "beam.json", overwrite=True, **asked).steering
        return _level_db(sim, beam, case[0]) - _level_db(sim, beam, case[1])


def _off_axis(folder: Path, boards: int) -> list[Result]:
    """Tune each case on the table's axis, and with it far off in a random direction.

    Noise steers the search, so a second try on the axis shows how far two results differ anyway.
    """
    rng = np.random.default_rng(1)
    depths_db: dict[str, list[list[float]]] = {"calibrated": [], "uncalibrated": []}
    for seed in range(boards):
        with Bench.simulated(seed, impairments=Impairments.realistic()) as bench:
            calibration = bench.calibrate(folder / f"axis{seed}.ttdcal")
        for _ in range(_CASES_PER_BOARD):
            case, toward = _draw_case(rng), rng.standard_normal(3)
            offsets = (0, 0, 0), tuple(_AXIS_OFFSET_WAVELENGTHS * toward / np.linalg.norm(toward))
            for pairs, used in zip(depths_db.values(), (calibration, None), strict=True):
                depth_db = partial(_tuned_depth_db, folder, seed, used, case=case)
                pairs.append([*map(depth_db, offsets), depth_db(offsets[0], other_noise=True)])
    results = []
    for name, pairs in depths_db.items():
        on_db, off_db, again_db = np.transpose(pairs)
        results += [
            Result(f"Tuned null, {name}, on the table's axis, mean", on_db.mean(), "dB"),
            Result(f"{_AXIS_OFFSET_WAVELENGTHS} wavelengths off it, mean", off_db.mean(), "dB"),
            Result("depth lost off the axis, mean", (on_db - off_db).mean(), "dB", at_most=3),
            Result("depth lost off the axis, worst", (on_db - off_db).max(), "dB", at_most=3),
            Result("depth lost by a second try on it, worst", (on_db - again_db).max(), "dB"),
        ]
    return results


def _true_pct(sim: SimBench, steering: Steering) -> list[float]:
    """The mean efficiency with amplitude counted, and by the phases alone."""
    weights = sim.physics.weights(steering.codes, steering.band.frequency_hz)
    beam = steering.array, steering.band, steering.beam.target
    both = weights / np.sqrt(np.mean(np.abs(weights) ** 2)), np.sign(weights)
    return [float(figures_of_weights(*beam, each).mean_efficiency_pct) for each in both]


def _code_search(folder: Path, boards: int) -> list[Result]:
    rng, both_pct = np.random.default_rng(0), []
    for seed in range(boards):
        with (
            SimBench("ku8-delay", seed=seed, impairments=Impairments.typical()) as sim,
            Bench.on(sim) as bench,
        ):
            bench.use_calibration(bench.calibrate(folder / f"ku8-{seed}.ttdcal"))
        for sines in rng.uniform(-1, 1, (_BEAMS_PER_BOARD, 3)):
            searched = bench.board.plan(sines=sines, method="refined")
            # Under another method's name, the same beam is only rounded.
            rounded = bench.board.realise(replace(searched.fitted, method="rounded"))
            both_pct.append([_true_pct(sim, rounded), _true_pct(sim, searched)])
    (rounded_pct, searched_pct), (phases_rounded, phases_searched) = np.transpose(both_pct)
    name = "Calibrated, impaired ku8-delay, refined"
    return [
        Result(f"{name}, rounded", rounded_pct.mean(), "%"),
        Result(f"{name}, codes searched", searched_pct.mean(), "%", at_least=88.5),
        Result("the least gained by one beam", (searched_pct - rounded_pct).min(), "points"),
        Result("by the phases alone, rounded", phases_rounded.mean(), "%"),
        Result("by the phases alone, codes searched", phases_searched.mean(), "%"),
    ]
