"""Divide the band so that the weakest user's rate is as high as it can be made.

A user's rate is its share of the band times its mean spectral efficiency. A beam serves a narrow
subband worse than a wide one, so the shares cannot be worked out in advance. They are found by
designing, scoring and correcting a few times.
"""

from collections.abc import Callable

import numpy as np

from ttdctl.numeric import Floats, Ints

_CORRECTIONS = 10
_EVEN_ENOUGH = 1.01  # the highest rate over the lowest
# Below 1, since a wider subband also gains efficiency, and a full correction would overshoot.
_DAMPING = 0.8
_LEAST_RATE = 1e-12


def fair_shares(users: int, subcarriers: int, rates_of: Callable[[Floats], Floats]) -> Floats:
    """Return the best shares found, which are never worse for the weakest user than equal ones.

    `rates_of` designs a beam for some shares, and returns the users' rates in the same order.
    """
    shares, damping = np.full(users, 1 / users), _DAMPING
    rates = np.maximum(rates_of(shares), _LEAST_RATE)
    for _ in range(_CORRECTIONS):
        tried = _whole_subcarriers(shares / rates**damping, subcarriers) / subcarriers
        if rates.max() < _EVEN_ENOUGH * rates.min() or np.array_equal(tried, shares):
            break
        tried_rates = np.maximum(rates_of(tried), _LEAST_RATE)
        if tried_rates.min() > rates.min():
            shares, rates = tried, tried_rates
        else:  # some methods all but give up on a subband once it is too narrow
            damping /= 2
    return shares


def subband_bits_per_s_hz(gain: Floats, bounds: Ints, snr_db: Floats) -> Floats:
    """Return each subband's mean of log2(1 + SNR · gain), from each subcarrier's gain."""
    counts = np.diff(bounds)
    efficiency = np.log2(1 + np.repeat(10 ** (snr_db / 10), counts) * gain)
    return np.asarray(np.add.reduceat(efficiency, bounds[:-1]) / counts)


def _whole_subcarriers(sizes: Floats, subcarriers: int) -> Floats:
    """Deal the subcarriers out in proportion to `sizes`, after one for each user."""
    edges = np.round(sizes.cumsum() / sizes.sum() * (subcarriers - len(sizes)))
    return np.asarray(1 + np.diff(edges, prepend=0))
