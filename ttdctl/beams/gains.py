"""The gain of each subcarrier toward the user that it serves."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ttdctl.beams.array import path_s
from ttdctl.beams.band import Band
from ttdctl.beams.phasors import TAU, blocks, sum_over_elements
from ttdctl.beams.target import Target
from ttdctl.numeric import Complexes, Floats, Ints, power_of


def beam_gains(
    positions_m: Floats, band: Band, target: Target, delay_s: Floats, phase_rad: Floats
) -> Iterator[tuple[slice, Floats]]:
    """Yield some rows of a batch (K, N) and their power gains (rows, M), to the batch's end."""
    u, v = np.atleast_2d(target.sines, target.sines_y)
    length, users, first_hz, kept = _runs(band, tuple(target.subcarrier_bounds(band).tolist()))
    for rows in blocks(len(u), len(users) * (len(positions_m) * math.isqrt(length) + length)):
        total_s = delay_s[rows, None] + path_s(positions_m, u[rows, users], v[rows, users])
        sums = sum_over_elements(phase_rad[rows, None], total_s, first_hz, band.spacing_hz, length)
        yield rows, power_of(sums).reshape(len(sums), -1).take(kept, axis=1) / len(positions_m)


@lru_cache(maxsize=4)
def _runs(band: Band, bounds: tuple[int, ...]) -> tuple[int, Ints, Floats, Ints]:
    """Cut the subbands into runs of one length, so that one call sums them all.

    Returns that length, each run's user and first frequency, and where the subcarriers are among
    the runs' tones: a subband's last run may pass its end.
    """
    length = -(-band.subcarriers // (len(bounds) - 1))
    starts = np.concatenate([np.arange(*ends, length) for ends in pairwise(bounds)])
    kept = np.flatnonzero(np.arange(length) < np.diff(starts, append=band.subcarriers)[:, None])
    users = np.searchsorted(bounds, starts, side="right") - 1
    return length, users, band.frequency_hz[starts, None], kept


def weights_gain(
    positions_m: Floats, band: Band, target: Target, frequency_hz: Floats, weights: Complexes
) -> Floats:
    """Return the power gain (F,) of any weights (N, F), for a single target."""
    paths_s = path_s(positions_m, target.sines, target.sines_y)
    path_rad = -TAU * frequency_hz * paths_s[target.subband_of(band, frequency_hz)].T
    return power_of((weights * np.exp(1j * path_rad)).sum(axis=0)) / len(positions_m)
