"""The generated C: its codes against Python's, its beams on the truth, and what it costs."""

import ctypes
import tempfile
from collections.abc import Iterator
from pathlib import Path

import cortex_m
import numpy as np
from host_beam import HostBeam, compile_c, edge_sines, random_sines, write_files

from benchmarks.result import Result
from benchmarks.timing import best_times_s
from ttdctl import Bench, Board, Codes, Firmware, Impairments, SimBench, design, make_firmware
from ttdctl.units import SPEED_OF_LIGHT_M_PER_S

_BUILDS = (("one-pass", 3), ("one-pass", 8), ("hdb", 3), ("hdb", 8))
_TONES, _SNR = 120, 10
_LOOP = """
#include "ttd_beam.h"
void many(const int16_t *sines, int users, int beams, ttd_code *codes)
{
    for (int k = 0; k < beams; k++) ttd_beam(sines + k * users, users, codes + k * TTD_ELEMENTS);
}
"""


def _calibrated(folder: Path, seed: int) -> tuple[Board, SimBench]:
    """Return an impaired board with the default calibration, taken over the simulated air."""
    errors = Impairments.typical()
    with (
        SimBench(seed=seed, impairments=errors, controller="python") as sim,
        Bench.on(sim) as bench,
    ):
        calibration = bench.calibrate(folder / f"{seed}.json")
        return Board(bench.board.profile, bench.board.band, calibration), sim


def _true_efficiency_pct(firmware: Firmware, sim: SimBench, beams: int, seed: int) -> np.ndarray:
    """Return each subband's mean efficiency, on the simulator's weights."""
    band, x_m, users = firmware.board.band, firmware.board.array.positions_m[:, :1], firmware.users
    tones_hz = band.low_hz + band.width_hz * (np.arange(_TONES) + 0.5) / _TONES
    sines, nats = random_sines(beams, users, seed)[0], np.zeros(_TONES)
    for u, codes in zip(sines, firmware.batch_q15(sines), strict=True):
        delay, phase, gain, on = codes.T
        weights = sim.physics.weights(Codes(on, delay, phase, gain), tones_hz)
        cycles = x_m * (u / 32768).repeat(_TONES // users) * tones_hz / SPEED_OF_LIGHT_M_PER_S
        field = (weights * np.exp(-2j * np.pi * cycles)).sum(axis=0)
        nats += np.log1p(_SNR * np.abs(field) ** 2 / (np.abs(weights) ** 2).sum(axis=0).mean())
    return 100 * nats.reshape(users, -1).mean(axis=1) / beams / np.log1p(_SNR * len(x_m))


def _beams_that_differ(firmware: Firmware, folder: Path, beams: int) -> int:
    """Try `beams` random beams for the most users, a tenth for each fewer, and the edges."""
    compiled, differ = HostBeam(firmware, folder), 0
    for users in range(1, firmware.users + 1):
        count = beams if users == firmware.users else beams // 10
        sines = np.vstack([random_sines(count, users)[0], edge_sines(users)])
        differ += (compiled.call(sines)[1] != firmware.batch_q15(sines)).any(axis=(1, 2)).sum()
    return int(differ)


def _on_cortex_m0(firmware: Firmware, folder: Path, beams: int) -> tuple[int, int, int, int]:
    """Return the most instructions, the bytes of flash and stack, and the beams that differ."""
    image = cortex_m.build([write_files(firmware, folder)], folder)
    chip, users = cortex_m.CortexM0(image), firmware.users
    sines = np.vstack([random_sines(beams, users)[0], edge_sines(users)])
    expected = firmware.batch_q15(sines).astype("<u2")
    given, codes = chip.place(bytes(2 * users)), chip.place(bytes(expected[0].nbytes))
    most = differ = 0
    for u, own in zip(sines, expected, strict=True):
        chip.write(given, u.astype("<i2").tobytes())
        most = max(most, chip.call("ttd_beam", given, users, codes).instructions)
        differ += chip.read(codes, own.nbytes) != own.tobytes()
    return most, image.flash_bytes, chip.stack_bytes, differ


def _time_over_batch_hdb(firmware: Firmware, folder: Path) -> float:
    board, users, beams = firmware.board, firmware.users, 5000
    (folder / "loop.c").write_text(_LOOP, encoding="utf-8")
    sources = write_files(firmware, folder), folder / "loop.c"
    library = folder / f"{firmware.method}-{users}.so"
    many = ctypes.CDLL(compile_c(library, "-O2", "-shared", "-fPIC", *sources)).many
    q15 = random_sines(beams, users)[0].astype(np.int16)
    sines, codes = q15 / 32768, np.empty((beams, board.array.size, 4), np.uint16)
    c_s, numpy_s = best_times_s(
        lambda: many(q15.ctypes, users, beams, codes.ctypes),
        lambda: design(board.array, board.band, sines=sines, method="hdb"),
        repeats=15,
    )
    return c_s / numpy_s


def run(quick: bool) -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        benches = [_calibrated(folder, seed) for seed in range(1 if quick else 5)]
        for method, users in _BUILDS:
            name, is_judged = f"{method}, {users} users", (method, users) == _BUILDS[0]
            built = [make_firmware(board, users=users, method=method) for board, _ in benches]
            pct = np.array(
                [
                    _true_efficiency_pct(built[seed], sim, 200 if quick else 1000, seed)
                    for seed, (_, sim) in enumerate(benches)
                ]
            )
            least_pct = 91.5 if is_judged else None
            yield Result(f"{name}: true efficiency", pct.mean(), "%", at_least=least_pct)
            yield Result(f"{name}: on the worst board", pct.mean(axis=1).min(), "%")
            yield Result(f"{name}: in the weakest subband", pct.mean(axis=0).min(), "%")
            most, flash, stack, differ = _on_cortex_m0(built[0], folder, 20 if quick else 200)
            yield Result(f"{name}: Cortex-M0 instructions", most, "", 1800 if is_judged else None)
            yield Result(f"{name}: flash", flash / 1000, "kB", 16 if is_judged else None)
            yield Result(f"{name}: stack", stack, "bytes")
            yield Result(f"{name}: beams unlike Python's, on the Cortex-M0", differ, at_most=0)
            differ = _beams_that_differ(built[0], folder, 2000 if quick else 100_000)
            yield Result(f"{name}: beams unlike Python's, under the sanitizers", differ, at_most=0)
            yield Result(f"{name}: PC time over batch hdb", _time_over_batch_hdb(built[0], folder))
