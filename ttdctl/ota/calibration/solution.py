"""What a method of calibration finds, and its test on states that were held out of the fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from ttdctl.hal.calibration import Finding
from ttdctl.numeric import Complexes, Floats
from ttdctl.ota.calibration.drift import Stability
from ttdctl.ota.calibration.findings import term_findings
from ttdctl.ota.calibration.frequency_axis import FrequencyAxis
from ttdctl.ota.calibration.least_squares import trilaterate
from ttdctl.ota.calibration.origin import Source
from ttdctl.ota.calibration.states import ON, StateSpace
from ttdctl.ota.calibration.sweeps import Sweeps
from ttdctl.ota.calibration.tables import Base, Channels, ElementFit, StageModel, tabulate

# Of a code over code 0, in power. Without this cap a diverged fit would expect so much noise that
# it passed its own test.
_LARGEST_GAIN = 100.0


@dataclass(frozen=True)
class Solution:
    """The stages of every element, and its channel to the probe."""

    model: StageModel
    channels: Channels
    weight_variance: float  # of the log of a weight, caused by errors in the terms
    residuals_deg: Floats
    misfits_rad: Floats
    findings: list[Finding]
    flat_share: float = 0.0  # of the misfit's power: the part that is the same at every frequency
    leaks: Complexes | float = 0.0  # (N, F): of each switch, where it was measured
    origin_variance: float = 0.0  # of the log of a weight, where no switch showed the origin

    @classmethod
    def of(
        cls,
        fits: Mapping[int, ElementFit],
        space: StateSpace,
        axis: FrequencyAxis,
        jitter_rad: float,
    ) -> Self:
        """Elements with no fit are dead."""
        count = space.profile.n_elements
        residuals_rad, misfits_rad, noise = np.zeros((3, count))
        values = np.zeros((count, len(axis.offset_hz)), np.complex128)
        channels = Channels(values, noise, np.zeros((count, 2)))
        leaks = np.zeros_like(values)
        for n, fit in fits.items():
            leaks[n] = fit.origin.leak
            values[n], noise[n] = fit.channel, fit.channel_noise
            channels.variance[n] = fit.channel_variance
            residuals_rad[n], misfits_rad[n] = fit.residual_rad, fit.misfit_rad
        model = tabulate(fits, space, axis)
        origins = [fit.origin for fit in fits.values()]
        flat, total = np.sum([fit.misfit_energy for fit in fits.values()], axis=0)
        return cls(
            model,
            channels,
            float(np.mean([fit.weight_variance for fit in fits.values()])),
            np.degrees(residuals_rad),
            misfits_rad,
            list(term_findings(model, fits, space, jitter_rad)),
            float(np.clip(flat / max(total, 1.0), 0, 1)),
            leaks,
            float(np.mean([o.variance * (o.source is Source.CIRCLE) for o in origins])),
        )


@dataclass(frozen=True)
class ModelError:
    """The residuals, as the rms error in each element's weight that would cause them."""

    each_rad: Floats  # for each state, in excess of the noise
    error_rad: float  # for all of them
    lower_bound_rad: float  # less what the noise and the fit's own uncertainty could explain


@dataclass(frozen=True)
class Outcome:
    """All that a method hands to the verdict."""

    method: str
    solution: Solution
    base: Base
    stability: Stability
    check: ModelError | None
    # By how much each element's phase at the second angle differs from what its place predicts.
    # None if the array was not turned, and NaN if those sweeps are too noisy.
    turned_residuals_rad: Floats | None = None

    @property
    def noise_variance(self) -> float:
        """Of the log of a weight, as the receiver's noise leaves it."""
        return self.solution.weight_variance + self.base.noise_variance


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
