"""A qualification's figures against the far field's truth, and their stated uncertainty."""

import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.result import Result
from ttdctl import Bench, Impairments, SimBench, TtdWarning
from ttdctl.model.codes import Codes
from ttdctl.ota.qualify import Check, Specification
from ttdctl.ota.qualify.judge import judge
from ttdctl.ota.qualify.preparation import LevelOptions, Receiver, prepare
from ttdctl.ota.qualify.survey import Survey, take_pass

_PANEL = {"profile": "tr64-29ghz", "points": 32, "controller": "python"}
_BEAMS_DEG = (0, 30, -45)
_HORN_DBI = 20.0
_SPECIFICATION = """
beams: [0, 30, -45]
recipe: fastest
limits:
  net_gain: {min: 0 dB}
  gain: {min: 0 dBi}
  scan_loss: {max: 4 dB}
  side_lobe: {max: -3 dB}
  pointing: {max: 1 deg}
  cross_polar: {max: -20 dB}
"""


def _horn(folder: Path, **options: Any) -> LevelOptions:
    path = folder / "horn.ttd"
    with Bench.simulated(horn_dbi=_HORN_DBI, **options) as bench:
        bench.measure_horn(path, overwrite=True)
    return {"horn": path, "horn_gain_dbi": _HORN_DBI}


def _one_pass(bench: Bench, folder: Path, horn: LevelOptions) -> list[Check]:
    survey = Survey(bench.rig, bench.board, Specification.load(folder / "spec.yaml"))
    request = prepare(survey, Receiver(bench.analyzer_settings, bench.gives_phase), horn)
    run = take_pass(survey, request, folder / "beams.ttd", {"overwrite": True})
    return list(judge(run).checks)


def _values(checks: list[Check], figure: str) -> np.ndarray:
    return np.array([check.value for check in checks if check.figure == figure], dtype=float)


def _lobes(power: np.ndarray) -> np.ndarray:
    padded = np.pad(power, 1)
    return np.sort(power[(power > padded[:-2]) & (power > padded[2:])])


def _far_field(sim: SimBench, bench: Bench, angle_deg: float) -> dict[str, float]:
    """Steer for a distant user, and sum the elements' true weights as a textbook does."""
    bench.steer(angles_deg=[angle_deg])
    tones_hz = np.linspace(bench.band.low_hz, bench.band.high_hz, 32)
    weights, x_m = sim.true_weights(tones_hz), np.array(sim.profile.positions_m)[:, 0]
    scan_rad = np.radians(np.linspace(-80, 80, 641))
    turns = np.sin(scan_rad)[:, None, None] * np.outer(x_m, tones_hz) / 299_792_458
    factor = np.abs((weights * np.exp(-2j * np.pi * turns)).sum(axis=1)) ** 2
    power = factor.mean(axis=1) * np.cos(scan_rad)  # the simulated element has a cosine pattern
    # The cut in elevation keeps the beam's u.
    u, v = np.sin(np.radians(angle_deg)), np.linspace(-1, 1, 641)
    v = v[np.hypot(u, v) <= np.sin(scan_rad[-1])]
    path_m = u * x_m + np.outer(v, np.array(sim.profile.positions_m)[:, 1])
    turns = path_m[:, :, None] * tones_hz / 299_792_458
    across = (np.abs((weights * np.exp(-2j * np.pi * turns)).sum(axis=1)) ** 2).mean(axis=1)
    lobes, lobes_across = _lobes(power), _lobes(across * np.sqrt(1 - u**2 - v**2))
    own = np.abs(np.degrees(scan_rad) - angle_deg).argmin()
    bench.apply(Codes.zeros(len(x_m)))
    median = np.median(np.abs(sim.true_weights(tones_hz)) ** 2, axis=0)
    return {
        "net_gain": 10 * np.log10(np.mean(factor[own] / median) / len(x_m)),
        "gain": 5 + 10 * np.log10(power[own] / len(x_m)),  # of elements of 5 dBi
        "side_lobe": 10 * np.log10(max(lobes[-2], lobes_across[-2]) / lobes[-1]),
    }


def _short_room(folder: Path, seeds: int) -> Iterator[Result]:
    options: dict[str, Any] = _PANEL | {"probe_distance_m": 0.15}
    horn = _horn(folder, **options)
    boards: dict[str, list[Impairments | None]] = {
        "a perfect panel": [None],
        f"{seeds} calibrated panels": [Impairments.typical()] * seeds,
    }
    for name, errors in boards.items():
        worst = dict.fromkeys(("net_gain", "gain", "side_lobe"), 0.0)
        for seed, each in enumerate(errors):
            with SimBench(seed=seed, impairments=each, **options) as sim, Bench.on(sim) as bench:
                if each is not None:
                    out = folder / "cal.ttdcal"
                    bench.use_calibration(bench.calibrate(out, recipe="fast", overwrite=True))
                checks = _one_pass(bench, folder, horn)
                truths = [_far_field(sim, bench, angle_deg) for angle_deg in _BEAMS_DEG]
            for figure, so_far in worst.items():
                errors_db = _values(checks, figure) - [truth[figure] for truth in truths]
                worst[figure] = np.max([so_far, *np.abs(errors_db)])
        for figure, error_db in worst.items():
            title = f"At 15 cm, the worst {figure} against the far field's: {name}"
            yield Result(title, error_db, "dB", 0.5 if figure == "side_lobe" else 0.2)


def _uncertainty(folder: Path, repeats: int) -> Iterator[Result]:
    """One board is swept again and again, each time beside a new sweep of the horn."""
    errors = Impairments(snr_db=25, element_gain_db=1.0, element_phase_deg=10, cross_polar_db=-25)
    options: dict[str, Any] = _PANEL | {"impairments": errors}
    with Bench.simulated(**options) as bench:
        passes = [
            _one_pass(bench, folder, _horn(folder, seed=seed, **options)) for seed in range(repeats)
        ]
    for figure in dict.fromkeys(check.figure for check in passes[0]):
        scatter = np.var([_values(checks, figure) for checks in passes], axis=0, ddof=1)
        stated = [
            c.uncertainty or np.nan for checks in passes for c in checks if c.figure == figure
        ]
        ratio = np.sqrt(scatter.mean() / np.mean(np.square(stated)))
        yield Result(f"Scatter in {repeats} passes over the stated noise: {figure}", ratio, "", 1.3)


def run(quick: bool) -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings():
        warnings.simplefilter("ignore", TtdWarning)
        folder = Path(name)
        (folder / "spec.yaml").write_text(_SPECIFICATION, encoding="utf-8")
        yield from _short_room(folder, 1 if quick else 4)
        yield from _uncertainty(folder, 4 if quick else 16)
