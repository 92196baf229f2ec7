"""Test the fitted model on random states that were held out of the fit."""

import numpy as np

from ttdctl.ota.calibration.plane_fit import trilaterate
from ttdctl.ota.calibration.solution import ModelError, Solution
from ttdctl.ota.calibration.states import ON
from ttdctl.ota.calibration.sweeps import Sweeps

# Of a code over code 0, in power. A fit that has run away must not excuse itself by its own noise.
_LARGEST_GAIN = 100.0


def check_model(checks: Sweeps, solution: Solution, noise: float) -> ModelError:
    """Compare each sweep with Σ channel(n, f) · response(n, state, f) + leakage(f).

    A wrong origin adds the same field to every state in which its element is on, and so would pass
    for leakage. States with some elements off show it.
    """
    model, channels = solution.model, solution.channels
    elements = np.arange(len(channels.values))
    predicted = np.zeros(checks.values.shape, np.complex128)
    power, expected = np.zeros((2, len(predicted)))
    for index, states in enumerate(checks.states):
        responses = model.response(elements, states)
        responses = responses * np.where(states[:, [ON]], 1, solution.leaks)
        fields = channels.values * responses
        predicted[index], power[index] = fields.sum(axis=0), (np.abs(fields) ** 2).sum(0).mean()
        gains = np.minimum(np.abs(responses) ** 2, _LARGEST_GAIN)
        expected[index] = noise + channels.noise @ gains.mean(axis=1)

    # The leakage is unknown, but the same in every state: it costs one complex degree of freedom.
    count = len(predicted)
    if checks.is_complex:
        residuals = checks.values - predicted
        squares = np.abs(residuals - residuals.mean(axis=0)) ** 2 * count / (count - 1)
    else:
        scale = np.sqrt(power.mean())
        leakage = trilaterate(predicted / scale, checks.values[None] / scale)[0] * scale
        squares = 2 * (checks.values - np.abs(predicted + leakage)) ** 2 * count / (count - 2)
    excess = (squares.mean(axis=1) - expected) / power.mean()
    # The noise is itself an estimate, from about as many points as one sweep has, or more.
    margin = 2 * expected.mean() / power.mean() / np.sqrt(squares.shape[1])
    margin += 2 * solution.weight_variance
    return ModelError(
        each_rad=np.sqrt(np.maximum(excess, 0)),
        error_rad=float(np.sqrt(max(excess.mean(), 0))),
        lower_bound_rad=float(np.sqrt(max(excess.mean() - margin, 0))),
    )
