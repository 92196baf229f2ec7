"""Whether `health` names the right elements, on seeded boards with typical errors at 20 dB SNR."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from benchmarks.result import Result
from ttdctl import Bench, Impairments, load_profile
from ttdctl.errors import NoToneError, SignalLostError
from ttdctl.profiles import Profile

SNR_DB = 20.0
WEAK_DB = -6.0
VECTOR_BOARDS = (
    *("ttd16-28ghz", "if16-28ghz", "xband8-adar", "ku8-delay", "sband8-phase"),
    *("hybrid32-xband", "mwa-tile", "adi-stingray"),
)
POWER_BOARDS = ("ttd16-28ghz", "ku8-delay", "sband8-phase", "mwa-tile")
SPARE_SWEEPS = 10


def run(quick: bool) -> list[Result]:
    share = 10 if quick else 1
    return [
        *judged("VNA", VECTOR_BOARDS, 200 // share),
        *judged("VNA, 8×8 panel", ["tr64-29ghz"], 1 if quick else 4),
        *judged("Spectrum analyzer", POWER_BOARDS, 40 // share, analyzer="xseries"),
        *judged("Phaser", ["adi-phaser"], 100 // share, analyzer="pluto"),
        *judged("VNA, coupling and drift", VECTOR_BOARDS, 40 // share, is_rough=True),
    ]


def judged(
    title: str, names: Sequence[str], boards: int, analyzer: str = "pna", *, is_rough: bool = False
) -> list[Result]:
    """The boards take turns. Each has up to a quarter of its elements dead, and up to two weak."""
    profiles = [load_profile(name) for name in names]
    counts: Counter[str] = Counter()
    extra_sweeps, sweeps_each = [], []
    for seed in range(boards):
        profile = profiles[seed % len(profiles)]
        found, sweeps = _trial(profile, seed, analyzer, is_rough=is_rough)
        counts.update(found)
        extra_sweeps.append(sweeps - profile.n_elements)
        sweeps_each.append(sweeps / profile.n_elements)
    target, title = None if is_rough else 0, f"{title}, {boards} boards"
    return [
        Result(f"{title}: dead missed, of {counts['dead']}", counts["missed"], at_most=target),
        Result(f"{title}: healthy accused, of {counts['good']}", counts["accused"], at_most=target),
        Result(f"{title}: weak missed, of {counts['weak']}", counts["weak missed"]),
        Result(f"{title}: elements unclear", counts["unclear"]),
        Result(f"{title}: stopped for no signal", counts["stopped"], at_most=0),
        Result(f"{title}: sweeps beyond N, at most", max(extra_sweeps), at_most=SPARE_SWEEPS)
        if analyzer == "pna"
        else Result(f"{title}: sweeps for each element, at most", max(sweeps_each)),
    ]


def _trial(
    profile: Profile, seed: int, analyzer: str, *, is_rough: bool
) -> tuple[dict[str, int], int]:
    rng, count = np.random.default_rng(seed), profile.n_elements
    order, dead_count = rng.permutation(count).tolist(), int(rng.integers(count // 4 + 1))
    dead, weak = set(order[:dead_count]), set(order[dead_count:][: rng.integers(3)])
    faults = {"snr_db": SNR_DB, "dead": sorted(dead), "weak_db": dict.fromkeys(weak, WEAK_DB)}
    if is_rough:
        drift = {"drift_deg_per_sweep": 0.3, "drift_db_per_sweep": 0.005}
        impairments = Impairments.realistic(leakage_db=0, off_isolation_db=25, **drift, **faults)
    else:
        impairments = Impairments.typical(**faults)
    bench = {"profile": profile, "impairments": impairments, "positioner": None, "points": 51}
    good = set(range(count)) - dead - weak
    truth = {"dead": len(dead), "weak": len(weak), "good": len(good)}
    with Bench.simulated(seed, real_time=False, analyzer=analyzer, **bench) as opened:
        try:
            health = opened.health()
        except (SignalLostError, NoToneError):
            return truth | {"stopped": 1, "missed": len(dead), "weak missed": len(weak)}, 0
    return truth | {
        "missed": len(dead - set(health.dead)),
        "weak missed": len(weak - set(health.weak)),
        "accused": len(good & {*health.dead, *health.weak}),
        "unclear": len(health.unclear),
    }, health.sweeps
