"""Which elements change together in each sweep of a coded block."""

import math

import numpy as np
from numpy.typing import NDArray

# Primes of the form 4k + 3, for which Paley's construction gives a Hadamard matrix of order p + 1.
# Larger arrays are coded a group at a time, so that sweeps and memory grow linearly.
_PRIMES = (3, 7, 11, 19, 23, 31)


def coded_blocks(n_elements: int) -> list[NDArray[np.bool_]]:
    """Return, for each group, the elements (columns) that leave home in each sweep (rows).

    With the sweep in which none does, the rows form a Hadamard matrix. Its all-ones column is
    left to the leakage and to the elements at home.
    """
    groups = np.array_split(np.arange(n_elements), math.ceil(n_elements / _PRIMES[-1]))
    prime = next(prime for prime in _PRIMES if prime >= len(groups[0]))
    index = np.arange(prime)
    first_row = ~np.isin(index, index[1:] ** 2 % prime)
    blocks = []
    for group in groups:
        block = np.zeros((prime, n_elements), np.bool_)
        block[:, group] = first_row[(index[:, None] + index[: len(group)]) % prime]
        blocks.append(block)
    return blocks
