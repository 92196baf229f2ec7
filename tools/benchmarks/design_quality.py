"""Spectral efficiency of `hdb` and `refined`, on the HDB paper's set-up and its variations."""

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


def run(quick: bool) -> list[Result]:
    draws = 500 if quick else 5000

    def scored(method: str, case: Case, max_delay_s: float | None = None) -> Figures:
        array, band = array_and_band(case, None)
        sines = draw_sines(0, draws, case.users)
        beams = design(array, band, sines=sines, method=method, max_delay_s=max_delay_s)
        return figures(array, band, beams)

    hdb, refined = (scored(name, Case()).efficiency_pct.mean(axis=0) for name in ("hdb", "refined"))
    results = [
        Result(f"hdb, weakest subband ({draws} draws)", hdb.min(), "%", at_least=89.5),
        Result("refined, weakest subband", refined.min(), "%", at_least=91.2),
        Result("refined, mean", refined.mean(), "%", at_least=93.0),
    ]
    for method, label, case, max_delay_s, least_pct in _MEANS:
        mean_pct = scored(method, case, max_delay_s).efficiency_pct.mean()
        results.append(Result(f"{method}, mean, {label}", mean_pct, "%", at_least=least_pct))
    return results
