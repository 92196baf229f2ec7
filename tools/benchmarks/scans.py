"""What many beams cost in a scan, and how good the element patterns are that one pass gives."""

import tempfile
import tracemalloc
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.result import Result
from ttdctl import Bench, Codes, Impairments, SimBench
from ttdctl.analysis.element_patterns import patterns_of_run
from ttdctl.direction import Direction
from ttdctl.numeric import decibels, power_of
from ttdctl.ota.acquire import Progress
from ttdctl.runs import Run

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

    The truth is one more pass, with no noise, echo, leakage or drift and with no smoothing.
    """
    scan_deg = range(-60, 61, step_deg)
    with Bench.simulated(impairments=Impairments.realistic(**chamber)) as bench:
        run = bench.elements(out, scan_deg=scan_deg, by=by)
    with Bench.simulated(impairments=Impairments.realistic(snr_db=300)) as bench:
        exact = bench.elements(out, scan_deg=scan_deg, by=by, overwrite=True)
        paths = [bench.board.model.paths(run.frequency_hz, Direction(a)) for a in scan_deg]
        weights = bench.board.model.weights(_first_state(exact), run.frequency_hz)
    truth = exact.to_xarray()["element_s21"].values / np.stack(paths, 1) / weights[:, None]
    found = patterns_of_run(run).field[:, :, 0].swapaxes(1, 2)
    common = (truth * found.conj()).sum(axis=0) / power_of(found).sum(axis=0)
    return float(decibels(power_of(found * common - truth).sum() / power_of(truth).sum()))


def _first_state(run: Run) -> Codes:
    return Codes.from_dict(run.sweeps[0].codes).replace(on=np.ones(16, bool))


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
