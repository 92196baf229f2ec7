"""The gain of each subcarrier toward the user that it serves."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ttdctl.beams.array import path_s
from ttdctl.beams.band import Band
from ttdctl.beams.checks import Complexes, Floats
from ttdctl.beams.phasors import TAU, blocks, power, sum_over_elements
from ttdctl.beams.target import Target


def beam_gains(
    positions_m: Floats, band: Band, target: Target, delay_s: Floats, phase_rad: Floats
) -> Iterator[tuple[slice, Floats]]:
    """Yield some rows of a batch (K, N) and their power gains (rows, M), to the batch's end."""
    u, v = np.atleast_2d(target.sines), np.atleast_2d(target.sines_y)
    bounds = target.subcarrier_bounds(band).tolist()
    widest = max(stop - start for start, stop in pairwise(bounds))
    for rows in blocks(len(u), len(positions_m) * math.isqrt(widest) + widest):
        gain = np.empty((len(u[rows]), band.subcarriers))
        for user, (start, stop) in enumerate(pairwise(bounds)):
            total_s = delay_s[rows] + path_s(positions_m, u[rows, user], v[rows, user])
            first_hz = band.low_hz + (start + 1) * band.spacing_hz
            gain[:, start:stop] = power(
                sum_over_elements(phase_rad[rows], total_s, first_hz, band.spacing_hz, stop - start)
            )
        gain /= len(positions_m)
        yield rows, gain


def weights_gain(
    positions_m: Floats, band: Band, target: Target, frequency_hz: Floats, weights: Complexes
) -> Floats:
    """Return the power gain (F,) of any weights (N, F), for a single target."""
    paths_s = path_s(positions_m, target.sines, target.sines_y)
    path_rad = -TAU * frequency_hz * paths_s[target.subband_of(band, frequency_hz)].T
    return power((weights * np.exp(1j * path_rad)).sum(axis=0)) / len(positions_m)
