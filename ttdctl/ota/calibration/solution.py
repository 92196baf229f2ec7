"""What a method of calibration finds, before it is judged and written."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from ttdctl.hal.calibration import Finding
from ttdctl.numeric import Complexes, Floats
from ttdctl.ota.calibration.base_fit import Base, Channels
from ttdctl.ota.calibration.board_fit import StageModel, tabulate
from ttdctl.ota.calibration.drift import Stability
from ttdctl.ota.calibration.element_fit import ElementFit
from ttdctl.ota.calibration.findings import term_findings
from ttdctl.ota.calibration.frequency_axis import FrequencyAxis
from ttdctl.ota.calibration.origin import Source
from ttdctl.ota.calibration.states import StateSpace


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
    turn_misses_rad: Floats | None = None

    @property
    def noise_variance(self) -> float:
        """Of the log of a weight, as the receiver's noise leaves it."""
        return self.solution.weight_variance + self.base.noise_variance
