"""How well `track` follows users who move up to 1° a sweep, against the simulator's truth.

Boards are calibrated at boresight with 30 dB of SNR. A fresh calibration leaves less error than a
board in use has, so each element then drifts by 3° and 0.3 dB rms, unknown to the tracker. The SNR
is that of one element at each point, so more points help. Every sweep of the serving beam counts.
That beam was aimed before the users' last step, so gain lost includes the lag. It is against the
same design for the users' true angles.
"""

from dataclasses import dataclass, field, replace
from functools import cache
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.result import Result
from ttdctl import Bench, Calibration, Impairments, SimProbe, Tracking
from ttdctl.numeric import Floats
from ttdctl.sim.bench import SimBench

SWEEPS = 60
_FLIP_DEG = 90.0
_AS_LINK_DB = -2.0  # `link` calls this 10 dB, since it feeds one element the power of all 16


@dataclass(frozen=True)
class Case:
    name: str
    board: Impairments = field(default_factory=Impairments.typical)
    users: int = 3
    walks: bool = True  # or else each keeps going at 1° a sweep
    snr_db: float = 10.0
    points: int = 201
    drift: tuple[float, float] = (3.0, 0.3)  # since the calibration: degrees and dB, rms
    has_target: bool = False


CASES = (
    Case("random steps", has_target=True),
    Case("steady 1°", walks=False, has_target=True),
    Case("random steps, -2 dB", snr_db=_AS_LINK_DB, has_target=True),
    Case("steady 1°, -2 dB", walks=False, snr_db=_AS_LINK_DB, has_target=True),
    Case("steady 1°, -2 dB, 64 points", walks=False, snr_db=_AS_LINK_DB, points=64),
    Case("random steps, no drift", drift=(0.0, 0.0)),
    Case("random steps, drift of 10° and 1 dB", drift=(10.0, 1.0)),
    Case("random steps, 1 user", users=1),
    Case("steady 1°, coupling and an echo", Impairments.realistic(echo_db=-20), walks=False),
)


def run(quick: bool) -> list[Result]:
    results = []
    for case in CASES[:2] if quick else CASES:
        results += _results(case, [_trial(case, seed) for seed in range(1 if quick else 5)])
    return results


@dataclass(frozen=True)
class Trial:
    """The first three have an entry for each user in each sweep of the serving beam."""

    errors_deg: Floats
    uncertainties_deg: Floats
    lost_db: Floats
    phase_steps_deg: Floats
    later_searches: int  # sweeps that served nobody, after the first that served


def _results(case: Case, trials: list[Trial]) -> list[Result]:
    errors_deg = np.abs(np.concatenate([trial.errors_deg for trial in trials]))
    stated_deg = np.concatenate([trial.uncertainties_deg for trial in trials])
    steps_deg = np.abs(np.concatenate([trial.phase_steps_deg for trial in trials]))
    lost_db = np.concatenate([trial.lost_db for trial in trials])
    searched = np.mean([trial.later_searches for trial in trials]) / SWEEPS
    # The errors leave out users without an angle, and searches, so a target allows neither.
    most_deg, most_db, most_pct = (0.6, 0.5, 0) if case.has_target else (None, None, None)
    rows = [
        ("rms error", np.sqrt(np.nanmean(errors_deg**2)), "°", most_deg),
        ("worst error", np.nanmax(errors_deg), "°", None),
        ("within twice the stated ±", 100 * np.mean(errors_deg < 2 * stated_deg), "%", None),
        ("mean gain lost", lost_db.mean(), "dB", most_db),
        ("without an angle", 100 * np.isnan(errors_deg).mean(), "%", most_pct),
        ("sweeps in later searches", 100 * searched, "%", most_pct),
        ("phase step, median", np.median(steps_deg), "°", None),
        ("phase step, 99th percentile", np.percentile(steps_deg, 99), "°", None),
        (f"phase steps over {_FLIP_DEG:g}°", 100 * np.mean(steps_deg > _FLIP_DEG), "%", None),
    ]
    return [
        Result(f"{case.name}: {name}", float(value), unit, at_most=most)
        for name, value, unit, most in rows
    ]


@cache
def _calibration(board: Impairments, seed: int) -> Calibration:
    with (
        TemporaryDirectory() as folder,
        Bench.simulated(seed, impairments=board, positioner=None) as bench,
    ):
        return bench.calibrate(Path(folder, "cal.ttdcal"))


def _trial(case: Case, seed: int) -> Trial:
    rng = np.random.default_rng(seed)
    probes = [
        SimProbe(start_deg, walk_deg=1)
        if case.walks
        else SimProbe(start_deg, deg_per_sweep=rng.choice([-1.0, 1.0]))
        for start_deg in rng.uniform(-50, 50, case.users)
    ]
    noisy = replace(case.board, snr_db=case.snr_db)
    with (
        SimBench(
            seed=seed, impairments=noisy, probes=probes, positioner=None, points=case.points
        ) as sim,
        Bench.on(sim, calibration=_calibration(case.board, seed)) as bench,
    ):
        sim.physics.age(phase_deg=case.drift[0], gain_db=case.drift[1], skew_s=0.0)
        tracking = bench.track(sweeps=SWEEPS)
    assert sim.physics.sweeps == SWEEPS  # so that both sides count the sweeps alike
    edges_hz = np.linspace(bench.band.low_hz, bench.band.high_hz, case.users + 1)
    errors_deg, stated_deg, lost_db = [], [], []
    serving = [update for update in tracking.updates if not update.is_search]
    for update in serving:
        true_deg = sim.true_probe_angles_deg(update.sweep)
        knowing = bench.board.plan(angles_deg=true_deg, method="one-pass", advise=False).codes
        for user, fix in enumerate(update.users):
            tones_hz = np.linspace(edges_hz[user], edges_hz[user + 1], 11)
            best, given = (
                np.mean(10 ** (sim.physics.net_gain_db(codes, tones_hz, true_deg[user]) / 10))
                for codes in (knowing, update.codes)
            )
            errors_deg.append(fix.angle_deg - true_deg[user])
            stated_deg.append(fix.uncertainty_deg)
            lost_db.append(10 * np.log10(best / given))
    return Trial(
        np.array(errors_deg),
        np.array(stated_deg),
        np.array(lost_db),
        _phase_steps_deg(tracking),
        later_searches=SWEEPS - serving[0].sweep - len(serving),
    )


def _phase_steps_deg(tracking: Tracking) -> Floats:
    """How far each user's own subband turns from one serving sweep to the next, noise included."""
    served = [
        sweep.by_probe
        for sweep, update in zip(tracking.run.sweeps, tracking.updates, strict=True)
        if not update.is_search
    ]
    subbands = np.array_split(np.arange(served[0].shape[1]), len(tracking.users))
    turns = [
        np.vdot(before[user, own], after[user, own])
        for before, after in pairwise(served)
        for user, own in enumerate(subbands)
    ]
    return np.asarray(np.angle(turns, deg=True))
