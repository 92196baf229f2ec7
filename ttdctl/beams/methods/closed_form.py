"""Designers that are one formula: mmFlexible, a plain phased array, and a rainbow."""

import numpy as np

from ttdctl.beams.band import Band
from ttdctl.beams.methods.problem import Problem, Settings, realise
from ttdctl.beams.phasors import TAU
from ttdctl.beams.target import Target, edge_fractions
from ttdctl.errors import RequestError, argument
from ttdctl.numeric import Floats

_MAX_RAINBOW_SLICES = 32
_HALF = 0.5 + 1e-9  # so that a tie always rounds away from zero


def mmflexible(problem: Problem) -> Settings:
    """The least-squares line through each element's unwrapped staircase of phases.

    After Jain et al., "mmFlexible", arXiv:2301.10950. As published, it ignores squint.
    """
    edges = edge_fractions(problem.target.shares)[1:-1]

    def solve(part: Problem) -> Settings:
        turns = part.band.center_hz * part.paths_s()
        steps = np.diff(turns, axis=1)
        jumps_rad = TAU * (steps - np.trunc(steps + np.copysign(_HALF, steps)))
        center_rad = TAU * turns[:, -1] - edges @ jumps_rad
        return realise(part.band, center_rad, 6 * edges * (1 - edges) @ jumps_rad)

    return problem.in_blocks(solve, problem.users * problem.elements)


def phase_only(problem: Problem) -> Settings:
    """What a phased array does: the phases of the summed single beams at the band's centre.

    Every frequency goes toward every user, and each lobe squints.
    """

    def solve(part: Problem) -> Settings:
        steering = np.exp(1j * TAU * part.band.center_hz * part.paths_s())
        summed = steering[:, 0] if part.users == 1 else part.target.shares @ steering
        return np.zeros(summed.shape), np.arctan2(summed.imag, summed.real)

    return problem.in_blocks(solve, problem.users * problem.elements)


def true_time_delay(problem: Problem) -> Settings:
    """Point every frequency at the first user, by delays alone."""
    delay_s = -problem.paths_s()[:, 0]
    return delay_s, np.zeros_like(delay_s)


def rainbow(problem: Problem) -> Settings:
    """Sweep from the first direction, at the band's lower edge, to the second, at its upper."""
    if problem.users != 2 or abs(problem.target.shares[0] - 0.5) > 1e-9:
        raise RequestError(
            "The method rainbow sweeps the whole band from one direction to another. "
            f"Give exactly two directions, and no {argument('shares')} or {argument('edges_hz')}."
        )

    def solve(part: Problem) -> Settings:
        first_s, last_s = part.paths_s().swapaxes(0, 1)
        low_rad, high_rad = TAU * part.band.low_hz * first_s, TAU * part.band.high_hz * last_s
        return realise(part.band, (low_rad + high_rad) / 2, high_rad - low_rad)

    return problem.in_blocks(solve, 2 * problem.elements)


def rainbow_target(band: Band, ends: Target, elements: int) -> Target:
    """Describe a sweep as equal subbands, one per element, each aimed as its middle tone is."""
    slices = min(max(elements, 2), _MAX_RAINBOW_SLICES, band.subcarriers)
    middles = (np.arange(slices) + 0.5) / slices
    # Phase, and so f·sine, is linear in frequency.
    mix: Floats = np.array([(1 - middles) * band.low_hz, middles * band.high_hz])
    mix /= mix.sum(axis=0)
    return Target(
        ends.sines @ mix, ends.sines_y @ mix, np.full(slices, 1 / slices), np.ones(slices)
    )
