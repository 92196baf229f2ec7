"""What every designer is given, and how a line of phase becomes a delay and a phase."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ttdctl.beams.array import path_s
from ttdctl.beams.band import Band
from ttdctl.beams.checks import check_size
from ttdctl.beams.delay_lines import SharedLines
from ttdctl.beams.phasors import TAU, blocks
from ttdctl.beams.target import Target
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
