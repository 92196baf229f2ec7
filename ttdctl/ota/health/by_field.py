"""Elements' levels from a receiver that gives phase, in N + 5 sweeps.

Each sweep has about half the elements active, in a pattern that moves on by one element. A sweep
is linear in the elements' fields, so least squares separates them, and any leakage with them. That
has less noise than one element at a time. Every sweep also shows a signal, however many elements
are dead, so the signal watch seldom needs a check.
"""

from collections.abc import Sequence
from operator import itemgetter
from random import Random

import numpy as np

from ttdctl.model import ArrayModel
from ttdctl.model.codes import Codes
from ttdctl.numeric import Bools, Complexes, Floats, power_of
from ttdctl.ota.acquire import Plan, Reading
from ttdctl.ota.health.levels import independent_tones, power_sigma
from ttdctl.ota.health.states import BACKGROUND, States, differing, mixed
from ttdctl.runs import Sweep

_REPEAT, _AGAIN = "drift check", "again"
_OTHER_SWEEPS = 5  # the background, and four repeats
_PATTERNS_TRIED = 256
_EMPTY_OVER_NOISE = 10.0
_DROPOUT = 10.0  # a fall in power
_MOST_NULLS = 2  # once so many empty sweeps have proved true, the rest are believed

_level = itemgetter(0)


def sweep_count(states: States) -> int:
    return int(states.board.array.alive.sum()) + _OTHER_SWEEPS


def plan(states: States) -> Plan:
    """The strongest early state comes back half way and at the end, to show drift and noise."""
    alive = states.board.array.alive
    pattern, active = _pattern(int(alive.sum())), np.zeros_like(alive)
    readings = []
    for shift in range(len(pattern)):
        active[alive] = np.roll(pattern, shift)
        readings.append(Reading(states.with_active(active), f"pattern {shift}"))
    early, half = max(len(readings) // 4, 1), max(len(readings) // 2, 1)

    # The first state is taken three times in all, so that the signal watch soon knows the noise.
    first, second = (yield readings[0]), (yield readings[0])
    noise = power_of(first.values - second.values).mean() / 2
    heard: list[tuple[float, Reading]] = []

    def take(some: Sequence[Reading]) -> Plan:
        for reading in some:
            heard.append((_power((yield reading)), reading))

    yield from take(readings[:early])
    repeat = Reading(max(heard, key=_level)[1].codes, _REPEAT)
    yield from take(readings[early:half])
    yield repeat
    yield from take(readings[half:])
    yield repeat
    background = Reading(states.rest, BACKGROUND)
    if states.is_quiet:
        yield background
    else:
        yield from take([background])
    yield from _retake_empty(heard, noise)


def _retake_empty(heard: Sequence[tuple[float, Reading]], noise: float) -> Plan:
    """A sweep of noise alone is a null or a loose cable. The second would spoil every level."""
    empty = min(_EMPTY_OVER_NOISE * noise, np.median(list(map(_level, heard))) / _DROPOUT)
    nulls = 0
    for power, reading in sorted(heard, key=_level):
        if power >= empty or nulls == _MOST_NULLS:
            return
        nulls += _power((yield Reading(reading.codes, _AGAIN))) <= _DROPOUT * power


def powers(
    model: ArrayModel, frequency_hz: Floats, sweeps: Sequence[Sweep]
) -> tuple[Floats, Floats]:
    """Return each element's power over its nominal power, and the standard deviation of that."""
    states = [Codes.from_dict(sweep.codes) for sweep in sweeps]
    rest = active = states[[sweep.label for sweep in sweeps].index(BACKGROUND)]
    is_active = np.array([differing(state, rest) for state in states])
    for state, where in zip(states, is_active, strict=True):
        active = mixed(where, state, active)
    is_measured = np.asarray(is_active.any(axis=0))
    design = np.column_stack([is_active[:, is_measured], np.ones(len(sweeps))])

    repeat = states[[sweep.label for sweep in sweeps].index(_REPEAT)]
    repeats = np.array([not differing(state, repeat).any() for state in states])
    values = _without_drift(np.array([sweep.values for sweep in sweeps], complex), repeats)
    is_kept = ~_dropouts(sweeps)
    design, values = design[is_kept], values[is_kept]
    inverse = np.linalg.pinv(design)
    fields = inverse @ values
    residuals = values - design @ fields
    spare = (len(design) - design.shape[1]) * len(frequency_hz) - 1  # the drift took one
    noise = power_of(residuals).sum() / spare * (inverse[:-1] ** 2).sum(axis=1)
    own = power_of(fields[:-1]).mean(axis=1) - noise

    change = model.weights(active, frequency_hz) - model.weights(rest, frequency_hz)
    change *= model.paths(frequency_hz, sweeps[0].direction)  # unequal for a near probe
    nominal = power_of(change[is_measured]).mean(axis=1)
    power, sigma = np.full((2, len(is_measured)), np.nan)
    power[is_measured] = own / nominal
    sigma[is_measured] = power_sigma(own, noise, independent_tones(residuals)) / nominal
    return power, sigma


def _pattern(count: int) -> Bools:
    """Return a pattern whose cyclic shifts separate `count` elements with little noise.

    The noise is the sum of 1/|spectrum|². Unlike a Hadamard matrix, this suits any count. Python
    keeps the sequence of `random()` the same in every version, which a resumed run relies on.
    """
    draw = Random(0)
    ranks = np.argsort([[draw.random() for _ in range(count)] for _ in range(_PATTERNS_TRIED)])
    patterns = ranks <= count // 2 if count > 2 else ranks == 0
    noise = (1 / np.maximum(power_of(np.fft.fft(patterns)), 1e-9)).sum(axis=1)
    best: Bools = patterns[np.argmin(noise.round(6))]
    return best


def _without_drift(values: Complexes, repeats: Bools) -> Complexes:
    """Take out a steady drift of gain and phase, which would mix live elements into dead ones."""
    same = values[repeats]
    if not (power := power_of(same).mean(axis=1)).all():
        return values
    steps_rad = np.angle((same[1:] * same[:-1].conj()).sum(axis=1))
    change = np.log(power) / 2 + 1j * np.cumsum([0, *steps_rad])
    rate = np.polyfit(np.flatnonzero(repeats), change, 1)[0]
    steady: Complexes = values * np.exp(-rate * np.arange(len(values)))[:, None]
    return steady


def _dropouts(sweeps: Sequence[Sweep]) -> Bools:
    """Mark the sweeps that were empty, and were not when they were taken again."""
    retaken = [sweep for sweep in sweeps if sweep.label == _AGAIN]
    return np.array(
        [
            any(_power(new) > _DROPOUT * _power(old) and new.codes == old.codes for new in retaken)
            for old in sweeps
        ]
    )


def _power(sweep: Sweep) -> float:
    return float(power_of(sweep.values).mean())
