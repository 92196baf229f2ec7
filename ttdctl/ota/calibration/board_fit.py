"""The terms of every element: which elements answer, how much ripple to fit, and the tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ttdctl.errors import LimitError
from ttdctl.hal.calibration_terms import Complexes, Terms
from ttdctl.hal.tables import Effect, Floats
from ttdctl.ota.calibration.element_fit import Element, ElementFit
from ttdctl.ota.calibration.element_start import first_guess, with_origin
from ttdctl.ota.calibration.plan import MORE_SIGNAL
from ttdctl.ota.calibration.states import COLUMN, States, StateSpace
from ttdctl.ota.calibration.sweeps import Readings
from ttdctl.ota.calibration.tones import Axis

_DEAD = 10 ** (-15 / 10)  # in power, relative to a typical element
_MAX_RIPPLE_UNKNOWNS = 400  # of one element: a stage with many terms gets less ripple
_LEAST_SHARING = 4  # elements, for their mean ripple to be trusted
_RIPPLE_POINTS_PER_ORDER = 5
_TYPICAL_STATES = 32


@dataclass(frozen=True)
class StageModel:
    """What the codes do, with no element's own gain, phase or skew."""

    stages: Mapping[str, Terms]
    axis: Axis

    def response(self, elements: int | NDArray[np.int64], states: States) -> Complexes:
        """Return a row for each state, of one element or of as many."""
        rows = np.broadcast_to(elements, len(states))
        logs = (
            terms.log_response(
                rows, states[:, COLUMN[name]], self.axis.offset_hz, self.axis.width_hz
            )
            for name, terms in self.stages.items()
        )
        return np.asarray(np.exp(sum(logs)))


def find_alive(readings: Sequence[Readings]) -> NDArray[np.bool_]:
    """Return which elements change the field when their state changes."""
    signal, floor = np.zeros((2, len(readings)))
    for element, (states, values, variance) in enumerate(readings):
        loud = states[:, COLUMN["gain"]] == states[:, COLUMN["gain"]].min()
        loud |= loud.sum() < 2
        noise = variance[loud].mean()
        signal[element] = np.var(values[loud], axis=0, ddof=1).mean() - noise
        # Five deviations of that estimate, and as much for that of the noise.
        floor[element] = noise * (5 / np.sqrt(values[loud][1:].size) + 1 / np.sqrt(values.shape[1]))
    strong = signal[signal >= _DEAD * signal.max()]
    if not strong.size or (typical := np.median(strong)) <= 2 * np.median(floor):
        raise LimitError(
            f"The SNR is too low to calibrate: no element stands clear of the noise. {MORE_SIGNAL}"
        )
    return np.asarray(signal > np.maximum(_DEAD * typical, floor))


def fit_elements(
    readings: Mapping[int, Readings], space: StateSpace, axis: Axis
) -> dict[int, ElementFit]:
    """Fit straight lines, and then ripple if the residuals hold any."""
    typical = space.terms_of(space.random(np.random.default_rng(0), _TYPICAL_STATES))
    fits: dict[int, ElementFit] = {}
    lines: dict[int, Complexes] = {}

    def elements() -> Iterator[tuple[int, Element]]:
        return ((n, Element(with_origin(own, space), space, axis)) for n, own in readings.items())

    gains = np.zeros(axis.basis.shape[1])
    for n, element in elements():
        best, information = element.solve(first_guess(element))
        fits[n], lines[n] = element.summarise(best, information, typical), best.coefficients
        gains += element.ripple_gains(best)
    shapes = min(len(gains) - 2, _MAX_RIPPLE_UNKNOWNS // max(map(len, lines.values())))
    if np.cumsum(gains[2 : 2 + shapes]).max(initial=0) <= 0:
        return fits

    # Once freely, to learn what ripple the elements share; then with that as the prior.
    ripple, spread = np.zeros((typical.shape[1], shapes), np.complex128), None
    for _ in range(2):
        for n, element in elements():
            best, information = element.solve(element.with_ripple(lines[n], ripple), spread)
            fits[n], lines[n] = element.summarise(best, information, typical), best.coefficients
        ripple, spread = _shared_ripple(list(fits.values()))
    return fits


def _shared_ripple(fits: Sequence[ElementFit]) -> tuple[Complexes, Floats]:
    """Return each term's mean ripple over the elements, and its variance beyond the noise.

    Lines of one design ripple alike, and their mean shows far finer detail than any one does.
    """
    ripples = np.array([fit.errors[:, 2:] for fit in fits])
    measured = np.array([fit.variance[:, 2:] > 0 for fit in fits])
    count = np.maximum(measured.sum(axis=0), 1)
    noise = np.sum([fit.variance[:, 2:] for fit in fits], axis=0) / count
    is_shared = count >= _LEAST_SHARING
    mean = ripples.sum(axis=0) / count * is_shared
    scatter = (np.abs(ripples - mean) ** 2 * measured).sum(axis=0) / (count - is_shared)
    return mean, np.maximum(scatter - noise, noise / np.maximum(count, _LEAST_SHARING)) + 1e-14


def tabulate(fits: Mapping[int, ElementFit], space: StateSpace, axis: Axis) -> StageModel:
    """Return each stage's terms. Elements with no fit keep the values of the profile."""
    order = max((fit.errors.shape[1] for fit in fits.values()), default=2)
    shape = (space.profile.n_elements, len(space.nominal.delay_s))
    errors, variance = np.zeros((*shape, order), np.complex128), np.zeros((*shape, 2))
    for element, fit in fits.items():
        errors[element], variance[element] = fit.errors, fit.variance[:, :2]
    stages = {}
    for name, columns in space.columns.items():
        nominal = Effect(*(table[None, columns] for table in space.nominal))
        delay_s, phase_rad, gain_db = axis.effect(errors[:, columns])
        error = (delay_s, np.angle(np.exp(1j * phase_rad)), gain_db)
        stages[name] = Terms(
            space.models[name],
            space.n_codes(name),
            value=Effect(*(a + b for a, b in zip(nominal, error, strict=True))),
            uncertainty=axis.uncertainty(variance[:, columns]),
            nominal=nominal,
            ripple=_ripple(errors[:, columns], variance[:, columns, 1], axis),
        )
    return StageModel(stages, axis)


def _ripple(errors: Complexes, slope_variance: Floats, axis: Axis) -> Complexes | None:
    """Return what level and delay leave over, on an even grid: a slope in gain, finer shapes."""
    order, known = errors.shape[-1], slope_variance > 0
    if order == 2 and (errors[known, 1].real ** 2 / slope_variance[known]).sum() <= known.sum():
        return None  # less than twice what noise alone gives
    rest = errors[..., 1:].copy()
    rest[..., 0] = rest[..., 0].real
    points = min(len(axis.offset_hz), 2 + _RIPPLE_POINTS_PER_ORDER * (order - 2))
    grid_hz = axis.width_hz * np.linspace(-0.5, 0.5, points)
    shapes = [np.interp(grid_hz, axis.offset_hz, shape) for shape in axis.basis.T[1:order]]
    return np.asarray(rest @ shapes)
