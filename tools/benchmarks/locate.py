"""How well `locate` finds a probe within ±60°, on typically impaired boards after calibration."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.result import Result
from ttdctl import Bench, Impairments, LimitError, load_profile
from ttdctl.profiles import Profile

FIELD_DEG = 60.0
SHIPPED = ("ttd16-28ghz", "xband8-adar", "if16-28ghz", "ku8-delay")


def run(quick: bool) -> list[Result]:
    seeds, angles = (1, 8) if quick else (5, 20)
    results = []
    for profile in (_long_range_board(), *map(load_profile, SHIPPED[:1] if quick else SHIPPED)):
        trials = np.vstack([_trials(profile, seed, angles) for seed in range(seeds)])
        errors_deg, sweeps = trials[~np.isnan(trials[:, 0])].T
        name, is_one_shot = profile.name, profile.name not in SHIPPED
        results += [
            Result(f"{name}: rms error", float(np.sqrt(np.mean(errors_deg**2))), "°", at_most=1),
            Result(f"{name}: sweeps, at most", sweeps.max(), at_most=1 if is_one_shot else None),
            Result(f"{name}: refused, of {len(trials)}", len(trials) - len(sweeps), at_most=0),
        ]
    return results


def _long_range_board() -> Profile:
    """No shipped board has the 4.6 ns that one rainbow over the whole field takes."""
    document = load_profile("ttd16-28ghz").document | {"name": "ttd16-28ghz with 24 ps steps"}
    document["chips"]["ttd16-element"]["delay"]["step"] = "24 ps"
    return Profile.from_document(document)


def _trials(profile: Profile, seed: int, count: int) -> list[tuple[float, float]]:
    """Calibrate one board at boresight, move the probe, and return each error and sweep count."""
    board = {"profile": profile, "impairments": Impairments.typical(), "positioner": None}
    with TemporaryDirectory() as folder, Bench.simulated(seed, **board) as bench:
        calibration = bench.calibrate(Path(folder, "cal.ttdcal"))
    trials = []
    for angle_deg in np.random.default_rng(seed).uniform(-FIELD_DEG, FIELD_DEG, count).tolist():
        hidden = {"probe_angle_deg": angle_deg, "settings": {"probe": {"angle": 0}}}
        with Bench.simulated(seed, calibration=calibration, **board, **hidden) as bench:
            try:
                found = bench.locate()
                trials.append((found.angle_deg - angle_deg, found.sweeps))
            except LimitError:
                trials.append((np.nan, np.nan))
    return trials
