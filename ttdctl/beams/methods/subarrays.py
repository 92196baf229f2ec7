"""Any method on shared delay lines: steer the subarrays' centres, then the elements in each."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ttdctl.beams.array import path_s
from ttdctl.beams.methods.problem import Problem, Settings
from ttdctl.beams.phasors import TAU


def by_subarrays(problem: Problem, solve: Callable[[Problem], Settings]) -> Settings:
    """Give each line the delay of its subarray's centre, and let the phases do the rest.

    An element at path p_g from its centre, toward user g, adds the phase of
    Σ_g share_g exp(j 2π f_g p_g), with f_g the middle of subband g. For one user that is exact at
    the band's centre (Dai et al., arXiv:2102.05211).
    """
    if (lines := problem.shared_lines) is None:
        return solve(problem)
    centres_m = lines.means(problem.positions_m, axis=0)
    offsets_m = problem.positions_m - centres_m[lines.line]
    edges_hz = problem.target.edges_hz(problem.band)
    middles_hz = (edges_hz[:-1, None] + edges_hz[1:, None]) / 2

    def solve_elements(part: Problem) -> Settings:
        centres = replace(part, positions_m=centres_m - centres_m[0], shared_lines=None)
        delay_s, phase_rad = solve(centres)
        turns = middles_hz * path_s(offsets_m, part.target.sines, part.target.sines_y)
        own_rad = np.angle(part.target.shares @ np.exp(1j * TAU * turns))
        return delay_s[:, lines.line], phase_rad[:, lines.line] + own_rad

    return problem.in_blocks(solve_elements, problem.users * problem.elements)
