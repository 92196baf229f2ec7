"""Time and memory of the designers and of `pattern`, as ratios within one run."""

from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np

from benchmarks.result import Result
from benchmarks.timing import best_times_s, peak_bytes
from ttdctl.beams import Array, Band, design, figures, pattern
from ttdctl.units import SPEED_OF_LIGHT_M_PER_S

_ELEMENTS, _SUBCARRIERS = 16, 1200
_ARRAY, _BAND = Array.linear(_ELEMENTS, 28e9), Band(28e9, 3e9, _SUBCARRIERS)
_GRID = np.linspace(-1, 1, 499)
# Ten times the work should cost ten times as much. Caches add some; a square would be 100.
_MOST_TIME_GROWTH = 15
_MOST_MEMORY_GROWTH = 10.5


def run(quick: bool) -> list[Result]:
    repeats = 3 if quick else 7
    parts = (_hdb, _refined, _assignment, _pattern, _pattern_against_peer, _growth)
    return [result for part in parts for result in part(repeats)]


def _sines(count: int, users: int = 3) -> np.ndarray:
    return np.random.default_rng(0).uniform(-1, 1, (count, users))


def _designer(method: str, sines: np.ndarray) -> Callable[[], object]:
    return partial(design, _ARRAY, _BAND, sines=sines, method=method)


def _hdb(repeats: int) -> list[Result]:
    beams = 200_000
    batch, fill = _designer("hdb", _sines(beams)), partial(np.full, (2, beams, _ELEMENTS), 1.0)
    batch_s, fill_s = best_times_s(batch, fill, repeats=3 * repeats)
    (single_s,) = best_times_s(_designer("hdb", _sines(1)[0]), repeats=60 * repeats)
    return [
        Result("hdb, 200,000 beams, over filling the result", batch_s / fill_s, "×", at_most=2),
        Result(
            "hdb, peak memory over the result", peak_bytes(batch) / fill().nbytes, "×", at_most=2
        ),
        Result("hdb, a beam within that batch", 1e9 * batch_s / beams, "ns"),
        Result("hdb, one beam alone", 1e3 * single_s, "ms"),
    ]


def _refined(repeats: int) -> list[Result]:
    beams, methods = 40, ("refined", "jpta", "jpta-search")
    batch_s = best_times_s(*(_designer(name, _sines(beams)) for name in methods), repeats=repeats)
    alone_s = best_times_s(
        *(_designer(name, _sines(1)[0]) for name in methods), repeats=30 * repeats
    )
    return [
        Result("refined, faster than jpta (30 rounds)", batch_s[1] / batch_s[0], "×", at_least=5),
        Result("the same, for one beam alone", alone_s[1] / alone_s[0], "×", at_least=5),
        Result("refined, faster than jpta-search, its equal", batch_s[2] / batch_s[0], "×"),
        Result("the same, for one beam alone", alone_s[2] / alone_s[0], "×"),
        Result("refined, a beam within a batch", 1e3 * batch_s[0] / beams, "ms"),
        Result("refined, one beam alone", 1e3 * alone_s[0], "ms"),
    ]


def _assignment(repeats: int) -> list[Result]:
    results = []
    for method, users, beams in product(("refined", "hdb"), (3, 8), (1, 100)):
        plain = _designer(method, _sines(beams, users) if beams > 1 else _sines(1, users)[0])
        best_s, plain_s = best_times_s(
            partial(plain, assign="best"), plain, repeats=repeats if beams > 1 else 10 * repeats
        )
        name = f"{method}, {users} users, {'a batch' if beams > 1 else 'one beam'}"
        results.append(
            Result(f"assign=best over given, {name}", best_s / plain_s, "×", at_most=users + 1)
        )
    return results


def _pattern(repeats: int) -> list[Result]:
    beam = design(_ARRAY, _BAND, angles_deg=[-30, 0, 40])
    left, right = np.ones((_SUBCARRIERS, _ELEMENTS), complex), np.ones((_ELEMENTS, 499), complex)
    ours_s, product_s = best_times_s(
        partial(pattern, _ARRAY, _BAND, beam, sines=_GRID),
        lambda: left @ right,
        repeats=5 * repeats,
    )
    name = "pattern over one complex matrix product of its size"
    return [Result(name, ours_s / product_s, "×", at_most=2.5)]


def _pattern_against_peer(repeats: int) -> list[Result]:
    name = "pattern (16 × 1200 × 499), faster than phased-array-modeling"
    try:
        from phased_array import array_factor_uv
    except ImportError:
        return [Result(f"{name}: install the `peers` extra", float("nan"), at_least=10)]
    beam = design(_ARRAY, _BAND, angles_deg=[-30, 0, 40])
    turns = np.outer(_BAND.frequency_hz, beam.delay_s)
    weights = np.exp(1j * (beam.phase_rad - 2 * np.pi * turns)) / np.sqrt(_ELEMENTS)
    wavenumbers = 2 * np.pi * _BAND.frequency_hz / SPEED_OF_LIGHT_M_PER_S
    ours = partial(pattern, _ARRAY, _BAND, beam, sines=_GRID)
    geometry = (-_GRID, np.zeros_like(_GRID), *_ARRAY.positions_m.T)  # its sign is opposite to ours

    def theirs() -> list[np.ndarray]:
        return [
            array_factor_uv(*geometry, *tone) for tone in zip(weights, wavenumbers, strict=True)
        ]

    ours_s, theirs_s = best_times_s(ours, theirs, repeats=repeats)
    return [
        Result(name, theirs_s / ours_s, "×", at_least=10),
        Result(
            "pattern, largest difference from it", np.abs(ours() - theirs()).max(), at_most=1e-9
        ),
    ]


def _job(kind: str, elements: int, subcarriers: int, beams: int) -> Callable[[], object]:
    array, band, sines = Array.linear(elements, 28e9), Band(28e9, 3e9, subcarriers), _sines(beams)
    if kind == "pattern":
        return partial(pattern, array, band, design(array, band, sines=sines), sines=_GRID)
    if kind == "figures":
        return partial(figures, array, band, design(array, band, sines=sines))
    return partial(design, array, band, sines=sines, method=kind)


def _growth(repeats: int) -> list[Result]:
    """The most that a cost grows when one of N, M and the batch is made ten times as large."""
    results = []
    for kind, beams in {"hdb": 200_000, "refined": 20, "figures": 200, "pattern": 1}.items():
        sizes = np.array([_ELEMENTS, _SUBCARRIERS, beams])
        factors = [[1, 1, 1], [10, 1, 1], [1, 10, 1], [1, 1, 10]]
        jobs = [_job(kind, *size) for size in (sizes * factors).tolist()]
        base_s, *grown_s = best_times_s(*jobs, repeats=repeats)
        base_bytes, *grown_bytes = map(peak_bytes, jobs)
        label = f"{kind} at ten times N, M or the batch"
        results += [
            Result(f"{label}, time", max(grown_s) / base_s, "×", at_most=_MOST_TIME_GROWTH),
            Result(
                f"{label}, memory", max(grown_bytes) / base_bytes, "×", at_most=_MOST_MEMORY_GROWTH
            ),
        ]
    return results
