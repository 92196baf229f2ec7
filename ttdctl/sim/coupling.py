"""Mutual coupling: each antenna also radiates a little of what its neighbours are fed.

Antenna m radiates w_m + Σ_n S_mn w_n, with S_mn = -j s (d_0 / d) exp(-j 2π f d / c) at distance d,
as between parallel dipoles; d_0 is the closest spacing. Elements near an edge have fewer
neighbours, so their patterns differ.
"""

import numpy as np

from ttdctl.numeric import Complexes, Floats
from ttdctl.units import SPEED_OF_LIGHT_M_PER_S

_REACH_SPACINGS = 8.5


class Coupling:
    def __init__(self, antennas_m: Floats, neighbour_db: float) -> None:
        from scipy.sparse import coo_array
        from scipy.spatial import KDTree

        tree = KDTree(antennas_m)
        closest_m = tree.query(antennas_m, k=2)[0][:, 1].min()
        pairs = tree.query_pairs(_REACH_SPACINGS * closest_m, output_type="ndarray")
        self._to, self._from = np.vstack([pairs, pairs[:, ::-1]]).T
        apart_m = np.linalg.norm(antennas_m[self._to] - antennas_m[self._from], axis=1)
        distances_m, self._kind = np.unique(apart_m.round(9), return_inverse=True)
        self._delays_s = distances_m / SPEED_OF_LIGHT_M_PER_S
        strength = 10 ** (-abs(neighbour_db) / 20) * closest_m / apart_m
        entries = (self._to, np.arange(len(apart_m)))
        self._gather = coo_array((strength, entries), (len(antennas_m), len(apart_m))).tocsr()

    def radiated(self, weights: Complexes, frequency_hz: Floats) -> Complexes:
        """Return what each antenna radiates, shape (N, F), when they are fed with `weights`."""
        turns = -1j * np.exp(-2j * np.pi * np.outer(self._delays_s, frequency_hz))
        radiated: Complexes = weights + self._gather @ (turns[self._kind] * weights[self._from])
        return radiated
