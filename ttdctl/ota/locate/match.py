"""Find the direction whose predicted sweeps are most like the measured ones.

Reading off the strongest frequency would do for an ideal rainbow. Matching the whole trace also
uses the side lobes and the other sectors, and is exact under squint, where a rainbow wraps to
a direction that depends on frequency. Only magnitudes are used, so the cable does not matter.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from ttdctl.numeric import Floats

_GRID_PER_BEAMWIDTH = 8
_ZOOM = np.linspace(-1, 1, 9)
_ZOOMS = 4
_LOBES_TO_REFINE = 3
_INDEPENDENT_SAMPLES = 8
_MAX_TILT = 0.5  # the link may be 9.5 dB stronger at one edge of the band than at the other


@dataclass(frozen=True)
class Match:
    sine: float
    misfit: float  # the share of the sweeps' variance that this direction does not explain
    sine_uncertainty: float


def best_matches(
    amplitude: Floats, predict: Callable[[float], Floats], beamwidth: float
) -> list[Match]:
    """Return the best few directions, a beamwidth or more apart, with the best first.

    `amplitude` has one row for each sector, as has what `predict` gives for a sine.
    """
    wanted, across = _about_mean(amplitude), np.linspace(-1, 1, amplitude.shape[1])

    @cache  # each zoom comes back to the middle and the ends of the one before
    def misfit_at(sine: float) -> float:
        return _misfit(wanted, predict(sine), across)

    def misfits(sines: Floats) -> Floats:
        return np.array([misfit_at(sine) for sine in sines])

    # Search every visible direction, so that a probe outside the field is not placed inside it.
    grid = np.linspace(-1, 1, int(2 * _GRID_PER_BEAMWIDTH / beamwidth) + 1)
    coarse, step = misfits(grid), grid[1] - grid[0]
    padded = np.pad(coarse, 1, constant_values=np.inf)
    left = np.where(coarse <= np.minimum(padded[:-2], padded[2:]), coarse, np.inf)
    matches: list[Match] = []
    while len(matches) < _LOBES_TO_REFINE and np.isfinite(left).any():
        sine, reach = grid[left.argmin()], step
        left[np.abs(grid - sine) < beamwidth] = np.inf
        for _ in range(_ZOOMS):
            near = np.clip(sine + reach * _ZOOM, -1, 1)
            sine, reach = near[misfits(near).argmin()], reach * (_ZOOM[1] - _ZOOM[0])
        middle = np.clip(sine, step - 1, 1 - step)
        below, between, above = misfits(middle + step * np.array([-1, 0, 1]))
        misfit, rise = misfits(np.array([sine]))[0], max((below + above) / 2 - between, 1e-12)
        # A board's own errors change slowly across the band, so count the tones as only a
        # few independent samples. For noise alone, this overstates the uncertainty.
        uncertainty = step * np.sqrt(misfit / rise / _INDEPENDENT_SAMPLES)
        matches.append(Match(float(sine), float(misfit), float(uncertainty)))
    return sorted(matches, key=lambda match: match.misfit)


def _about_mean(values: Floats) -> Floats:
    return np.ravel(values - values.mean())


def _misfit(wanted: Floats, predicted: Floats, across: Floats) -> float:
    """Fit |y| = floor + level × (1 + tilt × ν) × |E|, with ν from -1 to 1 across the band.

    Return the share of the variance of |y| that this leaves unexplained. `wanted` is |y| about its
    mean, and `across` is ν.
    """
    flat, tilted = _about_mean(predicted), _about_mean(predicted * across)
    level, slope = np.linalg.lstsq(np.column_stack([flat, tilted]), wanted)[0]
    if level <= 0:
        return 1.0
    shape = flat + np.clip(slope / level, -_MAX_TILT, _MAX_TILT) * tilted
    likeness = max(shape @ wanted, 0.0) / (np.linalg.norm(shape) * np.linalg.norm(wanted))
    return max(1 - float(likeness) ** 2, 0.0)
