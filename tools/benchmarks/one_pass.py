"""The method `one-pass`: its efficiency, and how still a user's phase stays while another moves."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.result import Result
from benchmarks.timing import best_times_s
from ttdctl import Bench, Board, Impairments, SimBench, design
from ttdctl.beams import figures
from ttdctl.compare import Case
from ttdctl.compare.cases import array_and_band, draw_sines
from ttdctl.numeric import Floats
from ttdctl.units import SPEED_OF_LIGHT_M_PER_S

_MEANS = [  # label, case, delay range, least mean efficiency
    ("5 users", Case(users=5), None, 85.2),
    ("8 users", Case(users=8), None, 78.5),
    ("10 GHz wide", Case(width_hz=10e9), None, None),
    ("128 elements", Case(elements=128), None, None),
    ("within 508 ps", Case(), 508e-12, None),
    ("within 254 ps", Case(), 254e-12, None),
]
_WALK_DEG = np.arange(-20, 20.5, 0.5)
_MOST_DEG = 10


def run(quick: bool) -> list[Result]:
    with tempfile.TemporaryDirectory() as folder:
        steadiness = _steadiness(Path(folder), walks=6 if quick else 30)
    return [*_efficiency(500 if quick else 5000), *steadiness, _speed()]


def _efficiency(draws: int) -> list[Result]:
    def subband_pct(case: Case, max_delay_s: float | None = None) -> Floats:
        array, band = array_and_band(case, None)
        sines = draw_sines(0, draws, case.users)
        beams = design(array, band, sines=sines, method="one-pass", max_delay_s=max_delay_s)
        return np.asarray(figures(array, band, beams).efficiency_pct.mean(axis=0))

    three_pct = subband_pct(Case())
    return [
        Result(f"3 users, mean ({draws} draws)", three_pct.mean(), "%", at_least=91.8),
        Result("3 users, weakest subband", three_pct.min(), "%", at_least=90.5),
        *(
            Result(f"{label}, mean", subband_pct(case, range_s).mean(), "%", at_least=least_pct)
            for label, case, range_s, least_pct in _MEANS
        ),
    ]


def _speed() -> Result:
    array, band = array_and_band(Case(), None)
    batch = partial(design, array, band, sines=draw_sines(0, 200, 3))
    ours_s, refined_s = best_times_s(
        partial(batch, method="one-pass"), partial(batch, method="refined"), repeats=5
    )
    return Result("faster than refined, in a batch of 200", refined_s / ours_s, "×")


def _steadiness(folder: Path, walks: int) -> list[Result]:
    with SimBench() as ideal, Bench.on(ideal) as bench:
        nominal = bench.board
    with SimBench(impairments=Impairments.typical()) as impaired, Bench.on(impaired) as bench:
        bench.use_calibration(bench.calibrate(folder / "board.ttdcal"))
        calibrated = bench.board
    two_dead = Board(nominal.profile, nominal.band, dead=[2, 5])
    with SimBench("ku8-delay") as no_phase, Bench.on(no_phase) as bench:
        delays_only = bench.board
    results = []
    for label, sim, board, method, users, most_deg in [
        ("perfect board", ideal, nominal, "one-pass", 3, _MOST_DEG),
        ("impaired and calibrated", impaired, calibrated, "one-pass", 3, _MOST_DEG),
        ("impaired, not calibrated", impaired, nominal, "one-pass", 3, None),
        ("elements 2 and 5 dead", ideal, two_dead, "one-pass", 3, None),
        ("5 users", ideal, nominal, "one-pass", 5, None),
        ("8 users", ideal, nominal, "one-pass", 8, None),
        ("ku8-delay", no_phase, delays_only, "one-pass", 3, None),
        ("hdb, perfect board", ideal, nominal, "hdb", 3, None),
    ]:
        rng = np.random.default_rng(0)
        angles_deg = np.repeat(rng.uniform(-40, 40, (walks, 1, users)), len(_WALK_DEG), axis=1)
        angles_deg[np.arange(walks), :, np.arange(walks) % users] += _WALK_DEG
        kept = [walk for walk in angles_deg if not _is_excepted(board, walk)]
        moved_deg = np.array([_moved_deg(sim, board, method, walk) for walk in kept])
        middle_deg = moved_deg[:, moved_deg.shape[1] // 2]
        results += [
            Result(f"{label}: walks with no alias flip, of {walks}", len(kept)),
            Result(f"{label}: those within 10°", int((middle_deg <= _MOST_DEG).sum())),
            Result(f"{label}: worst, mid-subband", middle_deg.max(), "°", at_most=most_deg),
            Result(f"{label}: worst, any tone", moved_deg.max(), "°"),
        ]
    return results


def _tones_hz(board: Board, users: int) -> Floats:
    """Eleven tones (G, T) across each subband, from edge to edge."""
    fractions = (np.arange(users)[:, None] + np.linspace(0, 1, 11)) / users
    return board.band.low_hz + board.band.width_hz * fractions


def _is_excepted(board: Board, angles_deg: Floats) -> bool:
    """Say whether a step in sine passes ±1 in a way that flips a user who stands still."""
    users = angles_deg.shape[1]
    middles = _tones_hz(board, users).mean(axis=1) / board.profile.carrier_hz
    sines = np.sin(np.radians(angles_deg)) * middles
    aliases = np.rint(np.diff(sines, axis=1, prepend=sines[:, :1]) / 2).cumsum(axis=1)
    flips = (aliases - aliases[:, [(users - 1) // 2]]) % 2
    return bool(np.ptp(flips, axis=0)[np.ptp(angles_deg, axis=0) == 0].any())


def _moved_deg(sim: SimBench, board: Board, method: str, angles_deg: Floats) -> Floats:
    """The whole swing of the true phase over one walk, tone by tone, for the worse still user."""
    is_still = np.ptp(angles_deg, axis=0) == 0
    tones_hz = _tones_hz(board, len(is_still))[is_still]
    sines = np.sin(np.radians(angles_deg[0, is_still]))[:, None]
    paths_s = np.array(sim.profile.positions_m)[:, :1, None] * sines / SPEED_OF_LIGHT_M_PER_S
    air = np.exp(-2j * np.pi * tones_hz * paths_s)
    plans = (board.plan(angles_deg=each, method=method, advise=False) for each in angles_deg)
    weights = np.array([sim.physics.radiated(plan.codes, tones_hz.ravel()) for plan in plans])
    fields = (weights.reshape(-1, *air.shape) * air).sum(axis=1)
    between_deg = np.angle(fields[:, None] * fields.conj(), deg=True)  # every pair of steps
    return np.asarray(np.abs(between_deg).max(axis=(0, 1, 2)))
