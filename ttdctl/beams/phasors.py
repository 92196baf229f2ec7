"""Sums of phasors over evenly spaced tones, without an exponential for every tone."""

import math
from collections.abc import Iterator

import numpy as np

from ttdctl.numeric import Complexes, Floats

TAU = 2 * math.pi
_CACHE_VALUES = 1 << 15
_BLAS_COLUMNS = 4  # matrix products are quickest in whole groups of this many


def blocks(count: int, values_each: int) -> Iterator[slice]:
    """Cut `count` items into runs whose working arrays stay in the processor's cache."""
    step = max(1, _CACHE_VALUES // values_each)
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def geometric(first: Complexes | complex, ratio: Complexes, count: int) -> Complexes:
    """Return first * ratio**i for i below `count`, along a new first axis."""
    terms = np.empty((count, *ratio.shape), dtype=np.complex128)
    terms[0] = first
    done = 1
    while done < count:  # doubling takes few calls, and piles up less rounding than stepping
        more = min(done, count - done)
        np.multiply(terms[:more], ratio, out=terms[done : done + more])
        ratio = ratio * ratio
        done += more
    return terms


def tone_grid(count: int) -> tuple[int, int]:
    """Return the rows and columns of a near-square that holds `count` tones."""
    columns = math.isqrt(count - 1) + 1
    if columns > _BLAS_COLUMNS:
        columns += -columns % _BLAS_COLUMNS
    return -(-count // columns), columns


def sum_over_elements(
    phase_rad: Floats,
    delay_s: Floats,
    first_hz: float | Floats,
    spacing_hz: float,
    count: int,
    *,
    scale: float = 1.0,
    out: Complexes | None = None,
) -> Complexes:
    """Return scale Σ_n exp(j(phase - 2π f delay)) at `count` tones: (..., N) gives (..., count).

    Writing the tone's number as i·columns + j makes each term a product of a coarse and a fine
    factor, and so the sum a small matrix product, whatever the geometry. `out` takes one
    `tone_grid` for each sum.
    """
    rows, columns = tone_grid(count)
    step_rad = -TAU * spacing_hz * delay_s.reshape(-1, delay_s.shape[-1])
    first = np.exp(1j * (phase_rad - TAU * first_hz * delay_s)).reshape(step_rad.shape)
    step = np.exp(1j * step_rad)
    fine = geometric(scale, step, columns)
    coarse = geometric(first, fine[-1] * step / scale, rows)
    sums: Complexes = np.matmul(coarse.transpose(1, 0, 2), fine.transpose(1, 2, 0), out=out)
    return sums.reshape(*delay_s.shape[:-1], -1)[..., :count]
