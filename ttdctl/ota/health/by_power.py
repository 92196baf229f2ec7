"""Elements' levels from a receiver of power alone, in rounds that each take every element.

Over a quiet board, an element is read at two opposite phases. Their mean is free of the beat with
whatever leaks. A board that cannot be quietened turns one element through four phases beside the
others' field, which is the rotating-element method.
"""

from collections import defaultdict
from collections.abc import Generator, Sequence

import numpy as np

from ttdctl.analysis.median_element import against_beam
from ttdctl.direction import Direction
from ttdctl.model import ArrayModel
from ttdctl.model.codes import Codes
from ttdctl.numeric import Floats, power_of
from ttdctl.ota.acquire import Reading
from ttdctl.ota.health.levels import independent_tones, power_sigma
from ttdctl.ota.health.states import BACKGROUND, States, mixed
from ttdctl.runs import Sweep

FEWEST_ROUNDS, MOST_ROUNDS = 2, 8  # it takes two to show the noise

_ELEMENT, _SEARCH = "element ", "search "
_SEARCHES, _FIRST_SEARCHES = 6, 3
# A receiver that follows a tone warns at four readings without one, as of dead elements.
_MOST_SILENT = 3
_QUIET_TURNS, _BEAM_TURNS = 2, 4
_BACKGROUNDS = 4  # in a round


def sweep_count(states: States, rounds: int) -> int:
    return _SEARCHES + rounds * len(one_round(states, states.active, 0))


def find_strong_state(
    states: States, probe: Direction, first: int
) -> Generator[Reading, Sweep, Codes]:
    """Try the beam toward the probe and some others, since the board's phases are unknown."""
    count, tried = states.board.array.size, []
    beam = states.toward(probe)
    for number in np.roll(range(_SEARCHES), -first).tolist():
        codes = states.turned(beam, np.pi * number * np.arange(count) ** 2 / count)
        sweep = yield Reading(codes, f"{_SEARCH}{number}")
        tried.append((float(np.median(power_of(sweep.values))), codes))
    return max(tried, key=lambda each: each[0])[1]


def first_searches(begun: Sequence[Sweep]) -> Sequence[int]:
    """Return the beams with which a run may start. One that is resumed has made its choice."""
    return [int(begun[0].label.removeprefix(_SEARCH))] if begun else range(_FIRST_SEARCHES)


def one_round(states: States, strong: Codes, number: int) -> list[Reading]:
    """Every other round runs backward, which cancels a steady drift."""
    array = states.board.array
    background, own = (states.rest, states.active) if states.is_quiet else (strong, strong)
    turns = _QUIET_TURNS if states.is_quiet else _BEAM_TURNS
    phases = [states.turned(own, 2 * np.pi * turn / turns) for turn in range(turns)]
    singles = [
        Reading(mixed(np.arange(array.size) == element, codes, background), f"{_ELEMENT}{element}")
        for element in np.flatnonzero(array.alive)[:: -1 if number % 2 else 1]
        for codes in phases
    ]
    around = [Reading(background, BACKGROUND)] * (_BACKGROUNDS // 2)
    readings = [*around, *singles, *around]
    if states.is_quiet:
        for place in reversed(range(0, len(readings), _MOST_SILENT)):
            readings.insert(place, Reading(strong, "strong"))
    return readings


def powers(
    model: ArrayModel, frequency_hz: Floats, sweeps: Sequence[Sweep]
) -> tuple[Floats, Floats]:
    """Return each element's power over its nominal power, and the standard deviation of that."""
    by_label: dict[str, list[Sweep]] = defaultdict(list)
    for sweep in sweeps:
        by_label[sweep.label].append(sweep)
    backgrounds = _powers_of(by_label[BACKGROUND])
    background, rounds = backgrounds.mean(axis=0), len(backgrounds) // _BACKGROUNDS
    own = {
        int(label.removeprefix(_ELEMENT)): each
        for label, each in by_label.items()
        if label.startswith(_ELEMENT)
    }
    # Its shape is (elements, rounds, turns, F).
    read = np.array([_powers_of(one).reshape(rounds, -1, len(background)) for one in own.values()])
    turns, mean = read.shape[2], read.mean(axis=1)
    # Noise beats with the signal, so a reading's variance is in proportion to its power.
    variance_per_power = read.var(axis=1, ddof=1).sum() / max(mean.sum(), 1e-300)
    tones = independent_tones((read - mean[:, None]).reshape(-1, len(background)))

    power, sigma = np.full((2, model.array.size), np.nan)
    paths = model.paths(frequency_hz, sweeps[0].direction)  # unequal for a near probe
    is_strong = background >= np.median(background)  # elsewhere an element may outdo the others
    for (element, each), readings in zip(own.items(), mean, strict=True):
        states = (Codes.from_dict(sweep.codes) for sweep in each[:turns])
        weights = np.array([model.weights(codes, frequency_hz)[element] for codes in states])
        weights *= paths[element]
        if turns == _QUIET_TURNS:
            nominal = power_of(weights).mean()
            level = readings.mean() - background.mean()
            spread = readings.mean() / (rounds * turns) + background.mean() / len(backgrounds)
            scatter = np.sqrt(variance_per_power * spread / tones)
        else:
            nominal = power_of(weights[0]).mean()
            noise = variance_per_power / (rounds * turns)
            level = against_beam(readings, weights / weights[0])[is_strong].mean() - noise
            scatter = power_sigma(level, noise, max(tones * is_strong.mean(), 1))
        power[element], sigma[element] = level / nominal, scatter / nominal
    return power, sigma


def _powers_of(sweeps: Sequence[Sweep]) -> Floats:
    return power_of(np.array([sweep.values for sweep in sweeps]))
