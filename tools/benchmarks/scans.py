"""What many beams cost in a scan, and how good the element patterns are that one pass gives."""

import tempfile
import tracemalloc
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.result import Result
from ttdctl import Bench, Codes, Impairments, SimBench
from ttdctl.analysis.element_patterns import patterns_of_run
from ttdctl.direction import Direction
from ttdctl.numeric import decibels, power_of
from ttdctl.ota.acquire import Progress
from ttdctl.sim.physics import Physics

_SCAN_DEG = range(-60, 61)
_CHAMBERS = {
    "a quiet chamber": {},
    "an echo, leakage and drift": {
        "echo_db": -20,
        "leakage_db": -10,
        "off_isolation_db": 30,
        "drift_deg_per_sweep": 0.05,
        "drift_db_per_sweep": 0.001,
    },
}


def _scan_time_s(out: Path, beams: int) -> float:
    timing = {"turntable_deg_per_s": 10, "settle_s": 0.5, "sweep_time_s": 0.02, "real_time": False}
    with SimBench(points=11, **timing) as sim, Bench.on(sim) as bench:
        if beams == 1:
            bench.measure(out, angles_deg=[20], scan_deg=_SCAN_DEG)
        else:
            bench.measure(out, codebook=np.linspace(-60, 60, beams), scan_deg=_SCAN_DEG)
        return sim.clock.elapsed_s


def _growth_pct(out: Path, beams: int) -> float:
    """Return what the host keeps of each further sweep, as a share of the sweep's own size."""
    held_bytes = {}
    # The simulator runs in this process, and keeps a log of its traffic.
    ours = [tracemalloc.Filter(False, "*/ttdctl/sim/*"), tracemalloc.Filter(False, "*tracemalloc*")]

    def note(progress: Progress) -> None:
        if progress.done in (progress.total // 4, progress.total):
            traces = tracemalloc.take_snapshot().filter_traces(ours).traces
            held_bytes[progress.done] = sum(trace.size for trace in traces)
        elif progress.done == 1:
            tracemalloc.start()

    with Bench.simulated() as bench:
        try:
            angles_deg = np.linspace(-60, 60, beams)
            run = bench.measure(out, codebook=angles_deg, scan_deg=_SCAN_DEG, progress=note)
        finally:
            tracemalloc.stop()
    (early, before), (late, after) = held_bytes.items()
    return 100 * (after - before) / ((late - early) * run.sweeps[0].values.nbytes)


def _pattern_error_db(out: Path, by: str, chamber: dict[str, float], step_deg: int) -> float:
    """Return the patterns' rms error over ±60°, but for a factor that all elements share.

    The truth is the simulator's field of each element alone, with no noise, echo, leakage or drift.
    """
    scan_deg, board = range(-60, 61, step_deg), {"axis_offset_wavelengths": (3, 0, 4)}
    with Bench.simulated(impairments=Impairments.realistic(**board, **chamber)) as bench:
        run = bench.elements(out, scan_deg=scan_deg, by=by)
    model = replace(bench.board.model, patterns=patterns_of_run(run))
    physics = Physics(bench.profile, Impairments.realistic(**board, snr_db=300))
    hz, elements = run.frequency_hz, np.arange(bench.array.size)
    alone = [Codes.from_dict(run.sweeps[0].codes).replace(on=elements == n) for n in elements]
    truth = np.array([[physics.s21(codes, hz, angle) for angle in scan_deg] for codes in alone])
    found = np.array([model.field(codes, hz, list(map(Direction, scan_deg))) for codes in alone])
    common = (truth * found.conj()).sum(axis=0) / power_of(found).sum(axis=0)
    return float(decibels(power_of(found * common - truth).sum() / power_of(truth).sum()))


def run(quick: bool) -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as folder:
        outs = (Path(folder, f"{number}.ttd") for number in range(100))
        beams = 16 if quick else 64
        one_s, many_s = _scan_time_s(next(outs), 1), _scan_time_s(next(outs), beams)
        name = f"{beams} beams over 121 angles"
        yield Result("One beam over 121 angles, in the simulator's time", one_s, "s")
        yield Result(f"{name}, against one", many_s / one_s, "×", at_most=4)
        growth_pct = _growth_pct(next(outs), beams)
        yield Result(f"{name}: memory kept, of the sweeps' size", growth_pct, "%", at_most=1)
        for by in ("switching", "codes"):
            for label, chamber in _CHAMBERS.items():
                error_db = _pattern_error_db(next(outs), by, chamber, 20 if quick else 4)
                yield Result(f"Error of element patterns by {by}, in {label}", error_db, "dB")
