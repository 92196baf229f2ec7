"""A first guess at one element's terms, which trusts nothing of the profile but rough delays.

At 28 GHz a 3 % error in a long delay bit is half a turn, so the profile is no place to start.
"""

import numpy as np

from ttdctl.hal.calibration_terms import DB_PER_NEPER, Complexes
from ttdctl.hal.tables import Effect
from ttdctl.ota.calibration.element_fit import Element
from ttdctl.ota.calibration.states import COLUMN, ON, StateSpace
from ttdctl.ota.calibration.sweeps import Readings

_LEAST_PEAK = 12.0  # a tone's power over that of the noise in its bin, to be believed
_LEAST_CIRCLE_STATES = 5


def first_guess(element: Element) -> Complexes:
    """Return the level and slope of each unknown, from whichever origin explains the most."""
    values, origins = element.readings.values, []
    if not element.is_on.all():
        origins.append(values[~element.is_on].mean(axis=0))
    gains = element.readings.states[:, COLUMN["gain"]]
    level = element.is_on & (gains == gains[element.pivot])
    if level.sum() >= _LEAST_CIRCLE_STATES:
        origins.append(_circle_centre(values[level]))
    guesses = [np.zeros((element.design.shape[1], 2), np.complex128)] if not origins else []
    guesses += [_peel(element, values - origin) for origin in origins]
    costs = [element.trial(guess).cost for guess in guesses]
    # The off state is the surer origin: a circle must do clearly better to replace it.
    return guesses[-1] if costs[-1] < costs[0] / 2 else guesses[0]


def with_origin(readings: Readings, space: StateSpace) -> Readings:
    """Add the circle's centre as an off state, if nothing else can show where zero lies.

    Zero follows from states whose terms multiply. A lone stage solved code by code has none.
    """
    states, values, variance = readings
    if list(space.models.values()) != ["codes"] or not states[:, ON].all() or len(states) < 3:
        return readings
    return Readings(
        np.vstack([states, 0 * states[0]]),
        np.vstack([values, _circle_centre(values)]),
        np.append(variance, np.median(variance)),
    )


def _circle_centre(points: Complexes) -> Complexes:
    """Delay and phase codes move a field round a circle. Its centre is the element's zero."""
    middle = points.mean(axis=0)
    arms = points - middle
    total, skew = (np.abs(arms) ** 2).sum(axis=0), (arms**2).sum(axis=0)
    pull = (arms * np.abs(arms) ** 2).sum(axis=0)
    determinant = np.maximum(total**2 - np.abs(skew) ** 2, 1e-9 * total.max() ** 2)
    return np.asarray(middle + (total * pull - skew * pull.conj()) / determinant)


def _peel(element: Element, fields: Complexes) -> Complexes:
    """Take each unknown from a state in which it is the only one left, and repeat."""
    axis, design = element.axis, element.design
    pivot = fields[element.pivot]
    ratios = fields * pivot.conj() / np.mean(np.abs(pivot) ** 2)
    guess = np.zeros((design.shape[1], 2), np.complex128)
    if not element.is_on.all():
        guess[-1, 0] = ratios[~element.is_on].mean()
    # Far enough to find a bit that does nothing, or a delay of the wrong sign.
    reach_s = 2 * np.abs(element.space.nominal.delay_s).max() + 2 / axis.width_hz

    is_open = np.arange(len(guess)) < len(guess) - 1
    while (ready := np.flatnonzero(np.count_nonzero(design[:, is_open], axis=1) == 1)).size:
        terms, first = np.unique(np.abs(design[ready] * is_open).argmax(axis=1), return_index=True)
        rows = ready[first]
        known = element.nominal_log[rows] + design[rows] @ guess @ axis.basis[:, :2].T
        left = ratios[rows] * np.exp(-known)
        delay_s, level = axis.find_tones(left, reach_s)
        scatter = np.mean(np.abs(left) ** 2, axis=1) - np.abs(level) ** 2
        # With few points, the scatter of a good tone can be no smaller than this demands.
        is_clear = np.abs(level) ** 2 > scatter * min(1.0, _LEAST_PEAK / left.shape[1])
        gain_db = DB_PER_NEPER * np.log(np.where(is_clear, np.abs(level), 1))
        line = axis.line(Effect(delay_s, np.angle(level), gain_db))
        guess[terms] = line * (is_clear * design[rows, terms])[:, None]
        is_open[terms] = False
    return guess
