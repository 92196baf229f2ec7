"""How well `track` follows users who move up to 1° a sweep, against the simulator's truth.

Boards are calibrated at boresight with 30 dB of SNR, and then track with 10 dB. Every sweep of
the serving beam counts. Gain lost is against the same design for the users' true angles.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.result import Result
from ttdctl import Bench, Impairments, SimProbe
from ttdctl.sim.bench import SimBench

SWEEPS = 60


@dataclass(frozen=True)
class Case:
    name: str
    board: Impairments
    users: int = 3
    walks: bool = True  # or else each keeps going at 1° a sweep
    snr_db: float = 10.0
    has_target: bool = False


CASES = (
    Case("3 users, random walk", Impairments.typical(), has_target=True),
    Case("3 users, steady 1°", Impairments.typical(), walks=False, has_target=True),
    Case("coupling, mismatch and an echo", Impairments.realistic(echo_db=-20), walks=False),
    Case("1 user, random walk", Impairments.typical(), users=1),
    Case("3 users at -5 dB", Impairments.typical(), snr_db=-5.0),
)


def run(quick: bool) -> list[Result]:
    results = []
    for case in CASES[:2] if quick else CASES:
        trials = [_trial(case, seed) for seed in range(1 if quick else 5)]
        errors_deg, lost_db, searched = (np.concatenate(part) for part in zip(*trials, strict=True))
        rms_deg = float(np.sqrt(np.nanmean(errors_deg**2)))
        most_deg, most_db = (0.6, 0.5) if case.has_target else (None, None)
        results += [
            Result(f"{case.name}: rms error", rms_deg, "°", at_most=most_deg),
            Result(f"{case.name}: worst error", float(np.nanmax(np.abs(errors_deg))), "°"),
            Result(f"{case.name}: mean gain lost", float(lost_db.mean()), "dB", at_most=most_db),
            Result(f"{case.name}: without an angle", 100 * np.isnan(errors_deg).mean(), "%"),
            Result(f"{case.name}: sweeps in later searches", 100 * searched.mean(), "%"),
        ]
    return results


def _trial(case: Case, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each error, each loss of gain, and which sweeps after the first search searched."""
    with (
        TemporaryDirectory() as folder,
        Bench.simulated(seed, impairments=case.board, positioner=None) as bench,
    ):
        calibration = bench.calibrate(Path(folder, "cal.ttdcal"))
    rng = np.random.default_rng(seed)
    probes = [
        SimProbe(start_deg, walk_deg=1)
        if case.walks
        else SimProbe(start_deg, deg_per_sweep=rng.choice([-1.0, 1.0]))
        for start_deg in rng.uniform(-50, 50, case.users)
    ]
    noisy = replace(case.board, snr_db=case.snr_db)
    with (
        SimBench(seed=seed, impairments=noisy, probes=probes, positioner=None) as sim,
        Bench.on(sim, calibration=calibration) as bench,
    ):
        tracking = bench.track(sweeps=SWEEPS)
    assert sim.physics.sweeps == SWEEPS  # so that both sides count the sweeps alike
    edges_hz = np.linspace(bench.band.low_hz, bench.band.high_hz, case.users + 1)
    errors_deg, lost_db = [], []
    for update in (update for update in tracking.updates if not update.is_search):
        true_deg = sim.true_probe_angles_deg(update.sweep)
        knowing = bench.board.plan(angles_deg=true_deg, method="one-pass", advise=False).codes
        for user, fix in enumerate(update.users):
            tones_hz = np.linspace(*edges_hz[user : user + 2], 11)
            best, given = (
                np.mean(10 ** (sim.physics.net_gain_db(codes, tones_hz, true_deg[user]) / 10))
                for codes in (knowing, update.codes)
            )
            errors_deg.append(fix.angle_deg - true_deg[user])
            lost_db.append(10 * np.log10(best / given))
    searched = [update.is_search for update in tracking.updates]
    return np.array(errors_deg), np.array(lost_db), np.array(searched[searched.index(False) :])
