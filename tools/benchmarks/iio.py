"""Calibrating a Phaser, and a beam over IIO against pyadi-iio's on the same simulated daemon."""

import importlib.util
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.result import Result
from benchmarks.timing import best_times_s
from ttdctl import Bench, SimBench
from ttdctl.sim.iio.kits import Kit
from ttdctl.sim.impairments import Impairments


def run(quick: bool) -> list[Result]:
    stored = [row for board in ("adi-phaser", "adi-stingray") for row in _stored_beams(board)]
    return [*_calibration(3 if quick else 20), *_beams(quick), *stored]


def _calibration(boards: int) -> list[Result]:
    """Calibrate through the daemons and the Pluto, and compare with the truth in 13 beams."""
    squares, readings = np.zeros((2, boards)), []
    for seed in range(boards):
        sim = SimBench("adi-phaser", seed=seed, impairments=Impairments.typical(), positioner=None)
        with sim, Bench.on(sim) as bench, tempfile.TemporaryDirectory() as folder:
            calibration = bench.calibrate(Path(folder, "board.ttdcal"))
            bench.use_calibration(calibration)
            tone_hz = [bench.band.center_hz]
            for angle_deg in range(-60, 61, 10):
                steering = bench.steer(angles_deg=[angle_deg])
                believed = calibration.response(steering.codes, tone_hz)[:, 0]
                asked = np.exp(1j * steering.beam.phase_rad)
                ratio = sim.true_weights(tone_hz)[:, 0] / np.array([believed, asked])
                misses_deg = np.angle(ratio / ratio.mean(axis=1, keepdims=True), deg=True)
                squares[:, seed] += np.mean(misses_deg**2, axis=1) / 13
        readings.append(calibration.provenance.sweeps)
    name, (fit, beam) = f"Phaser through its Pluto at 30 dB, {boards} boards: ", squares
    return [
        Result(name + "readings", max(readings), at_most=100),
        Result(name + "calibration's phase error", np.sqrt(fit.mean()), "° rms", at_most=2),
        Result(name + "the worst board's", np.sqrt(fit.max()), "° rms"),
        Result(name + "beams' phase error, rounding included", np.sqrt(beam.mean()), "° rms"),
    ]


def _beams(quick: bool) -> list[Result]:
    if importlib.util.find_spec("adi") is None:
        print("pyadi-iio is not installed: use --peers.")
        return []
    angles_deg = np.random.default_rng(0).uniform(-60, 60, 10 if quick else 50).tolist()
    return [
        *_compare("adi-phaser", _their_phaser, angles_deg),
        *_compare("adi-stingray", _their_stingray, angles_deg),
    ]


def _compare(
    board: str, connect: Callable[[Any, str], Callable[[float], object]], angles_deg: list[float]
) -> list[Result]:
    with SimBench(board) as mine, SimBench(board) as theirs:
        their_steer = connect(
            importlib.import_module("adi"), theirs.document()["controller"]["uri"]
        )
        with Bench.on(mine) as bench:
            bench.steer(angles_deg=[0])  # starts the board
        with Bench.on(mine) as bench:
            first = _writes(mine, lambda: bench.steer(angles_deg=[25]))
            planned = [bench.plan(angles_deg=[angle]).codes for angle in angles_deg]

            def steer() -> object:
                return [bench.steer(angles_deg=[angle]) for angle in angles_deg]

            def pyadi() -> object:
                return [their_steer(angle) for angle in angles_deg]

            my_writes, their_writes = _writes(mine, steer), _writes(theirs, pyadi)
            steer_s, apply_s, pyadi_s = best_times_s(
                steer, lambda: [bench.apply(codes) for codes in planned], pyadi
            )
    limit = their_writes / len(angles_deg)
    return [
        Result(f"{board}: attribute writes, first beam of a process", first, at_most=limit),
        Result(f"{board}: attribute writes, later beams", my_writes / len(planned), at_most=limit),
        Result(f"{board}: Bench.steer time / pyadi-iio's", steer_s / pyadi_s, "×", at_most=1),
        Result(f"{board}: Bench.apply time / pyadi-iio's", apply_s / pyadi_s, "×", at_most=1),
    ]


def _stored_beams(board: str) -> list[Result]:
    with SimBench(board) as sim, Bench.on(sim) as bench:
        codebook = [bench.plan(angles_deg=[angle]).codes for angle in range(-60, 61)]
        load = _writes(sim, lambda: bench.load_codebook(codebook))
        bench.select_beam(0)
        select = _writes(sim, lambda: bench.select_beam(1))
        order = np.random.default_rng(0).permutation(len(codebook))[:40].tolist()

        def select_each() -> None:
            for index in order:
                bench.select_beam(index)

        def apply_each() -> None:
            for index in order:
                bench.apply(codebook[index])

        select_s, apply_s = best_times_s(select_each, apply_each)
    return [
        Result(f"{board}: attribute writes to load {len(codebook)} beams", load),
        Result(f"{board}: attribute writes to select a stored beam", select),
        Result(f"{board}: Bench.select_beam time / Bench.apply's", select_s / apply_s, "×"),
    ]


def _writes(sim: SimBench, job: Callable[[], object]) -> int:
    assert isinstance(sim.board, Kit)
    sim.board.daemon.writes.clear()
    job()
    return len(sim.board.daemon.writes)


def _their_phaser(adi: Any, uri: str) -> Callable[[float], object]:
    phaser = adi.CN0566(uri=uri)
    phaser.configure(device_mode="rx")
    step_deg = 360 * 0.014 * 10.525e9 / phaser.c
    return lambda angle_deg: phaser.set_beam_phase_diff(step_deg * np.sin(np.radians(angle_deg)))


def _their_stingray(adi: Any, uri: str) -> Callable[[float], object]:
    cells = [[9, 10, 2, 1], [25, 26, 18, 17], [11, 12, 4, 3], [27, 28, 20, 19]]
    cells += [[element + 4 for element in cell] for cell in cells]
    array = adi.adar1000_array(
        uri=uri,
        chip_ids=[f"adar1000_csb_{half}_{chip}" for half in (1, 2) for chip in (1, 2, 3, 4)],
        device_map=[[1, 3, 5, 7], [2, 4, 6, 8]],
        element_map=np.arange(1, 33).reshape(4, 8).tolist(),
        device_element_map=dict(enumerate(cells, 1)),
    )
    array.frequency, array.element_spacing = 10e9, 0.015
    return lambda angle_deg: array.steer_rx(angle_deg, 0)
