"""Squint-exact homomorphic directional beamforming: a split beam as a sum of generators.

After Pehlivan and Cabric, "Homomorphic Directional Beamforming with Analog True Time Delay
Arrays". The first generator points the whole band at the first user. Each later one turns
everything above one subband edge by the step from one user to the next. Here each is worked out
where it stands, not moved there from a dictionary, so its squint is right and it needs no grid.
"""

import numpy as np

from ttdctl.beams.checks import Floats
from ttdctl.beams.methods.problem import Problem, Settings
from ttdctl.beams.phasors import TAU, blocks
from ttdctl.beams.target import edge_fractions
from ttdctl.units import SPEED_OF_LIGHT_M_PER_S

# Round directions give jumps of exactly half a turn. This sends them all to -π, whatever the noise.
_TIE_TURNS = 1e-9


def hdb(problem: Problem) -> Settings:
    """Sum the generators. Only the wrapping of their jumps is not linear in the directions."""
    band, target = problem.band, problem.target
    (count, users), elements = target.sines.shape, len(problem.positions_m)
    edges = edge_fractions(target.shares)[:-1]
    edge_hz = band.low_hz + band.width_hz * edges

    # Generator g's step in path time, counted in turns at its own edge, is step @ to_turns[g].
    to_turns = np.full((users, 3, elements), _TIE_TURNS)
    to_turns[:, :2] = edge_hz[:, None, None] * (problem.positions_m.T / SPEED_OF_LIGHT_M_PER_S)
    to_turns[0, 2] = 0
    jump, ramp = _generator_lines(target.shares, edges)
    ramp *= band.width_hz / edge_hz
    per_turn = np.stack(problem.settings(*TAU * np.concatenate([jump + ramp, -jump], axis=1)))
    per_turn[:, 0] = -1 / edge_hz[0], 0  # the first generator is a pure delay
    per_turn = np.delete(per_turn, users, axis=1)

    result = np.empty((2, count * elements))
    for rows in blocks(count, users * elements):
        size = rows.stop - rows.start
        steps = np.ones((users, 3, size))
        for axis, sines in enumerate((target.sines[rows].T, target.sines_y[rows].T)):
            steps[0, axis] = sines[0]
            np.subtract(sines[1:], sines[:-1], out=steps[1:, axis])
        turns = np.empty((2 * users - 1, size, elements))
        np.matmul(steps.transpose(0, 2, 1), to_turns, out=turns[:users])
        np.rint(turns[1:users], out=turns[users:])
        out = result[:, rows.start * elements : rows.stop * elements]
        np.matmul(per_turn, turns.reshape(len(turns), -1), out=out)
    delay_s, phase_rad = result.reshape(2, count, elements)
    return delay_s, phase_rad


def _generator_lines(shares: Floats, edges: Floats) -> tuple[Floats, Floats]:
    """The phase lines (centre, slope) that stand for a unit jump and a unit ramp at each edge."""
    slope = 1 / max(1 - min(shares[0], shares[-1]), 0.5)
    above = 1 - edges
    jump = np.array([0.5 - slope * (edges - 0.5), np.full_like(edges, slope)])
    return jump, np.array([above**2 / 2, above**2 * (3 - 2 * above)])
