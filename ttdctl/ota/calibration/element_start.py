"""A first guess at one element's terms, taken from the data and not from the profile.

At 28 GHz a 3 % error in a long delay bit is half a turn, too far off for Gauss-Newton to converge.
The *origin* is the field that is left when the element contributes nothing.
"""

import numpy as np

from ttdctl.hal.calibration_terms import DB_PER_NEPER
from ttdctl.model.tables import Effect
from ttdctl.numeric import Complexes
from ttdctl.ota.calibration.element_model import ElementModel
from ttdctl.ota.calibration.plane_fit import circle_centre
from ttdctl.ota.calibration.states import COLUMN

_LEAST_PEAK = 12.0  # the SNR that a delay peak needs to be used
_LEAST_CIRCLE_STATES = 5


def first_guess(element: ElementModel) -> Complexes:
    """Return the level and slope of each unknown, using the origin that fits best."""
    values, origins = element.readings.values, []
    if not element.is_on.all():
        origins.append(values[~element.is_on].mean(axis=0))
    gains = element.readings.states[:, COLUMN["gain"]]
    level = element.is_on & (gains == gains[element.pivot])
    if level.sum() >= _LEAST_CIRCLE_STATES and not element.holds_origin:
        origins.append(circle_centre(values[level]))
    guesses = [np.zeros((element.design.shape[1], 2), np.complex128)] if not origins else []
    guesses += [_solve_in_turn(element, values - origin) for origin in origins]
    costs = [element.evaluate(guess).cost for guess in guesses]
    # Prefer the off state as the origin, unless the circle's centre fits twice as well.
    return guesses[-1] if costs[-1] < costs[0] / 2 else guesses[0]


def _solve_in_turn(element: ElementModel, fields: Complexes) -> Complexes:
    """Solve each term from a state whose other terms are already known, and repeat."""
    axis, design = element.axis, element.design
    pivot = fields[element.pivot]
    ratios = fields * pivot.conj() / np.mean(np.abs(pivot) ** 2)
    guess = np.zeros((design.shape[1], 2), np.complex128)
    if not element.is_on.all():
        guess[-1, 0] = ratios[~element.is_on].mean()
    # Far enough to find a bit that does nothing, or a delay of the wrong sign.
    reach_s = 2 * np.abs(element.space.nominal.delay_s).max() + 2 / axis.width_hz

    is_unsolved = np.arange(len(guess)) < len(guess) - 1
    while (ready := np.flatnonzero(np.count_nonzero(design[:, is_unsolved], axis=1) == 1)).size:
        terms, first = np.unique(
            np.abs(design[ready] * is_unsolved).argmax(axis=1), return_index=True
        )
        rows = ready[first]
        known = element.nominal_log[rows] + design[rows] @ guess @ axis.basis[:, :2].T
        left = ratios[rows] * np.exp(-known)
        delay_s, level = axis.find_delays(left, reach_s)
        scatter = np.mean(np.abs(left) ** 2, axis=1) - np.abs(level) ** 2
        # The cap of 1 lets a sweep of fewer than _LEAST_PEAK points pass too.
        is_clear = np.abs(level) ** 2 > scatter * min(1.0, _LEAST_PEAK / left.shape[1])
        gain_db = DB_PER_NEPER * np.log(np.where(is_clear, np.abs(level), 1))
        line = axis.line(Effect(delay_s, np.angle(level), gain_db))
        guess[terms] = line * (is_clear * design[rows, terms])[:, None]
        is_unsolved[terms] = False
    return guess
