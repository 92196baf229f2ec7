"""What it costs to prove that the signal is there, and how often the proof is wrong either way."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from benchmarks.result import Result
from ttdctl import Bench, Impairments, load_profile
from ttdctl.beams import Band
from ttdctl.direction import Direction
from ttdctl.hal.board import Board
from ttdctl.model.codes import Codes
from ttdctl.ota.acquire import Reading
from ttdctl.ota.signal import SignalWatch
from ttdctl.runs import Sweep
from ttdctl.runs.sweep import Place
from ttdctl.sim.physics import Physics

STOPS = 100
BOARDS = ("ttd16-28ghz", "xband8-adar", "ku8-delay")
FOR_EVER = 10**9


class Receiver(NamedTuple):
    name: str
    points: int
    is_vector: bool


RECEIVERS = (
    Receiver("VNA, 201 points", 201, True),
    Receiver("VNA, one tone", 1, True),
    Receiver("power, 32 tones", 32, False),
    Receiver("power, one tone", 1, False),
)


@dataclass(frozen=True)
class Scan:
    """One scan of an uncalibrated board. Every other seed has a drifting leak 10 dB strong."""

    receiver: Receiver
    snr_db: float
    seed: int
    edge_deg: float = 60.0
    lost: range = range(0)  # of all sweeps, the checks included
    keeps_leak: bool = False  # the array goes dark, and the cable stays on


class Outcome(NamedTuple):
    checks: int
    is_alarm: bool
    wrongly_kept: int  # sweeps with no signal that were not put in doubt


def run(quick: bool) -> list[Result]:
    seeds = range(6 if quick else 24)
    results = _whole_jobs()
    for receiver, snr_db in product(RECEIVERS, (30, 10, 0)):
        name, scans = f"{receiver.name}, {snr_db} dB", [Scan(receiver, snr_db, s) for s in seeds]
        front = [take(scan) for scan in scans]
        circle = [take(replace(scan, edge_deg=180)) for scan in scans]
        starts = np.random.default_rng(0).integers(0, STOPS, len(scans)).tolist()
        cut = [replace(s, lost=range(k, FOR_EVER)) for s, k in zip(scans, starts, strict=True)]
        lost = [take(replace(scan, keeps_leak=dark)) for scan in cut for dark in (False, True)]
        gaps = [take(replace(s, lost=s.lost[: 1 + s.seed % 5])) for s in cut]
        alarms = sum(each.is_alarm for each in front + circle)
        results += [
            Result(f"{name}: checks over ±60°, mean", _mean(front), "%", at_most=10),
            Result(f"{name}: checks over ±60°, most", max(o.checks for o in front), "%"),
            Result(f"{name}: checks over a circle, mean", _mean(circle), "%", at_most=10),
            Result(f"{name}: false alarms, of {2 * len(scans)}", alarms, at_most=0),
            Result(f"{name}: lasting losses missed, of {len(lost)}", _missed(lost), at_most=0),
            Result(f"{name}: gaps of 1 to 5 sweeps missed, of {len(gaps)}", _missed(gaps)),
        ]
    return results


def _mean(outcomes: list[Outcome]) -> float:
    return 100 * float(np.mean([outcome.checks for outcome in outcomes])) / STOPS


def _missed(outcomes: list[Outcome]) -> int:
    return sum(outcome.wrongly_kept > 0 for outcome in outcomes)


def _whole_jobs() -> list[Result]:
    """Count on the simulated bench itself, through every wire."""
    with (
        TemporaryDirectory() as folder,
        Bench.simulated(impairments=Impairments.typical()) as bench,
    ):
        scan_deg = np.linspace(-60, 60, STOPS).tolist()
        run = bench.measure(
            Path(folder, "scan.ttd"), angles_deg=[-30, 0, 40], scan_deg=scan_deg, reference=False
        )
    more = 100 * (run.sweeps_taken / STOPS - 1)
    return [Result(f"`measure` at {STOPS} stops: more sweeps", more, "%", at_most=10)]


@cache
def _beam(name: str, is_one_tone: bool, angle_deg: float) -> tuple[Board, Codes]:
    profile = load_profile(name)
    band = Band(profile.default_center_hz, 0 if is_one_tone else profile.default_width_hz)
    board = Board(profile, band)
    return board, board.plan(angles_deg=[angle_deg]).codes


def take(scan: Scan) -> Outcome:
    """Run the watch on the simulator's physics alone, which is a hundred times as fast."""
    receiver, seed = scan.receiver, scan.seed
    board, codes = _beam(BOARDS[seed % 3], receiver.points == 1, (-30, 0, 10, 40)[seed // 6 % 4])
    leak = {"leakage_db": 10.0, "drift_deg_per_sweep": 0.2} if seed % 2 else {}
    impairments = Impairments.typical(snr_db=scan.snr_db, **leak)
    physics = Physics(board.profile, impairments, seed)
    dark = Physics(board.profile, replace(impairments, dead=range(board.array.size)), seed + 1)
    dark.is_connected = scan.keeps_leak
    frequency_hz = np.linspace(board.band.low_hz, board.band.high_hz, receiver.points)
    was_lost: list[bool] = []

    def sweep(reading: Reading) -> Sweep:
        was_lost.append(len(was_lost) in scan.lost)
        angle_deg = reading.angle_deg or 0.0
        values = physics.s21(reading.codes, frequency_hz, angle_deg)
        if scan.lost:  # both are swept each time, so that their leaks drift alike
            unlit = dark.s21(reading.codes, frequency_hz, angle_deg)
            values = unlit if was_lost[-1] else values
        return Sweep(values if receiver.is_vector else 20 * np.log10(abs(values)), {}, angle_deg)

    watch = SignalWatch(
        board, sweep, probe=Direction(0), front=Direction(0), start=Place(0, 0), planned=STOPS
    )
    readings = [Reading(codes, "", a) for a in np.linspace(-1, 1, STOPS) * scan.edge_deg]
    stored: list[bool] = []
    for reading, upcoming in zip(readings, [*readings[1:], None], strict=True):
        watch.see(reading, sweep(reading), Place(len(stored) + 1, 0))
        stored.append(was_lost[-1])
        if not watch.check(upcoming):
            return Outcome(len(was_lost) - len(stored), True, sum(stored[: watch.proven.sweeps]))
    return Outcome(len(was_lost) - STOPS, False, sum(stored))
