"""Which elements change together in each sweep of a coded block."""

import math

import numpy as np

from ttdctl.numeric import Bools

# Primes of the form 4k + 3, for which Paley's construction gives a Hadamard matrix of order p + 1.
# Larger arrays are coded a group at a time, so that sweeps and memory grow linearly.
_PRIMES = (3, 7, 11, 19, 23, 31)


def coded_blocks(n_elements: int) -> list[Bools]:
    """Return, for each group, the elements (columns) that change state in each sweep (rows).

    With the baseline sweep, in which none changes, the rows form a Hadamard matrix. Its all-ones
    column measures the leakage and the baseline field.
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
