"""Squint-exact homomorphic directional beamforming: a split beam as a sum of generators.

After Pehlivan and Cabric, "Homomorphic Directional Beamforming with Analog True Time Delay
Arrays". The first generator points the whole band at the first user. Each later one turns
everything above one subband edge by the step from one user to the next. Here each is worked out
where it stands, not moved there from a dictionary, so its squint is right and it needs no grid.
"""

from functools import lru_cache

import numpy as np

from ttdctl.beams.band import Band
from ttdctl.beams.checks import check_size
from ttdctl.beams.methods.problem import Problem, Settings, realise
from ttdctl.beams.phasors import TAU, blocks
from ttdctl.beams.target import edge_fractions
from ttdctl.numeric import Floats
from ttdctl.units import SPEED_OF_LIGHT_M_PER_S

# Round directions give jumps of exactly half a turn. Nudging the sines sends them all to -π.
_TIE = 1e-13


def hdb(problem: Problem) -> Settings:
    """Sum the generators.

    A generator is linear in its step but for the whole turns that wrapping takes off its jump. So
    all the linear parts are summed before they are spread over the elements.
    """
    target, users, elements = problem.target, problem.users, problem.elements
    check_size("The method's work on one beam", users, elements)
    edge_hz, per_path, per_turn = _generators(problem.band, tuple(target.shares.tolist()))
    delay_mix, phase_mix = np.concatenate([np.eye(2), -per_turn], axis=1)
    x_s, y_s = problem.positions_m.T[..., None, None] / SPEED_OF_LIGHT_M_PER_S
    is_planar = y_s.any()

    def terms_per_path(sines: Floats) -> Floats:
        """The delay and phase before wrapping, then the G - 1 jumps in turns: (G + 1, K)."""
        steps = sines.T.copy()
        steps[1:] -= sines.T[:-1]
        terms = np.empty((users + 1, len(sines)))
        terms[:2] = per_path @ steps
        np.multiply(steps[1:] + _TIE, edge_hz[1:, None], out=terms[2:])
        return terms

    # Beams run along the last axis, so that NumPy's inner loops are long.
    delay_s, phase_rad = np.empty((2, elements, len(target.sines)))
    for rows in blocks(len(target.sines), users // 2 + 1):
        along_x = terms_per_path(target.sines[rows])
        along_y = terms_per_path(target.sines_y[rows]) if is_planar else None
        for some in blocks(elements, along_x.size):
            terms = x_s[some] * along_x
            if along_y is not None:
                terms += y_s[some] * along_y
            np.rint(terms[:, 2:], out=terms[:, 2:])
            np.matmul(delay_mix, terms, out=delay_s[some, rows])
            np.matmul(phase_mix, terms, out=phase_rad[some, rows])
    return delay_s.T, phase_rad.T


@lru_cache(maxsize=8)
def _generators(band: Band, fractions: tuple[float, ...]) -> tuple[Floats, Floats, Floats]:
    """Tabulate the generators of a band that is divided into these fractions.

    Returns each subband's lower edge (G,), then the delay and phase for each second of step in
    path (2, G) and for each turn of jump (2, G - 1).
    """
    shares = np.array(fractions)
    edges = edge_fractions(shares)[:-1]
    edge_hz = band.low_hz + band.width_hz * edges
    # A jump becomes a straight rise, just long enough to reach both ends of the band from any edge.
    slope = 1 / max(1 - min(shares[0], shares[-1]), 0.5)
    # Between unequal subbands its middle moves into the wider one, so that the narrow one is not
    # left on the rise. Halfway to the midpoint of their centres serves the two about equally.
    middle = edges - 0.5
    middle[1:] += (shares[1:] - shares[:-1]) / 8
    jump = np.array([0.5 - slope * middle, np.full_like(edges, slope)])
    # Above its edge a step also squints: a ramp, which becomes its own least-squares line.
    above = 1 - edges
    ramp = above**2 * np.array([np.full_like(edges, 0.5), 3 - 2 * above])
    per_turn = np.array(realise(band, *TAU * jump))
    per_path = per_turn * edge_hz + realise(band, *TAU * band.width_hz * ramp)
    per_path[:, 0] = -1, 0  # the first generator is a pure delay
    return edge_hz, per_path, per_turn[:, 1:]
