"""The array factor over frequency and direction, and the gain toward each subcarrier's user."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ttdctl.beams.array import Array, path_s
from ttdctl.beams.band import Band
from ttdctl.beams.beam import Beam, radiating
from ttdctl.beams.directions import direction_sines, one_for_each
from ttdctl.beams.phasors import TAU, blocks, sum_over_elements, tone_grid
from ttdctl.beams.target import Target
from ttdctl.checks import as_array, check_size, check_type, numbers
from ttdctl.errors import RequestError, checks_keywords
from ttdctl.numeric import Complexes, Floats, Ints, power_of


@checks_keywords
def pattern(
    array: Array,
    band: Band,
    beam: Beam,
    *,
    sines: ArrayLike | None = None,
    angles_deg: ArrayLike | None = None,
    elevations_deg: ArrayLike | None = None,
) -> Complexes:
    """The far field at each subcarrier and direction: shape (M, A), or (K, M, A) for a batch.

    Elements are isotropic and share unit power, so |pattern|² is at most the number alive.
    """
    alive = radiating(array, band, beam)
    u, v = direction_sines(sines, angles_deg, elevations_deg, max_dims=1)
    tones, batch = band.subcarriers, beam.delay_s.shape[:-1]
    check_size("The pattern", *batch, tones, len(u))
    positions_m = array.positions_m[alive]
    scale = 1 / math.sqrt(len(positions_m))
    first_hz, grid = band.low_hz + band.spacing_hz, tone_grid(tones)
    field = np.empty((*batch, len(u), *grid), dtype=np.complex128)
    for k in np.ndindex(batch):
        delay_s, phase_rad = beam.delay_s[k][alive], beam.phase_rad[k][alive]
        for part in blocks(len(u), len(positions_m) * grid[0] // 4 + 1):
            total_s = delay_s + path_s(positions_m, u[part], v[part])
            sum_over_elements(
                phase_rad,
                total_s,
                first_hz,
                band.spacing_hz,
                tones,
                scale=scale,
                out=field[k][part],
            )
    return field.reshape(*batch, len(u), -1)[..., :tones].swapaxes(-1, -2)


def pattern_of_weights(
    array: Array,
    frequency_hz: ArrayLike,
    weights: ArrayLike,
    sines: ArrayLike,
    sines_y: ArrayLike | None = None,
) -> Complexes:
    """The far field, shape (F, A), of any weights (N, F), such as a board's true ones.

    It is scaled as `pattern` is, if the weights have unit magnitude.
    """
    tones_hz, live_weights = checked_weights(array, frequency_hz, weights)
    u = numbers(sines, "sines")
    v = one_for_each(numbers(0.0 if sines_y is None else sines_y, "sines_y"), u, "sines_y")
    check_size("The pattern", len(tones_hz), len(u))
    field = array_factor(array.positions_m[array.alive], tones_hz, live_weights, u, v)
    field /= math.sqrt(len(live_weights))
    return field


def checked_weights(
    array: Array, frequency_hz: ArrayLike, weights: ArrayLike
) -> tuple[Floats, Complexes]:
    """Return the frequencies, and the weights of the live elements."""
    check_type(array, Array, "array")
    tones_hz = numbers(frequency_hz, "frequency_hz", copy=False)
    values = as_array(weights, "weights")
    if values.dtype.kind not in "cfiu" or values.shape != (array.size, len(tones_hz)):
        raise RequestError(
            f"weights has shape {values.shape} and type {values.dtype}. Give complex numbers of "
            f"shape ({array.size}, {len(tones_hz)}): elements by frequencies."
        )
    live = values[array.alive].astype(np.complex128, copy=False)
    if not np.isfinite(live).all():
        raise RequestError("weights holds NaN or infinity. Give finite numbers.")
    return tones_hz, live


def array_factor(
    positions_m: Floats, frequency_hz: Floats, weights: Complexes, u: Floats, v: Floats
) -> Complexes:
    """Return Σ_n weights[n, f] exp(-j 2π f path[a, n]), shape (F, A), by Horner's scheme.

    Each step multiplies by the phasor of the gap between two elements. A regular array has only
    a few different gaps, so it needs only a few exponentials.
    """
    gaps_m = np.diff(positions_m, axis=0, prepend=0.0)
    # As complex numbers the (x, y) pairs sort quickly; rounding merges gaps that differ by noise.
    _, examples, kind_of = np.unique(
        (gaps_m @ [1, 1j]).round(15), return_index=True, return_inverse=True
    )
    field = np.zeros((len(frequency_hz), len(u)), dtype=np.complex128)
    kept = min(len(examples), 16)  # more gaps than this overflow the cache; memory stays bounded
    for columns in blocks(len(u), len(examples) // kept):
        gap_s = path_s(gaps_m[examples], u[columns], v[columns]).T
        for rows in blocks(len(frequency_hz), gap_s.size // kept):
            steps = np.exp(-1j * TAU * (frequency_hz[rows, None] * gap_s[:, None, :]))
            total = field[rows, columns]
            for weight, kind in zip(weights[::-1, rows, None], kind_of[::-1], strict=True):
                total += weight
                total *= steps[kind]
    return field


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
