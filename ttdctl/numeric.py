"""Array types, and the few small sums that every part of ttdctl needs."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]

_LEAST_POWER = 1e-30  # keeps the level of a switched-off array finite


def power_of(values: NDArray[Any]) -> Floats:
    """Return |S21|² of complex values, or the milliwatts of real ones in dBm."""
    power: Floats = (
        values.real**2 + values.imag**2 if np.iscomplexobj(values) else 10 ** (values / 10)
    )
    return power


def decibels(power: ArrayLike) -> Floats:
    """Return 10 log10(power), and no less than -300 dB."""
    return 10 * np.log10(np.maximum(power, _LEAST_POWER), dtype=np.float64)


def parabola_peak(places: ArrayLike, heights: ArrayLike) -> Floats:
    """Return where the parabola through three points peaks. The points run along the first axis.

    The result is NaN where the parabola has no maximum, or has it outside the three places.
    """
    (x0, x1, x2), (y0, y1, y2) = np.asarray(places, float), np.asarray(heights, float)
    with np.errstate(divide="ignore", invalid="ignore"):
        slope = (y1 - y0) / (x1 - x0)
        curvature = ((y2 - y1) / (x2 - x1) - slope) / (x2 - x0)
        peak = (x0 + x1) / 2 - slope / (2 * curvature)
    is_inside = (np.min(places, axis=0) <= peak) & (peak <= np.max(places, axis=0))
    return np.where((curvature < 0) & np.isfinite(curvature) & is_inside, peak, np.nan)
