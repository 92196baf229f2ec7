"""Spectral efficiency of `hdb` and `refined`, on the HDB paper's set-up and its variations."""

from dataclasses import replace

import numpy as np

from benchmarks.result import Result
from ttdctl.beams import Figures, design, figures
from ttdctl.compare import Case
from ttdctl.compare.cases import array_and_band, draw_sines

_MEANS = [  # method, label, case, delay range, least mean efficiency
    ("hdb", "10 GHz wide", Case(width_hz=10e9), None, 87.8),
    ("hdb", "64 elements", Case(elements=64), None, 88.7),
    ("hdb", "128 elements", Case(elements=128), None, 82.8),
    ("refined", "10 GHz wide", Case(width_hz=10e9), None, 91.5),
    ("refined", "128 elements", Case(elements=128), None, 89.5),
    ("refined", "8 users", Case(users=8), None, 81.8),
    ("refined", "within 508 ps", Case(), 508e-12, 92.0),
    ("refined", "within 254 ps", Case(), 254e-12, 88.0),
]
_CHOSEN = [("refined", 3, 93.9), ("refined", 8, 87.0), ("hdb", 3, 91.5), ("hdb", 8, 75)]
_SHARED = [(2, 87.2), (4, 83.1)]  # elements on a line, least mean efficiency


def run(quick: bool) -> list[Result]:
    draws = 500 if quick else 5000

    def scored(method: str, case: Case, per_line: int = 1, **options: object) -> Figures:
        array, band = array_and_band(case, None)
        if per_line > 1:
            array = replace(array, delay_groups=np.arange(array.size).reshape(-1, per_line))
        sines = draw_sines(0, draws, case.users)
        beams = design(array, band, sines=sines, method=method, **options)
        return figures(array, band, beams)

    hdb, refined = (scored(name, Case()).efficiency_pct.mean(axis=0) for name in ("hdb", "refined"))
    results = [
        Result(f"hdb, weakest subband ({draws} draws)", hdb.min(), "%", at_least=89.5),
        Result("refined, weakest subband", refined.min(), "%", at_least=91.2),
        Result("refined, mean", refined.mean(), "%", at_least=93.0),
    ]
    for method, label, case, max_delay_s, least_pct in _MEANS:
        mean_pct = scored(method, case, max_delay_s=max_delay_s).efficiency_pct.mean()
        results.append(Result(f"{method}, mean, {label}", mean_pct, "%", at_least=least_pct))
    for per_line, least_pct in _SHARED:
        mean_pct = scored("refined", Case(), per_line, objective="mean").efficiency_pct.mean()
        name = f"refined (mean), {per_line} elements a delay line"
        results.append(Result(name, mean_pct, "%", at_least=least_pct))
    for method, users, least_pct in _CHOSEN:
        mean_pct = scored(method, Case(users=users), assign="best").efficiency_pct.mean()
        name = f"{method}, mean, {users} users in the order chosen"
        results.append(Result(name, mean_pct, "%", at_least=least_pct))
    return results
