"""The weighted least-squares problem of one element, solved by Gauss-Newton.

    field(state, f) = channel(f) · response(state, f) + offset(f)
    log response(state, f) = nominal(state, f) + Σ over the state's terms t of c[t] · basis(f)

The channel holds the cable, the air and its echoes; the offset holds the leakage and the other
elements. Both are free at every frequency and are eliminated in closed form (variable projection).
The unknowns c are each term's error from the profile, as a short series in `FrequencyAxis.basis`.
"""

from typing import NamedTuple

import numpy as np

from ttdctl.hal.calibration_terms import DB_PER_NEPER
from ttdctl.model.tables import Effect
from ttdctl.numeric import Complexes, Floats
from ttdctl.ota.calibration.frequency_axis import FrequencyAxis
from ttdctl.ota.calibration.least_squares import Prior, circle_centre, gauss_newton
from ttdctl.ota.calibration.states import COLUMN, ON, StateSpace
from ttdctl.ota.calibration.sweeps import ElementFields

# Standard deviations of weak priors about the first guess, for what the data leave undetermined.
_TERM_PRIOR = 0.5
_OFF_PRIOR = 0.03  # for the off state's level; its slope and ripple get a tenth of this
_PINNED = 1e-7
_MAX_STEPS = 25
_LEAST_PEAK = 12.0  # the SNR that a delay peak needs to be used
_LEAST_CIRCLE_STATES = 5


class Evaluation(NamedTuple):
    """The model at one value of its unknowns."""

    unknowns: Complexes  # (unknown terms + 1, order); the last row is the off state
    responses: Complexes  # (M, F)
    channel: Complexes  # (F,)
    residuals: Complexes  # (M, F)
    cost: float  # chi-square


class ElementModel:
    """The least-squares problem of one element."""

    def __init__(self, readings: ElementFields, space: StateSpace, axis: FrequencyAxis) -> None:
        self.readings, self.space, self.axis = readings, space, axis
        self.is_on = readings.states[:, ON] > 0
        self.holds_origin = space.is_single_table  # at the off state; `origin.py` says why
        terms = space.terms_of(readings.states)
        # Responses are relative to the pivot: the baseline, or if that is off, the simplest state.
        nonzero_codes = np.where(self.is_on, (readings.states[:, 1:] > 0).sum(axis=1), np.inf)
        self.pivot = 0 if self.is_on[0] else int(nonzero_codes.argmin())
        self.pivot_terms = terms[self.pivot]
        steps = (terms - self.pivot_terms) * self.is_on[:, None]
        self.measured = steps.any(axis=0)
        self.is_unknown = self.measured.copy()
        for name, model in space.models.items():
            if model == "codes":
                code = readings.states[self.pivot, COLUMN[name]]
                self.is_unknown[space.columns[name].start + code] = False
        self.design = np.column_stack([steps[:, self.is_unknown], ~self.is_on])
        self.nominal = axis.line(space.nominal)
        self.nominal_log = steps @ self.nominal @ axis.basis[:, :2].T
        self.weights = 1 / readings.variance
        self._centred = self.centre(readings.values)

    def evaluate(self, unknowns: Complexes) -> Evaluation:
        series = self.design @ unknowns @ self.axis.basis[:, : unknowns.shape[1]].T
        # The off state is near zero, so its series is the response itself and not its log.
        exponent = self.nominal_log + series
        exponent.real = np.clip(exponent.real, -20, 20)
        responses = np.where(self.is_on[:, None], np.exp(exponent), series)
        shapes = self.centre(responses)
        channel = self.weights @ (shapes.conj() * self._centred) / self.energy(shapes)
        residuals = self._centred - channel * shapes
        cost = float(self.weights @ (np.abs(residuals) ** 2).sum(axis=1))
        return Evaluation(unknowns, responses, channel, residuals, cost)

    def solve(
        self, start: Complexes, ripple_variance: Floats | None = None
    ) -> tuple[Evaluation, Complexes]:
        """Return the best unknowns near `start`, and their covariance.

        `ripple_variance` is the variance of each term's ripple about `start`, where that is known.
        """
        sigma = np.full(start.shape, _TERM_PRIOR)
        if ripple_variance is not None:
            sigma[:-1, 2:] = np.sqrt(ripple_variance[self.is_unknown])
        sigma[-1, 0], sigma[-1, 1:] = _OFF_PRIOR, _OFF_PRIOR / 10
        if self.holds_origin:
            sigma[-1] = _PINNED
        return gauss_newton(self, start, Prior(start, sigma), max_steps=_MAX_STEPS)[:2]

    def linearise(self, trial: Evaluation) -> tuple[Complexes, Complexes]:
        """Return the normal equations, with the channel and the offset projected out."""
        size, order = trial.unknowns.shape
        basis, design = self.axis.basis[:, :order], self.design
        jacobian = trial.channel * self.derivatives(trial)
        weighted = self.weights[:, None] * jacobian
        gradient = design.T @ (weighted.conj() * trial.residuals) @ basis

        per_state = ((weighted * jacobian.conj()).real[:, None] * basis.T) @ basis  # (M, O, O)
        full = design.T @ (design[:, :, None, None] * per_state[:, None]).reshape(len(design), -1)
        full = full.reshape(size, size, order, order).swapaxes(1, 2).reshape(size * order, -1)

        shapes = self.centre(trial.responses)
        projected = np.hstack(
            [
                design.T @ weighted / np.sqrt(self.weights.sum()),
                design.T @ (weighted * shapes.conj()) / np.sqrt(self.energy(shapes)),
            ]
        )
        projected = (projected[:, None] * np.tile(basis.T, 2)).reshape(size * order, -1)
        return full - projected.conj() @ projected.T, gradient

    def residual_spectrum(self, trial: Evaluation) -> Floats:
        """Return the residuals' energy in each column of the basis, in units of the noise."""
        aligned = trial.residuals * np.sign(trial.channel * trial.responses).conj()
        return np.asarray(self.weights @ np.abs(aligned @ self.axis.basis) ** 2 / aligned.shape[1])

    def derivatives(self, trial: Evaluation) -> Complexes:
        """Return the derivative of each response with respect to its series."""
        return np.where(self.is_on[:, None], trial.responses, 1)

    def centre(self, rows: Complexes) -> Complexes:
        return np.asarray(rows - self.weights @ rows / self.weights.sum())

    def energy(self, shapes: Complexes) -> Floats:
        return np.asarray(self.weights @ np.abs(shapes) ** 2 + 1e-12 * self.weights.min())


def first_guess(element: ElementModel) -> Complexes:
    """Return the level and slope of each unknown, using the origin that fits best.

    The guess comes from the data and not from the profile. At 28 GHz a 3 % error in a long delay
    bit is half a turn, which is too far off for Gauss-Newton to converge.
    """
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
