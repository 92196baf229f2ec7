"""Test the fitted model on random states that were held out of the fit."""

from dataclasses import dataclass

import numpy as np

from ttdctl.numeric import Floats
from ttdctl.ota.calibration.base_fit import Channels
from ttdctl.ota.calibration.board_fit import StageModel
from ttdctl.ota.calibration.plane_fit import trilaterate
from ttdctl.ota.calibration.sweeps import Sweeps


@dataclass(frozen=True)
class ModelError:
    """The residuals, as the rms error in each element's weight that would cause them."""

    each_rad: Floats  # for each state, in excess of the noise
    error_rad: float  # for all of them
    lower_bound_rad: float  # less what the noise and the fit's own uncertainty could explain


def check_model(
    checks: Sweeps, model: StageModel, channels: Channels, noise: float, weight_variance: float
) -> ModelError:
    """Compare each sweep with Σ channel(n, f) · response(n, state, f) + leakage(f)."""
    elements = np.arange(len(channels.values))
    predicted = np.zeros(checks.values.shape, np.complex128)
    power, expected = np.zeros((2, len(predicted)))
    for index, states in enumerate(checks.states):
        responses = model.response(elements, states)
        fields = channels.values * responses
        predicted[index], power[index] = fields.sum(axis=0), (np.abs(fields) ** 2).sum(0).mean()
        expected[index] = noise + channels.noise @ (np.abs(responses) ** 2).mean(axis=1)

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
    margin = 2 * expected.mean() / power.mean() / np.sqrt(squares.shape[1]) + 2 * weight_variance
    return ModelError(
        each_rad=np.sqrt(np.maximum(excess, 0)),
        error_rad=float(np.sqrt(max(excess.mean(), 0))),
        lower_bound_rad=float(np.sqrt(max(excess.mean() - margin, 0))),
    )
