"""What every method is given, and what they share: realising a phase line, and subarrays."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ttdctl.beams.array import path_s
from ttdctl.beams.band import Band
from ttdctl.beams.delay_lines import SharedLines
from ttdctl.beams.phasors import TAU, blocks
from ttdctl.beams.target import Target
from ttdctl.checks import check_size
from ttdctl.numeric import Floats

Settings = tuple[Floats, Floats]  # delay_s and phase_rad, each (K, N)


def realise(band: Band, center_rad: Floats, slope_rad: Floats) -> Settings:
    """Realise the phase line center + slope·ν, where ν runs from -1/2 to 1/2 over the band."""
    delay_s = slope_rad / (-TAU * band.width_hz)
    return delay_s, center_rad + TAU * band.center_hz * delay_s


@dataclass(frozen=True)
class Problem:
    """A batch of K targets, for the N live elements alone."""

    positions_m: Floats  # (N, 2), from the first live element
    band: Band
    target: Target  # always a batch
    snr: float
    shared_lines: SharedLines | None = None  # None if every element has its own delay line

    @property
    def elements(self) -> int:
        return len(self.positions_m)

    @property
    def users(self) -> int:
        return len(self.target.shares)

    def paths_s(self) -> Floats:
        """Each element's extra travel time toward each user, (K, G, N)."""
        return path_s(self.positions_m, self.target.sines, self.target.sines_y)

    def in_blocks(self, solve: Callable[["Problem"], Settings], values_each: int) -> Settings:
        """Solve a few beams at a time, so that working memory does not grow with the batch."""
        check_size("The method's work on one beam", values_each)
        count = len(self.target.sines)
        if count == 1:
            return solve(self)
        delay_s, phase_rad = np.empty((2, count, self.elements))
        for rows in blocks(count, values_each):
            delay_s[rows], phase_rad[rows] = solve(replace(self, target=self.target[rows]))
        return delay_s, phase_rad


def by_subarrays(problem: Problem, solve: Callable[[Problem], Settings]) -> Settings:
    """Run any method on shared delay lines: steer the subarrays' centres, then their elements.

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
