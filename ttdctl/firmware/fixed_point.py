"""The integers that the generated C and its Python twin share. Qn is a number times 2**n."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ttdctl.numeric import Ints

CELLS_PER_TURN = 32  # of slope. Half a cell leaves under 1° rms across the band.
PHASE_CELLS = 256


class Terms(NamedTuple):
    """The C's `axis_terms` for K beams: sines in Q15."""

    term: Ints  # (K, axes, users)
    squint: Ints  # (K, axes)


class Lines(NamedTuple):
    """The C's `phase_line` for K beams and N elements."""

    phase: Ints  # at the band's centre: turns, Q32
    slope: Ints  # the rise across the band: turns, Q16


def fixed(values: ArrayLike, bits: int) -> Ints:
    """Round to Q`bits`."""
    rounded: Ints = np.rint(np.asarray(values, np.float64) * 2**bits).astype(np.int64)
    return rounded


def unsigned(values: Ints) -> Ints:
    """Wrap as a uint32_t does."""
    return values & 0xFFFFFFFF


def signed(values: Ints) -> Ints:
    """Wrap as a cast to int32_t does."""
    return unsigned(values + 2**31) - 2**31
