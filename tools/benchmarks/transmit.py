"""The campaign of faults, on boards in a transmit mode. It needs a POSIX system."""

import random
import sys

from benchmarks import faults
from benchmarks.campaign.rigs import Rig, transmit_rigs
from benchmarks.result import Result


def rig_of(seed: int) -> Rig:
    return random.Random(f"rig {seed}").choice(transmit_rigs())


def run(quick: bool) -> list[Result]:
    outcomes = list(faults.campaign(range(20 if quick else 140), rig_of))
    for outcome in outcomes:
        if outcome.complaints or not outcome.has_fired:
            print(outcome, file=sys.stderr, flush=True)
    return [
        *faults.results(outcomes),
        Result("Trials that left transmit on, with a warning", sum(o.warned for o in outcomes)),
        Result(
            "Trials that destroyed an amplifier", sum(bool(o.damage) for o in outcomes), at_most=0
        ),
    ]
