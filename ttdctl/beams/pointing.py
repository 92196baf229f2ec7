"""Finding where a subband really points."""

import numpy as np

from ttdctl.beams.directions import azimuth_elevation_deg
from ttdctl.beams.patterns import array_factor
from ttdctl.numeric import Complexes, Floats, Ints, power_of
from ttdctl.units import SPEED_OF_LIGHT_M_PER_S

_TONES = 24
_POINTS_PER_BEAMWIDTH = 4
_RIVAL_LOBE = 0.7  # a grating lobe is as strong as the main one, give or take the grid
_ZOOM = np.linspace(-1, 1, 17)


def sample_tones(start: int, stop: int) -> Ints:
    """A few of the subcarriers `start:stop`, spread evenly, to stand for them all."""
    count = min(_TONES, stop - start)
    return start + ((np.arange(count) + 0.5) * (stop - start) / count).astype(np.intp)


def pointing_error_deg(
    positions_m: Floats, frequency_hz: Floats, weights: Complexes, wanted: Floats, axis: int
) -> float:
    """How far the mean power peaks from `wanted` (u, v), in azimuth (axis 0) or elevation (1).

    Of lobes that are about equally strong, the one nearest the wanted direction counts.
    """
    wavelengths = np.ptp(positions_m[:, axis]) * frequency_hz.max() / SPEED_OF_LIGHT_M_PER_S
    horizon = np.sqrt(max(1 - wanted[1 - axis] ** 2, 0))
    if wavelengths == 0 or horizon == 0:  # a flat pattern, or a single visible direction
        return 0.0

    def mean_power(sines: Floats) -> Floats:
        other = np.full_like(sines, wanted[1 - axis])
        u, v = (sines, other) if axis == 0 else (other, sines)
        result: Floats = power_of(array_factor(positions_m, frequency_hz, weights, u, v)).mean(
            axis=0
        )
        return result

    grid = np.linspace(-horizon, horizon, 2 * int(_POINTS_PER_BEAMWIDTH * wavelengths) + 17)
    levels = np.pad(mean_power(grid), 1)
    if not levels.any():  # nothing radiates
        return float("nan")
    inner = levels[1:-1]
    lobes = grid[
        (inner >= np.maximum(levels[:-2], levels[2:])) & (inner >= _RIVAL_LOBE * inner.max())
    ]
    peak, reach = lobes[np.abs(lobes - wanted[axis]).argmin()], grid[1] - grid[0]
    for _ in range(4):
        near = np.clip(peak + reach * _ZOOM, -horizon, horizon)
        peak, reach = near[mean_power(near).argmax()], reach * (_ZOOM[1] - _ZOOM[0])
    both = np.column_stack([wanted, wanted])
    both[axis, 1] = peak
    asked_deg, found_deg = azimuth_elevation_deg(*both)[axis]
    return float(found_deg - asked_deg)
