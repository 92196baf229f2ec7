"""Calibration through the simulated bench's real links, scored on the simulator's truth."""

import dataclasses
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.result import Result
from benchmarks.timing import best_times_s, peak_bytes
from ttdctl.beams import subband_efficiency_pct
from ttdctl.bench import Bench
from ttdctl.hal.board import Board
from ttdctl.hal.calibration import Calibration
from ttdctl.hal.calibration_terms import DB_PER_NEPER, Terms
from ttdctl.model.codes import Codes
from ttdctl.model.tables import Effect
from ttdctl.numeric import power_of
from ttdctl.ota.calibration import fit_run
from ttdctl.profiles import Profile, built_in_names, load_profile
from ttdctl.sim.bench import SimBench
from ttdctl.sim.impairments import Impairments
from ttdctl.sim.physics import Physics

_REFERENCE = "ttd16-28ghz"
_HYBRID = "hybrid32-xband"
_DENSE_POINTS = 20_001
_BEAMS = 20  # for each seed; three directions each, uniform in sine
_SWEEP_S = 0.02
_CHAMBER = {
    "leakage_db": -10,
    "off_isolation_db": 25,
    "cable_delay_s": 100e-9,  # beyond the 67 ns at which 201 points alias
    "echo_db": -12,
    "drift_deg_per_sweep": 0.1,
    "drift_db_per_sweep": 0.002,
}
_TYPICAL = {"impairments": Impairments.typical()}
_REALISTIC = {"impairments": Impairments.realistic(**_CHAMBER)}


class _Loss(NamedTuple):
    """In points of mean efficiency, against a perfect board."""

    by_phase: float
    with_amplitude: float  # at equal total power


class _Case(NamedTuple):
    name: str
    recipe: str
    bench: dict[str, Any]
    most_sweeps: int | None = None
    most_mean_loss: float | None = None
    most_worst_loss: float | None = None
    judged: str = "by_phase"  # the loss to which the targets apply
    profile: str = _REFERENCE
    seeds: int = 20


_CASES = (
    _Case("default, 30 dB", "default", _TYPICAL, 400, 0.5, 1),
    _Case(
        "coded, 10 dB", "coded", {"impairments": Impairments.typical(snr_db=10)}, 700, 1, seeds=5
    ),
    _Case(
        "power-only, 30 dB",
        "power-only",
        _TYPICAL | {"analyzer": "xseries", "positioner": None},
        most_mean_loss=2,
        seeds=2,
    ),
    _Case(
        "default, bad chamber",
        "default",
        {
            "impairments": Impairments.typical(**_CHAMBER),
            "probe_angle_deg": 25,
            "probe_distance_m": 0.3,
        },
        400,
        0.5,
        1,
        seeds=5,
    ),
    _Case("default, realistic", "default", _REALISTIC, 400),
    _Case("fast, realistic", "fast", _REALISTIC, 80, 0.3, 0.6, "with_amplitude"),
    _Case("fastest, realistic", "fastest", _REALISTIC, 56, 0.3, 0.6, "with_amplitude"),
    *(
        _Case(f"{_HYBRID}, {name}", name, _TYPICAL, None, 0.5, None, "with_amplitude", _HYBRID, 3)
        for name in ("default", "fast")
    ),
)


def run(quick: bool) -> list[Result]:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "cal.ttdcal"
        cases = [case._replace(seeds=1) if quick else case for case in _CASES]
        results = [result for case in cases for result in _recipe(case, out)]
        results += _partial_corrections(1 if quick else 5, out)
        results += _refresh(1 if quick else 5, out)
        results += _one_tone(2 if quick else 20, out)
        for recipe in ("default", "fast"):
            results += _growth(recipe, 48 if quick else 160, out)
        return results if quick else [*results, _dense_sweeps(out), *_other_boards(out)]


def _recipe(case: _Case, out: Path) -> Iterator[Result]:
    outcomes = []
    for seed in range(case.seeds):
        with SimBench(case.profile, seed=seed, **case.bench) as sim, Bench.on(sim) as bench:
            calibration = bench.calibrate(out, recipe=case.recipe, overwrite=True)
            outcomes.append([calibration.provenance.sweeps, *_loss(sim, bench, calibration)])
    sweeps, *losses = np.array(outcomes).T
    yield Result(f"{case.name}: sweeps", sweeps.max(), at_most=case.most_sweeps)
    for kind, loss in zip(_Loss._fields, losses, strict=True):
        limits = (
            (case.most_mean_loss, case.most_worst_loss) if kind == case.judged else (None, None)
        )
        name = f"{case.name}: loss {kind.replace('_', ' ')}"
        yield Result(f"{name}, mean", loss.mean(), "points", at_most=limits[0])
        yield Result(f"{name}, worst of {case.seeds}", loss.max(), "points", at_most=limits[1])
    share = _fit_s(out) / (sweeps[-1] * _SWEEP_S)
    yield Result(f"{case.name}: fit over sweeps at 20 ms", share, "×", at_most=1)


def _fit_s(out: Path) -> float:
    return best_times_s(lambda: fit_run(out.with_suffix(".ttd")), repeats=2)[0]


def _loss(sim: SimBench, bench: Bench, calibration: Calibration | None) -> _Loss:
    """Score the same requests on a perfect board, and on what this one feeds its antennas."""
    profile, band = bench.profile, bench.band
    frequency_hz = band.frequency_hz[5::10]
    perfect = (Board(profile, band), Physics(profile))
    actual = (Board(profile, band, calibration), sim.physics)
    efficiency_pct = []
    for sines in np.random.default_rng(sim.seed).uniform(-1, 1, (_BEAMS, 3)):
        for board, physics in (perfect, actual):
            steering = board.plan(sines=sines)
            weights = physics.weights(steering.codes, frequency_hz)
            scene = board.array, steering.beam.target, band, frequency_hz
            both = np.sign(weights), weights / np.sqrt(power_of(weights).mean())
            efficiency_pct.append([subband_efficiency_pct(*scene, each).mean() for each in both])
    return _Loss(*np.mean(efficiency_pct[0::2], axis=0) - np.mean(efficiency_pct[1::2], axis=0))


def _partial_corrections(seeds: int, out: Path) -> Iterator[Result]:
    """What is lost with no calibration, and with each element's gain, phase and skew alone."""
    losses = []
    for seed in range(seeds):
        with SimBench(seed=seed, impairments=Impairments.typical()) as sim, Bench.on(sim) as bench:
            full = bench.calibrate(out, overwrite=True)
            stages = {name: _as_nominal(terms) for name, terms in full.stages.items()}
            offsets = dataclasses.replace(full, stages=stages)
            losses.append([_loss(sim, bench, chosen) for chosen in (None, offsets)])
    names = ("uncalibrated", "per-element offsets only")
    for name, (by_phase, with_amplitude) in zip(names, np.mean(losses, axis=0), strict=True):
        yield Result(f"{name}: loss by phase, mean", by_phase, "points")
        yield Result(f"{name}: loss with amplitude, mean", with_amplitude, "points")


def _as_nominal(terms: Terms) -> Terms:
    value = Effect(*(np.broadcast_to(table, terms.value.delay_s.shape) for table in terms.nominal))
    return dataclasses.replace(terms, value=value, ripple=None)


def _refresh(seeds: int, out: Path) -> list[Result]:
    outcomes, fresh_out = [], out.with_stem("fresh")
    for seed in range(seeds):
        with SimBench(seed=seed, impairments=Impairments.typical()) as sim, Bench.on(sim) as bench:
            old = bench.calibrate(out, overwrite=True)
            sim.physics.age()
            new = bench.calibrate(fresh_out, recipe="refresh", previous=old, overwrite=True)
            losses = [_loss(sim, bench, chosen).by_phase for chosen in (old, new)]
            outcomes.append([new.provenance.sweeps, *losses])
    sweeps, stale, fresh = np.mean(outcomes, axis=0)
    return [
        Result("refresh: sweeps", sweeps, at_most=40),
        Result("refresh: mean loss after ageing", stale, "points"),
        Result("refresh: mean loss after the refresh", fresh, "points", at_most=0.5),
    ]


def _one_tone(seeds: int, out: Path) -> list[Result]:
    """The Phaser, through its daemon and its Pluto. Errors leave out what all elements share."""
    outcomes = []
    for seed in range(seeds):
        options: dict[str, Any] = _TYPICAL | {"seed": seed}
        with SimBench("adi-phaser", **options) as sim, Bench.on(sim) as bench:
            calibration = bench.calibrate(out, overwrite=True)
            zero, tone_hz = Codes.zeros(bench.profile.n_elements), [bench.band.center_hz]
            states = [zero.replace(phase=zero.phase + code) for code in range(128)]
            states += [zero.replace(gain=zero.gain + code) for code in range(96)]
            ratios = np.array(
                [sim.physics.weights(s, tone_hz) / calibration.response(s, tone_hz) for s in states]
            )
        logs = np.log(ratios / ratios[:128].mean())
        phase_deg, gain_db = np.degrees(logs.imag), logs.real * DB_PER_NEPER
        errors = phase_deg[0].std(), phase_deg[:128].std(), np.sqrt(np.mean(gain_db[128:] ** 2))
        outcomes.append([calibration.provenance.sweeps, *errors])
    readings, own_deg, any_deg, gain_db = np.array(outcomes).T
    name = "one tone, adi-phaser, 30 dB"
    return [
        Result(f"{name}: readings", readings.max(), at_most=100),
        Result(f"{name}: each element's phase, rms", np.sqrt(np.mean(own_deg**2)), "°", at_most=2),
        Result(f"{name}: each element's phase, worst of {seeds}", own_deg.max(), "°"),
        Result(f"{name}: phase over all codes, rms", np.sqrt(np.mean(any_deg**2)), "°", at_most=2),
        Result(f"{name}: gain over the top 96 codes, rms", np.sqrt(np.mean(gain_db**2)), "dB"),
    ]


def _growth(recipe: str, n_elements: int, out: Path) -> list[Result]:
    """Compare a longer array with the reference board, for each of its elements."""
    costs = []
    for count in (16, n_elements):
        document = load_profile(_REFERENCE).document | {"geometry": {"elements": count}}
        document["buses"]["main"][0]["elements"] = f"0-{count - 1}"
        profile = Profile.from_document(document)
        with Bench.simulated(profile=profile, impairments=Impairments.typical()) as bench:
            sweeps = bench.calibrate(out, recipe=recipe, overwrite=True).provenance.sweeps
        memory = peak_bytes(lambda: fit_run(out.with_suffix(".ttd")))
        costs.append(np.array([sweeps, _fit_s(out), memory]) / count)
    sweeps, seconds, memory = costs[1] / costs[0]
    name = f"{recipe}, {n_elements} elements against 16"
    return [
        Result(f"{name}: sweeps for each element", sweeps, "×", at_most=1.1),
        Result(f"{name}: the fit's time for each element", seconds, "×", at_most=1.5),
        Result(f"{name}: the fit's memory for each element", memory, "×", at_most=1.5),
    ]


def _dense_sweeps(out: Path) -> Result:
    with Bench.simulated(impairments=Impairments.typical(), points=_DENSE_POINTS) as bench:
        peak = peak_bytes(lambda: bench.calibrate(out, overwrite=True))
    stored = Calibration.load(out).provenance.sweeps * _DENSE_POINTS * np.complex128().nbytes
    return Result("20,001 points: peak memory over the sweeps' size", peak / stored, "×", at_most=3)


def _other_boards(out: Path) -> Iterator[Result]:
    for name in built_in_names():
        if name not in (_REFERENCE, _HYBRID) and load_profile(name).default_width_hz:
            with SimBench(name, impairments=Impairments.typical()) as sim, Bench.on(sim) as bench:
                calibration = bench.calibrate(out, overwrite=True)
                loss = _loss(sim, bench, calibration)
            yield Result(f"{name}: sweeps", calibration.provenance.sweeps)
            yield Result(f"{name}: loss by phase", loss.by_phase, "points")
            yield Result(f"{name}: loss with amplitude", loss.with_amplitude, "points")
