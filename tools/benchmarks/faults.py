"""A seeded campaign of injected faults through the real `Bench`, judged by the simulator's truth.

Each trial starts its own simulated bench, arms one fault somewhere between the first handshake and
the second sweep, and measures random states at random angles until a sweep after the fault is
stored or an error is reported. Trials mostly wait for time-outs, so they run side by side.
"""

import math
import random
import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.result import Result
from ttdctl import Bench, open_run
from ttdctl.errors import HardwareError, TtdWarning
from ttdctl.hal.codes import Codes
from ttdctl.ota.acquire import Plan, Progress, Reading
from ttdctl.profiles import Profile, built_in_names, load_profile
from ttdctl.runs import Run, Sweep
from ttdctl.sim import analyzers, bridges, positioners
from ttdctl.sim.bench import SimBench
from ttdctl.sim.faults import Fault

TIMEOUT_S = 0.2
_TIMEOUTS_ALLOWED = 15  # three tries, each with a reply, a reconnection and a clean-up to wait for
_THREADS = 4
_POINTS = 5
_POWER_DBM = -10
_MAX_SWEEPS = 60
_MAX_STARTS = 5
_ANGLE_TOLERANCE_DEG = 0.1
_VALUE_TOLERANCE = 0.01  # of a trace's largest value
_WIRE_FAULTS = 3 * ("lost_byte", "junk_byte") + ("dropped_socket", "late_reply", "silence")
_HARMFUL_JUNK = b"\x00\x01\x06\x13?su\n-.0159"  # opcodes, and parts of numbers
_DEVICE_FAULTS = {
    "serprog": ("reboot", "nak"),
    "buspirate": ("reboot", "nak"),
    "spidriver": ("reboot",),
    "spidriver2": ("reboot",),
    "analyzer": ("stale_trace", "other_state", "endless_sweep", "short_trace"),
    "generator": (),
    "rotctld": ("stall", "late_start"),
    "grbl": ("stall", "late_start", "reboot"),
    "esp": ("stall", "late_start"),
}

_profile = cache(load_profile)


class Rig(NamedTuple):
    board: str
    bridge: str
    analyzer: str
    positioner: str
    has_inertia: bool


@dataclass
class Outcome:
    rig: Rig
    fault: Fault | None = None
    error: HardwareError | None = None
    answered_at_s: float = math.inf  # when the first sweep or error after the fault came
    sweeps: int = 0
    replies: list[dict[str, int]] = field(default_factory=list)  # by link, at each sweep
    wrong: list[str] = field(default_factory=list)  # stored sweeps with a wrong state or angle
    damaged_values: int = 0  # single points, in sweeps that are otherwise right
    is_left_unsafe: bool = False

    @property
    def has_fired(self) -> bool:
        return self.fault is not None and self.fault.fired_at_s is not None

    @property
    def answer_time_s(self) -> float:
        return self.answered_at_s - self.fault.fired_at_s


def rigs() -> list[Rig]:
    """Every pair of analyzer and positioner, and every pair of board and bridge."""
    on_spi = [name for name in built_in_names() if _profile(name).controller_kind == "spi"]
    boards = [(board, bridge) for board in on_spi for bridge in bridges.KINDS]
    boards += [("ttd16-28ghz", bridge) for bridge in bridges.KINDS]
    pairs = [(analyzer, kind) for kind in positioners.KINDS for analyzer in analyzers.KINDS]
    return [
        Rig(*boards[index % len(boards)], *pairs[index * 5 % len(pairs)], index % 5 == 0)
        for index in range(max(len(boards), len(pairs)))
    ]


def start(rig: Rig, timeout_s: float = TIMEOUT_S) -> SimBench:
    profile, waits = _profile(rig.board), {"timeout": timeout_s}
    generator = {"generator": waits} if rig.analyzer in ("xseries", "fsw") else {}
    return SimBench(
        profile,
        bridge=rig.bridge,
        analyzer=rig.analyzer,
        positioner=rig.positioner,
        points=_POINTS,
        turntable_deg_per_s=1000 if rig.has_inertia else None,
        settings={
            "buses": dict.fromkeys(profile.buses, waits | {"startup": 2 * timeout_s}),
            "analyzer": waits | generator | {"if_bandwidth": "100 kHz", "power": _POWER_DBM},
            "positioner": waits,
        },
    )


@cache
def _rehearse(rig: Rig) -> list[dict[str, int]]:
    """Return each link's count of replies at each sweep of a faultless job."""
    with start(rig, timeout_s=30) as sim:
        outcome = Outcome(rig)
        measure(sim, outcome, random.Random(0))
    if outcome.error or outcome.wrong or outcome.damaged_values:
        raise RuntimeError(f"The rehearsal failed: {outcome}")
    return outcome.replies


def _arm(sim: SimBench, rig: Rig, rng: random.Random) -> Fault:
    first, second = _rehearse(rig)
    link = rng.choice(sorted(first))
    device = rig.bridge if link in sim.profile.buses else {"positioner": rig.positioner}.get(link)
    kind = rng.choice(_WIRE_FAULTS + _DEVICE_FAULTS[device or link])
    # Setting up takes most of the messages, so half the faults are kept for a sweep under way.
    messages = rng.choice([range(first[link]), range(first[link], second[link] + 1)])
    details: dict[str, Any] = {"seconds": rng.choice([0.5, 1.5, 2.5]) * TIMEOUT_S}
    if kind == "silence" and rng.random() < 0.5:
        details = {}  # for good
    return sim.faults.inject(
        kind,
        link,
        after=rng.choice(messages if kind in (*_WIRE_FAULTS, "reboot") else range(2)),
        direction=rng.choice(["request", "reply"]),
        position=rng.randrange(10_000),
        value=rng.choice([rng.randrange(256), rng.choice(_HARMFUL_JUNK)]),
        **details,
    )


def _random_codes(profile: Profile, rng: random.Random) -> Codes:
    stages = {"delay": profile.delay, "phase": profile.phase}
    return Codes.zeros(profile.n_elements).replace(
        **{
            name: np.array(rng.choices(range(len(stage.values)), k=profile.n_elements))
            for name, stage in stages.items()
            if stage is not None
        }
    )


def measure(sim: SimBench, outcome: Outcome, rng: random.Random) -> None:
    """Run one job on the bench, and add what came of it to `outcome`."""
    readings: list[Reading] = []

    def plan() -> Plan:
        is_done = False
        while not is_done and len(readings) < _MAX_SWEEPS:
            is_done = bool(readings) and not sim.faults.pending
            angle_deg = round(rng.uniform(-60, 60), 2)
            readings.append(Reading(_random_codes(sim.profile, rng), angle_deg=angle_deg))
            yield readings[-1]

    def note_answer() -> None:
        if outcome.has_fired:
            outcome.answered_at_s = min(outcome.answered_at_s, time.monotonic())

    def watch(progress: Progress) -> None:
        note_answer()
        outcome.wrong += _state_faults(sim, readings[-1], progress.sweep)
        outcome.replies.append(
            {
                name: sum(direction == "reply" for direction, _ in server.log)
                for name, server in sim.servers.items()
            }
        )

    with tempfile.TemporaryDirectory() as folder:
        out, outcome.error = Path(folder, "run.ttd"), None
        try:
            with Bench.on(sim) as bench:
                bench.rig.acquire(
                    plan(), kind="measure", request={}, total=2, out=out, progress=watch
                )
        except HardwareError as error:
            outcome.error = error
        note_answer()
        if out.exists():
            _judge_values(sim, open_run(out), outcome)


def _state_faults(sim: SimBench, reading: Reading, sweep: Sweep) -> list[str]:
    """Compare a sweep, as it is stored, with what was asked and with the board and the table."""
    applied, true_deg = sim.board.applied(), sim.turntable.angle_deg
    faults = [
        f"{stage} codes stored as {codes}, applied as {getattr(applied, stage).tolist()}"
        for stage, codes in sweep.codes.items()
        if codes != getattr(applied, stage).tolist()
    ]
    off_deg = max(abs(angle_deg - true_deg) for angle_deg in (sweep.angle_deg, reading.angle_deg))
    if off_deg > _ANGLE_TOLERANCE_DEG or sim.turntable.is_moving:
        faults.append(f"asked for {reading.angle_deg}°, stored {sweep.angle_deg}°, at {true_deg}°")
    return faults


def _judge_values(sim: SimBench, run: Run, outcome: Outcome) -> None:
    """Compare the file's traces with the physics of the states and angles that they claim."""
    half_width_hz = sim.profile.default_width_hz / 2
    axis_hz = sim.profile.default_center_hz + np.linspace(-half_width_hz, half_width_hz, _POINTS)
    if not np.allclose(run.frequency_hz, axis_hz, rtol=0, atol=10):
        outcome.wrong.append(f"frequencies stored as {run.frequency_hz}")
    for index, sweep in enumerate(run.sweeps):
        due = sim.physics.s21(Codes.from_dict(sweep.codes), axis_hz, sweep.angle_deg)
        values = sweep.values
        if not run.is_complex:
            due, values = np.abs(due), 10 ** ((values - _POWER_DBM) / 20)
        misses = np.count_nonzero(~(np.abs(values - due) <= _VALUE_TOLERANCE * np.abs(due).max()))
        outcome.sweeps += 1
        outcome.damaged_values += misses == 1
        if misses > 1:
            outcome.wrong.append(f"sweep {index} holds {values}, where {due} is due")


def trial(seed: int) -> Outcome:
    rng = random.Random(seed)
    outcome = Outcome(rng.choice(rigs()))
    with start(outcome.rig) as sim:
        source = sim.servers.get("generator", sim.servers["analyzer"]).device
        source.rf_on = False  # so that only what the job turns on is held against it
        outcome.fault = fault = _arm(sim, outcome.rig, rng)
        # On a busy computer a short time-out can end a job before its fault has had its turn.
        for _ in range(_MAX_STARTS):
            if not outcome.has_fired:
                measure(sim, outcome, rng)
        # No command can cross a link that has gone silent, and the user is told so instead.
        is_cut_off = outcome.error is not None and fault.kind == "silence"
        outcome.is_left_unsafe = (source.rf_on or sim.turntable.is_moving) and not is_cut_off
    return outcome


def campaign(seeds: range) -> list[Outcome]:
    with warnings.catch_warnings(), ThreadPoolExecutor(_THREADS) as pool:
        warnings.simplefilter("ignore", TtdWarning)
        list(pool.map(_rehearse, rigs()))
        return list(pool.map(trial, seeds))


def run(quick: bool) -> list[Result]:
    seeds = range(100 if quick else 1000)
    outcomes = campaign(seeds)
    fired = [outcome for outcome in outcomes if outcome.has_fired]
    reported = sum(outcome.error is not None for outcome in fired)
    longest = max(outcome.answer_time_s for outcome in fired) / TIMEOUT_S
    return [
        Result("Faults injected that fired", len(fired), at_least=len(seeds)),
        Result("Recovered from", len(fired) - reported),
        Result("Reported as a hardware error", reported),
        Result("Longest time to either", longest, "time-outs", at_most=_TIMEOUTS_ALLOWED),
        Result("Sweeps stored", sum(outcome.sweeps for outcome in outcomes)),
        Result(
            "Trials with a wrong state or angle", sum(bool(o.wrong) for o in outcomes), at_most=0
        ),
        Result("Sweeps with one damaged value", sum(o.damaged_values for o in outcomes)),
        Result("RF or motion left on", sum(o.is_left_unsafe for o in outcomes), at_most=0),
    ]
