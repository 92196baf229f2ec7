"""Squint-exact homomorphic directional beamforming: a split beam as a sum of generators.

After Pehlivan and Cabric, "Homomorphic Directional Beamforming with Analog True Time Delay
Arrays". The first generator points the whole band at the first user. Each later one turns
everything above one subband edge by the step from one user to the next. Here each is worked out
where it stands, not moved there from a dictionary, so its squint is right and it needs no grid.
"""

from functools import lru_cache

import numpy as np

from ttdctl.beams.band import Band
from ttdctl.beams.methods.problem import Problem, Settings, realise
from ttdctl.beams.phasors import TAU, blocks
from ttdctl.beams.target import edge_fractions
from ttdctl.checks import check_size
from ttdctl.numeric import Floats
from ttdctl.units import SPEED_OF_LIGHT_M_PER_S

# Sines such as 0.5 give jumps of exactly ±π. A tiny offset makes them all wrap to -π.
_TIE = 1e-13


def hdb(problem: Problem) -> Settings:
    """Sum the generators.

    A generator is linear in its step but for the whole turns that wrapping takes off its jump. So
    all the linear parts are summed before they are spread over the elements.
    """
    target, users, elements = problem.target, problem.users, problem.elements
    check_size("The method's work on one beam", users, elements)
    from_sines, tie, per_turn = _generators(problem.band, tuple(target.shares.tolist()))
    places_s = problem.positions_m / SPEED_OF_LIGHT_M_PER_S
    axes = 2 if places_s[:, 1].any() else 1
    sines, count = (target.sines, target.sines_y), len(target.sines)
    # An element's delay and phase each mix the linear parts, one for each axis, with its turns.
    mixes = np.zeros((2, elements, 1, 2 * axes + users - 1))
    mixes[0, :, 0, :axes] = mixes[1, :, 0, -axes:] = places_s[:, :axes]
    mixes[..., axes:-axes] = -per_turn[:, None, None]

    # Beams run along the last axis, so that NumPy's inner loops are long.
    settings = np.empty((2, elements, 1, count))
    for rows in blocks(count, users // 2 + 1):
        # For each axis and second of path: the delay, the phase, and the G - 1 jumps in turns.
        per_path = [from_sines @ each[rows].T for each in sines[:axes]]
        groups = list(blocks(elements, per_path[0].size))
        parts = np.empty((groups[0].stop, 2 * axes + users - 1, rows.stop - rows.start))
        for axis, along in enumerate(per_path):
            parts[:, axis], parts[:, axis - axes] = along[:2]
            along[2:] += tie
        for some in groups:
            own = parts[: some.stop - some.start]
            turns = np.multiply(places_s[some, :1, None], per_path[0][2:], out=own[:, axes:-axes])
            if axes == 2:
                turns += places_s[some, 1:, None] * per_path[1][2:]
            np.rint(turns, out=turns)
            np.matmul(mixes[:, some], own, out=settings[:, some, :, rows])
    return settings[0, :, 0].T, settings[1, :, 0].T


@lru_cache(maxsize=8)
def _generators(band: Band, fractions: tuple[float, ...]) -> tuple[Floats, Floats, Floats]:
    """Tabulate the generators of a band that is divided into these fractions.

    Returns the matrix (G + 1, G) from the users' sines to the delay, the phase and the jumps, for
    each second of path; the nudge of each jump; and the delay and phase of each turn (2, G - 1).
    """
    shares = np.array(fractions)
    edges = edge_fractions(shares)[:-1]
    edge_hz = band.low_hz + band.width_hz * edges
    # A phase jump is replaced by a ramp, just long enough to span the band from any subband edge.
    slope = 1 / max(1 - min(shares[0], shares[-1]), 0.5)
    # Between unequal subbands its middle moves into the wider one, so that the narrow one is not
    # left on the ramp. Halfway to the midpoint of their centres serves the two about equally.
    middle = edges - 0.5
    middle[1:] += (shares[1:] - shares[:-1]) / 8
    jump = np.array([0.5 - slope * middle, np.full_like(edges, slope)])
    # Above its edge, a change of direction also adds squint. Fit that by a least-squares line.
    above = 1 - edges
    ramp = above**2 * np.array([np.full_like(edges, 0.5), 3 - 2 * above])
    per_turn = np.array(realise(band, *TAU * jump))
    per_path = per_turn * edge_hz + realise(band, *TAU * band.width_hz * ramp)
    per_path[:, 0] = -1, 0  # the first generator is a pure delay
    per_step = np.vstack([per_path, np.diag(edge_hz)[1:]])
    from_sines = -np.diff(per_step, append=0.0)  # a step is one sine less the one before
    return from_sines, _TIE * edge_hz[1:, None], per_turn[:, 1:]
