"""Whether the check of the signal catches a loss at one of three probes, and what it costs."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from benchmarks.result import Result
from ttdctl import Bench, Impairments, open_run
from ttdctl.errors import SignalLostError
from ttdctl.ota.acquire import Reading
from ttdctl.sim.probes import SimProbe

SWEEPS = 30
GAP = 3  # sweeps


class Outcome(NamedTuple):
    checks: int
    alarm: str
    is_missed: bool  # a sweep in which the probe was deaf was kept


def run(quick: bool) -> list[Result]:
    seeds, results = range(3 if quick else 10), []
    for snr_db in (30, 10, 0):
        sound = [_job(seed, snr_db, None) for seed in seeds]
        starts = np.random.default_rng(0).integers(0, SWEEPS - GAP, len(seeds)).tolist()
        lost = [_job(seed, snr_db, (starts[seed], None)) for seed in seeds]
        gaps = [_job(seed, snr_db, (starts[seed], starts[seed] + GAP)) for seed in seeds]
        misnamed = sum(
            [f"(S{port}1)" in each.alarm for port in (2, 3, 4)] != [k == seed % 3 for k in range(3)]
            for seed, each in enumerate(lost)
        )
        counts = {
            "false alarms": sum(bool(each.alarm) for each in sound),
            "lasting losses missed": sum(each.is_missed for each in lost),
            "lasting losses with the wrong probe named": misnamed,
        }
        name, of = f"{snr_db} dB", f"of {len(seeds)}"
        results += [
            Result(f"{name}: checks in a job, mean", float(np.mean([o.checks for o in sound]))),
            *(Result(f"{name}: {what}, {of}", count, at_most=0) for what, count in counts.items()),
            Result(f"{name}: gaps of {GAP} sweeps missed, {of}", sum(o.is_missed for o in gaps)),
        ]
    return results


def _job(seed: int, snr_db: float, lost: tuple[int, int | None] | None) -> Outcome:
    """Sweep split beams on an impaired, uncalibrated board. One probe is deaf during `lost`."""
    rng = np.random.default_rng(seed)
    angles_deg = (rng.uniform(-15, 15, 3) + np.array([-40, 0, 40])).round()
    probes = [
        SimProbe(angle_deg, signal_lost=lost if index == seed % 3 else None)
        for index, angle_deg in enumerate(angles_deg.tolist())
    ]
    impairments = Impairments.typical(snr_db=snr_db)
    with (
        TemporaryDirectory() as folder,
        Bench.simulated(seed, probes=probes, impairments=impairments, positioner=None) as bench,
    ):
        orders = [np.roll(angles_deg, turn).tolist() for turn in range(3)]
        beams = [bench.plan(angles_deg=order, method="one-pass").codes for order in orders]
        plan = (Reading(beams[number % 3], str(number)) for number in range(SWEEPS))
        out, alarm = Path(folder, "probes.ttd"), ""
        try:
            bench.rig.acquire(
                plan, kind="beams", request={}, total=SWEEPS, out=out, all_probes=True
            )
        except SignalLostError as error:
            alarm = str(error)
        stored = open_run(out)
    # The simulator counts every sweep, the checks too.
    taken = [*stored.sweeps, *stored.check_sweeps, *stored.doubtful_sweeps]
    taken.sort(key=lambda sweep: sweep.utc)
    deaf = taken[slice(*lost)] if lost else []
    return Outcome(len(stored.check_sweeps), alarm, any(each in stored.sweeps for each in deaf))
