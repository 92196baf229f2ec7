"""5G's Gray-coded constellations, of unit mean power: TS 38.211, section 5.1.

A word holds one symbol's bits, with the standard's first bit as the most significant.
"""

from functools import cache

import numpy as np

from ttdctl.numeric import Complexes, Ints

BITS = {"qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}


@cache
def constellation(bits: int) -> Complexes:
    """Return the point of each word."""
    signs = 1 - 2 * (np.arange(2**bits) >> np.arange(bits)[::-1, None] & 1)
    levels = np.zeros((2, 2**bits))
    for depth, pair in enumerate(signs.reshape(-1, 2, 2**bits)[::-1]):
        levels = pair * (2**depth - levels)
    points: Complexes = (levels[0] + 1j * levels[1]) / _scale(bits)
    return points


def nearest_words(points: Complexes, bits: int) -> Ints:
    """Return the word whose point is nearest to each of `points`."""
    words = np.argsort(_cell(constellation(bits), bits))
    return words[_cell(points, bits)]


def _cell(points: Complexes, bits: int) -> Ints:
    side = 2 ** (bits // 2)
    column, row = (
        np.clip((part * _scale(bits) + side) / 2, 0, side - 1).astype(np.intp)
        for part in (points.real, points.imag)
    )
    cells: Ints = column * side + row
    return cells


def _scale(bits: int) -> float:
    return float(np.sqrt(2 * (2**bits - 1) / 3))
