"""What each method costs in time and in storage."""

import math
import time

import numpy as np

from ttdctl.beams import Array, Band, design
from ttdctl.beams.methods.hdb_paper import ENTRIES, GRID_POINTS
from ttdctl.numeric import Floats

_LONG_ENOUGH_S = 0.02
_BYTES_PER_ELEMENT = 16  # a delay and a phase, as doubles


def run_time_s(method: str, array: Array, band: Band, sines: Floats) -> float:
    """The time to design one beam, within a batch that is large enough to time.

    The batch repeats `sines`, so a dictionary is built once and its building is not counted.
    """

    def time_s(batch: Floats) -> float:
        start_s = time.perf_counter()
        design(array, band, sines=batch, method=method)
        return time.perf_counter() - start_s

    time_s(sines)
    while (taken_s := time_s(sines)) < _LONG_ENOUGH_S:
        sines = np.tile(sines, (4, 1))
    return min(taken_s, time_s(sines)) / len(sines)


def dictionary_bytes(elements: int) -> int:
    """The size of `hdb-paper`'s dictionary, which is the same for any number of users."""
    return ENTRIES * elements * _BYTES_PER_ELEMENT


def full_table_bytes(elements: int, users: int) -> float:
    """The size of a table of every beam on the grid, which the dictionary replaces."""
    return math.pow(GRID_POINTS, users) * elements * _BYTES_PER_ELEMENT
