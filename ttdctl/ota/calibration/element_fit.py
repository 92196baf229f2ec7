"""One element's terms from its readings, by weighted least squares.

    reading(state, f) = channel(f) · response(state, f) + offset(f)

The channel holds the cable, the air and its echoes, and the offset the leakage and the other
elements. Both are free at every frequency and are solved in closed form, so nothing is assumed
of them. Only the terms are smooth: their log responses are short series in `Axis.basis`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ttdctl.hal.calibration_terms import Complexes
from ttdctl.hal.tables import Floats
from ttdctl.ota.calibration.states import COLUMN, ON, StateSpace
from ttdctl.ota.calibration.sweeps import Readings
from ttdctl.ota.calibration.tones import Axis

# Loose priors about the starting point. They matter only for what the readings leave open.
_TERM_PRIOR = 0.5
_OFF_PRIOR = 0.03  # of its level; a tenth of that for each finer shape
_MAX_STEPS = 25
_SETTLED = 0.5  # a change in the cost that noise alone exceeds


class Trial(NamedTuple):
    """The model at one set of coefficients."""

    coefficients: Complexes  # (unknown terms + 1, order); the last row is the off state
    responses: Complexes  # (M, F)
    channel: Complexes  # (F,)
    residuals: Complexes  # (M, F)
    cost: float


@dataclass(frozen=True)
class ElementFit:
    """Errors from the profile, for every term of the state space, relative to code 0."""

    errors: Complexes  # (terms, order); zero for a term that no reading exercised
    variance: Floats  # likewise
    measured: np.ndarray  # (terms,) bool
    channel: Complexes  # (F,), with the element at code 0
    channel_noise: float  # the variance at each point
    channel_variance: Floats  # (2,), of its level and slope, through those of the terms
    weight_variance: float  # of the log response in a random state
    off_level: float  # magnitude, relative to the home state
    residual_rad: float  # rms, noise included
    misfit_rad: float  # the part that is smooth and beyond the noise, for each spare state


class Element:
    """The least-squares problem of one element."""

    def __init__(self, readings: Readings, space: StateSpace, axis: Axis) -> None:
        self.readings, self.space, self.axis = readings, space, axis
        self.is_on = readings.states[:, ON] > 0
        terms = space.terms_of(readings.states)
        # Responses are relative to one measured state: home, or the plainest if home is off.
        plainness = np.where(self.is_on, (readings.states[:, 1:] > 0).sum(axis=1), np.inf)
        self.pivot = 0 if self.is_on[0] else int(plainness.argmin())
        self._pivot_terms = terms[self.pivot]
        steps = (terms - self._pivot_terms) * self.is_on[:, None]
        self.measured = steps.any(axis=0)
        self._unknown = self.measured.copy()
        for name, model in space.models.items():
            if model == "codes":
                code = readings.states[self.pivot, COLUMN[name]]
                self._unknown[space.columns[name].start + code] = False
        self.design = np.column_stack([steps[:, self._unknown], ~self.is_on])
        self._nominal = axis.line(space.nominal)
        self.nominal_log = steps @ self._nominal @ axis.basis[:, :2].T
        self.weights = 1 / readings.variance
        self._centred = self._centre(readings.values)

    def trial(self, coefficients: Complexes) -> Trial:
        series = self.design @ coefficients @ self.axis.basis[:, : coefficients.shape[1]].T
        # The off state is near zero, so its series is the response itself and not its log.
        exponent = self.nominal_log + series
        exponent.real = np.clip(exponent.real, -20, 20)
        responses = np.where(self.is_on[:, None], np.exp(exponent), series)
        shapes = self._centre(responses)
        channel = self.weights @ (shapes.conj() * self._centred) / self._norm(shapes)
        residuals = self._centred - channel * shapes
        cost = float(self.weights @ (np.abs(residuals) ** 2).sum(axis=1))
        return Trial(coefficients, responses, channel, residuals, cost)

    def solve(self, start: Complexes, spread: Floats | None = None) -> tuple[Trial, Complexes]:
        """Return the best coefficients near `start`, and their information matrix.

        `spread` is the variance of each term's ripple about `start`, where that is known.
        """
        prior = np.full(start.shape, _TERM_PRIOR**-2)
        if spread is not None:
            prior[:-1, 2:] = 1 / spread[self._unknown]
        prior[-1] = (_OFF_PRIOR / 10) ** -2
        prior[-1, 0] = _OFF_PRIOR**-2

        def cost(trial: Trial) -> float:
            return trial.cost + float((prior * np.abs(trial.coefficients - start) ** 2).sum())

        best = self.trial(start)
        for _ in range(_MAX_STEPS):
            information, pull = self._linearise(best)
            information += np.diag(prior.ravel())
            pull -= prior * (best.coefficients - start)
            step = np.linalg.solve(information, pull.ravel()).reshape(start.shape)
            if np.vdot(step, pull).real < _SETTLED * max(1, best.cost / best.residuals.size):
                break
            tries = (self.trial(best.coefficients + step / 2**halvings) for halvings in range(6))
            if (better := next((t for t in tries if cost(t) < cost(best)), None)) is None:
                break
            best = better
        return best, information

    def with_ripple(self, lines: Complexes, ripple: Complexes) -> Complexes:
        """Return coefficients with these first two columns, and this ripple of every term."""
        own = ripple.copy()
        for name, columns in self.space.columns.items():
            if self.space.models[name] == "codes":
                own[columns] -= self._pivot_terms[columns] @ ripple[columns]
        return np.hstack([lines[:, :2], np.pad(own[self._unknown], [(0, 1), (0, 0)])])

    def ripple_gains(self, best: Trial) -> Floats:
        """Return by how much each column of the basis would lower the error of the terms."""
        # Mallows' rule: a column pays if it holds more signal than the noise that it lets in.
        energy, freedom = self._spectrum(best), max(len(self.design) - 2, 1)
        price = freedom + self.design.shape[1]
        # Terms that do not multiply leave a flat residual, which must not be taken for ripple.
        return np.asarray(energy - max(price, energy[0], float(np.median(energy)) / 2))

    def summarise(self, best: Trial, information: Complexes, typical: Floats) -> ElementFit:
        """Restate the solution relative to code 0. `typical` holds the terms of random states."""
        size, order = best.coefficients.shape
        covariance = np.linalg.inv(information).reshape(size, order, size, order)
        zero_terms = self.space.terms_of(np.zeros((1, 4), np.int16))[0]
        to_terms = np.eye(len(self.measured))
        for name, model in self.space.models.items():
            if model == "codes":
                to_terms[self.space.columns[name], self.space.columns[name].start] -= 1
        to_terms *= self.measured[:, None]

        def unknowns(rows: Floats) -> Floats:
            return np.column_stack([rows[:, self._unknown], np.zeros(len(rows))])

        def variance(rows: np.ndarray, columns: int) -> Floats:
            each = [((rows @ covariance[:, i, :, i]) * rows.conj()).sum(1) for i in range(columns)]
            return np.array(each).real.T

        shapes = self._centre(best.responses)
        norm = self._norm(shapes)
        # The channel moves against the terms, so their errors partly cancel in a whole weight.
        follows = self.design.T @ (
            self.weights * (shapes.conj() * self._slopes(best) / norm).mean(1)
        )
        to_zero = (zero_terms - self._pivot_terms)[None]
        log_zero = to_zero @ self._nominal @ self.axis.basis[:, :2].T
        log_zero += unknowns(to_zero) @ best.coefficients @ self.axis.basis[:, :order].T
        power = np.mean(np.abs(best.channel * best.responses[self.is_on]) ** 2)
        spare = len(self.design) - 1 - size
        excess = max(self._spectrum(best)[:2].sum() - 6 * (spare + 2), 0) if spare > 1 else 0
        misfit = excess * np.median(self.readings.variance) / len(norm) / max(spare, 1)
        in_use = unknowns(typical - self._pivot_terms) - follows
        return ElementFit(
            errors=unknowns(to_terms) @ best.coefficients,
            variance=variance(unknowns(to_terms), order),
            measured=self.measured,
            channel=best.channel * np.exp(log_zero[0]),
            channel_noise=float(np.mean(np.exp(2 * log_zero.real) / norm)),
            channel_variance=variance(unknowns(to_zero) - follows, 2)[0],
            weight_variance=float(variance(in_use, order).sum(axis=1).mean()),
            off_level=float(abs(best.coefficients[-1, 0])),
            misfit_rad=float(np.sqrt(misfit / power)),
            residual_rad=float(np.sqrt(np.mean(np.abs(best.residuals) ** 2) / power)),
        )

    def _linearise(self, trial: Trial) -> tuple[Complexes, Complexes]:
        """Return the normal equations, with the channel and the offset projected out."""
        size, order = trial.coefficients.shape
        basis, design = self.axis.basis[:, :order], self.design
        slopes = trial.channel * self._slopes(trial)
        weighted = self.weights[:, None] * slopes
        pull = design.T @ (weighted.conj() * trial.residuals) @ basis

        per_state = ((weighted * slopes.conj()).real[:, None] * basis.T) @ basis  # (M, O, O)
        full = design.T @ (design[:, :, None, None] * per_state[:, None]).reshape(len(design), -1)
        full = full.reshape(size, size, order, order).swapaxes(1, 2).reshape(size * order, -1)

        shapes = self._centre(trial.responses)
        absorbed = np.hstack(
            [
                design.T @ weighted / np.sqrt(self.weights.sum()),
                design.T @ (weighted * shapes.conj()) / np.sqrt(self._norm(shapes)),
            ]
        )
        absorbed = (absorbed[:, None] * np.tile(basis.T, 2)).reshape(size * order, -1)
        return full - absorbed.conj() @ absorbed.T, pull

    def _spectrum(self, trial: Trial) -> Floats:
        """Return the residuals' energy in each column of the basis, in units of the noise."""
        turned = trial.residuals * np.sign(trial.channel * trial.responses).conj()
        return np.asarray(self.weights @ np.abs(turned @ self.axis.basis) ** 2 / turned.shape[1])

    def _slopes(self, trial: Trial) -> Complexes:
        return np.where(self.is_on[:, None], trial.responses, 1)

    def _centre(self, rows: Complexes) -> Complexes:
        return np.asarray(rows - self.weights @ rows / self.weights.sum())

    def _norm(self, shapes: Complexes) -> Floats:
        return np.asarray(self.weights @ np.abs(shapes) ** 2 + 1e-12 * self.weights.min())
