"""The weighted least-squares problem of one element, solved by Gauss-Newton.

    field(state, f) = channel(f) · response(state, f) + offset(f)
    log response(state, f) = nominal(state, f) + Σ over the state's terms t of c[t] · basis(f)

The channel holds the cable, the air and its echoes; the offset holds the leakage and the other
elements. Both are free at every frequency and are eliminated in closed form (variable projection).
The unknowns c are each term's error from the profile, as a short series in `FrequencyAxis.basis`.
Its first two columns are a straight line over frequency, and the others are *ripple*.
"""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ttdctl.hal.calibration_terms import DB_PER_NEPER
from ttdctl.model.tables import Effect
from ttdctl.numeric import Complexes, Floats
from ttdctl.ota.calibration.frequency_axis import FrequencyAxis
from ttdctl.ota.calibration.least_squares import Prior, Trial, circle_centre, gauss_newton
from ttdctl.ota.calibration.origin import find_origins
from ttdctl.ota.calibration.states import COLUMN, ON, StateSpace
from ttdctl.ota.calibration.sweeps import ElementFields
from ttdctl.ota.calibration.tables import ElementFit

# Standard deviations of weak priors about the first guess, for what the data leave undetermined.
_TERM_PRIOR = 0.5
_OFF_PRIOR = 0.03  # for the off state's level; its slope and ripple get a tenth of this
_PINNED = 1e-7
_MAX_STEPS = 25
_LEAST_PEAK = 12.0  # the SNR that a delay peak needs to be used
_LEAST_CIRCLE_STATES = 5
_MAX_RIPPLE_UNKNOWNS = 400  # of one element: a stage with many terms gets less ripple
_MIN_ELEMENTS = 4  # for their mean ripple to be trusted


@dataclass(frozen=True)
class Evaluation(Trial):
    """`unknowns` is (unknown terms + 1, order), with the off state last. `residuals` is (M, F)."""

    responses: Complexes  # (M, F)
    channel: Complexes  # (F,)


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
        return Evaluation(unknowns, residuals, cost, responses, channel)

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


def _first_guess(element: ElementModel) -> Complexes:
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


def fit_elements(
    readings: Mapping[int, ElementFields],
    space: StateSpace,
    axis: FrequencyAxis,
    total: Complexes | None = None,
) -> dict[int, ElementFit]:
    """`total` is the whole array's field in the baseline state, if that is known."""
    found = find_origins(readings, space, axis, total)
    fits = _fit_terms({n: own for n, (own, _) in found.items()}, space, axis)
    return {n: dataclasses.replace(fit, origin=found[n][1]) for n, fit in fits.items()}


def _fit_terms(
    readings: Mapping[int, ElementFields], space: StateSpace, axis: FrequencyAxis
) -> dict[int, ElementFit]:
    """Fit straight lines, and then ripple if the residuals hold any."""
    typical = space.typical_terms
    fits: dict[int, ElementFit] = {}
    lines: dict[int, Complexes] = {}

    def elements() -> Iterator[tuple[int, ElementModel]]:
        return ((n, ElementModel(own, space, axis)) for n, own in readings.items())

    benefit = np.zeros(axis.basis.shape[1])
    for n, element in elements():
        best, covariance = element.solve(_first_guess(element))
        fits[n], lines[n] = _summarise(element, best, covariance, typical), best.unknowns
        benefit += _ripple_benefit(element, best)
    shapes = min(len(benefit) - 2, _MAX_RIPPLE_UNKNOWNS // max(map(len, lines.values())))
    if np.cumsum(benefit[2 : 2 + shapes]).max(initial=0) <= 0:
        return fits

    # The first pass finds the ripple that the elements share; the second uses it as the prior.
    ripple, variance = np.zeros((typical.shape[1], shapes), np.complex128), None
    for _ in range(2):
        for n, element in elements():
            best, covariance = element.solve(_with_ripple(element, lines[n], ripple), variance)
            fits[n], lines[n] = _summarise(element, best, covariance, typical), best.unknowns
        ripple, variance = _shared_ripple(list(fits.values()))
    return fits


def with_line(own: ElementFit, line: ElementFit) -> ElementFit:
    """Put the terms of a shared delay line, which were fitted apart, before the element's own."""
    order = max(own.errors.shape[1], line.errors.shape[1])

    def stacked(*tables: np.ndarray) -> np.ndarray:
        return np.vstack([np.pad(t, [(0, 0), (0, order - t.shape[1])]) for t in tables])

    return dataclasses.replace(
        own,
        errors=stacked(line.errors, own.errors),
        variance=stacked(line.variance, own.variance),
        measured=np.append(line.measured, own.measured),
        weight_variance=own.weight_variance + line.weight_variance,
        misfit_rad=float(np.hypot(own.misfit_rad, line.misfit_rad)),
        misfit_energy=tuple(np.add(own.misfit_energy, line.misfit_energy)),
    )


def _summarise(
    element: ElementModel, best: Evaluation, covariance: Complexes, typical: Floats
) -> ElementFit:
    """Restate a solution relative to code 0, with its uncertainties.

    `typical` holds the terms of random states.
    """
    space, basis = element.space, element.axis.basis
    size, order = best.unknowns.shape
    covariance = covariance.reshape(size, order, size, order)
    zero_terms = space.terms_of(np.zeros((1, 4), np.int16))[0]
    to_terms = np.eye(len(element.measured))
    for name, model in space.models.items():
        if model == "codes":
            to_terms[space.columns[name], space.columns[name].start] -= 1
    to_terms *= element.measured[:, None]

    def unknowns(rows: Floats) -> Floats:
        return np.column_stack([rows[:, element.is_unknown], np.zeros(len(rows))])

    def variance(rows: np.ndarray, columns: int) -> Floats:
        each = [((rows @ covariance[:, i, :, i]) * rows.conj()).sum(1) for i in range(columns)]
        return np.array(each).real.T

    shapes = element.centre(best.responses)
    norm = element.energy(shapes)
    # Errors in the channel and in the terms are anticorrelated, and partly cancel in a weight.
    per_state = (shapes.conj() * element.derivatives(best) / norm).mean(axis=1)
    coupling = element.design.T @ (element.weights * per_state)
    to_zero = (zero_terms - element.pivot_terms)[None]
    log_zero = to_zero @ element.nominal @ basis[:, :2].T
    log_zero += unknowns(to_zero) @ best.unknowns @ basis[:, :order].T
    power = np.mean(np.abs(best.channel * best.responses[element.is_on]) ** 2)
    freedom = len(element.design) - 1 - size
    spectrum = element.residual_spectrum(best)
    excess = max(spectrum[:2].sum() - 6 * (freedom + 2), 0) if freedom > 1 else 0
    misfit = excess * np.median(element.readings.variance) / len(norm) / max(freedom, 1)
    in_use = unknowns(typical - element.pivot_terms) - coupling
    return ElementFit(
        errors=unknowns(to_terms) @ best.unknowns,
        variance=variance(unknowns(to_terms), order),
        measured=element.measured,
        channel=best.channel * np.exp(log_zero[0]),
        channel_noise=float(np.mean(np.exp(2 * log_zero.real) / norm)),
        channel_variance=variance(unknowns(to_zero) - coupling, 2)[0],
        weight_variance=float(variance(in_use, order).sum(axis=1).mean()),
        off_level=float(abs(best.unknowns[-1, 0])),
        misfit_rad=float(np.sqrt(misfit / power)),
        misfit_energy=(float(spectrum[0] - freedom), float((spectrum - freedom).sum())),
        residual_rad=float(np.sqrt(np.mean(np.abs(best.residuals) ** 2) / power)),
    )


def _ripple_benefit(element: ElementModel, best: Evaluation) -> Floats:
    """Return by how much fitting each basis function would lower the error of the terms.

    This is Mallows' Cp: with energies in units of the noise, a function is worth fitting if

        residual energy along it > residual degrees of freedom + number of unknowns
    """
    energy, freedom = element.residual_spectrum(best), max(len(element.design) - 2, 1)
    penalty = freedom + element.design.shape[1]
    # Bits that do not add leave a residual that is flat over frequency, and that is not ripple.
    return np.asarray(energy - max(penalty, energy[0], float(np.median(energy)) / 2))


def _with_ripple(element: ElementModel, lines: Complexes, ripple: Complexes) -> Complexes:
    """Return coefficients with the level and slope of `lines`, and each term's `ripple`."""
    own = ripple.copy()
    for name, columns in element.space.columns.items():
        if element.space.models[name] == "codes":
            own[columns] -= element.pivot_terms[columns] @ ripple[columns]
    return np.hstack([lines[:, :2], np.pad(own[element.is_unknown], [(0, 1), (0, 0)])])


def _shared_ripple(fits: Sequence[ElementFit]) -> tuple[Complexes, Floats]:
    """Return each term's mean ripple over the elements, and its variance in excess of noise.

    Delay lines of one design have similar ripple, so the mean is a good prior for each of them.
    """
    ripples = np.array([fit.errors[:, 2:] for fit in fits])
    measured = np.array([fit.variance[:, 2:] > 0 for fit in fits])
    count = np.maximum(measured.sum(axis=0), 1)
    noise = np.sum([fit.variance[:, 2:] for fit in fits], axis=0) / count
    is_shared = count >= _MIN_ELEMENTS
    mean = ripples.sum(axis=0) / count * is_shared
    scatter = (np.abs(ripples - mean) ** 2 * measured).sum(axis=0) / (count - is_shared)
    return mean, np.maximum(scatter - noise, noise / np.maximum(count, _MIN_ELEMENTS)) + 1e-14
