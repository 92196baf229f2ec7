"""A seeded campaign of faults through the real `Bench`, judged by the simulator's truth.

Each trial starts its own simulated bench, and one fault strikes somewhere between the first
handshake and the end of the job. Trials mostly wait for time-outs, so they run side by side, in
processes. It needs a POSIX system.
"""

import gc
import logging
import multiprocessing
import os
import random
import signal
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor

from benchmarks.campaign.mishaps import FAMILIES
from benchmarks.campaign.rigs import TIMEOUT_S, Rig, draw_rig
from benchmarks.campaign.trial import Outcome, load_drivers, rehearse, trial
from benchmarks.result import Result

_TIMEOUTS_ALLOWED = 15  # three tries, each with a reply, a reconnection and a clean-up to wait for
_WORKERS = 6 * min(os.cpu_count() or 1, 4)


def rig_of(seed: int) -> Rig:
    return draw_rig(random.Random(f"rig {seed}"))


def campaign(seeds: Iterable[int], rig_of: Callable[[int], Rig] = rig_of) -> Iterator[Outcome]:
    chosen = {seed: rig_of(seed) for seed in seeds}
    rehearse(next(iter(chosen.values())))  # so that the workers inherit the imports
    rig_with = {part: rig for rig in chosen.values() for part in rig}
    for rig in dict.fromkeys(rig_with.values()):
        load_drivers(rig)
    gc.freeze()  # or each collection in a worker would copy the memory that it shares
    pool = ProcessPoolExecutor(_WORKERS, multiprocessing.get_context("fork"), _prepare_worker)
    try:
        needed = sorted(set(chosen.values()))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # of forking beside idle threads
            rehearsals = dict(zip(needed, pool.map(rehearse, needed), strict=True))
        yield from pool.map(trial, chosen, chosen.values(), map(rehearsals.get, chosen.values()))
    finally:
        pool.shutdown(cancel_futures=True)
        gc.unfreeze()


def _prepare_worker() -> None:
    logging.disable(logging.WARNING)
    # A shell makes a job in the background ignore these, and ttdctl would respect that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGQUIT, signal.SIG_DFL)


def run(quick: bool) -> list[Result]:
    outcomes = []
    for outcome in campaign(range(150 if quick else 10_000)):
        outcomes.append(outcome)
        has_bad_values = outcome.missed_gap or outcome.changed_values
        if outcome.complaints or has_bad_values or not outcome.has_fired:
            print(outcome, file=sys.stderr, flush=True)
    return results(outcomes)


def results(outcomes: Sequence[Outcome]) -> list[Result]:
    fired = [outcome for outcome in outcomes if outcome.has_fired]
    reported = sum(bool(outcome.error) for outcome in fired)
    longest = max(outcome.answer_time_s for outcome in fired) / TIMEOUT_S

    def trials_with(name: str, attribute: str) -> Result:
        return Result(name, sum(bool(getattr(o, attribute)) for o in outcomes), at_most=0)

    return [
        Result("Faults injected that fired", len(fired), at_least=len(outcomes)),
        *(
            Result(f"Of those: {each.family}", sum(o.family == each.family for o in fired))
            for each in FAMILIES
        ),
        Result("Of those: with a Pluto", sum(o.rig.analyzer == "pluto" for o in fired)),
        Result("Of those: with a Diamond", sum(o.rig.positioner == "diamond" for o in fired)),
        Result("Recovered from", len(fired) - reported),
        Result("Ended the command with a message", reported),
        Result("Longest time to either", longest, "time-outs", at_most=_TIMEOUTS_ALLOWED),
        Result("Sweeps stored", sum(outcome.sweeps for outcome in outcomes)),
        trials_with("Trials with a wrong state, angle or trace", "wrong"),
        Result("Lost signals that came back by themselves", sum(o.is_brief_gap for o in fired)),
        trials_with("Of those: with a wrong trace, counted here alone", "missed_gap"),
        trials_with("Trials with a changed value in a trace", "changed_values"),
        trials_with("Trials that lost an earlier file or a sweep", "lost"),
        trials_with("Trials that left RF, motion or transmit on without a warning", "unsafe"),
        trials_with("Trials with a reset, or an unasked change of bias, switch or mode", "harm"),
        trials_with("Trials with an unexpected exception", "crashes"),
        trials_with("Jobs that following the messages did not finish", "unfinished"),
    ]
