"""How a pattern's band is divided, and where each part was sent."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ttdctl.analysis.figures import PatternFigures, SubbandFigures
from ttdctl.analysis.lobes import pattern_figures
from ttdctl.analysis.pattern import Pattern
from ttdctl.analysis.prediction import Prediction
from ttdctl.checks import numbers
from ttdctl.direction import Direction
from ttdctl.errors import RequestError
from ttdctl.numeric import Floats, Ints
from ttdctl.runs import Run
from ttdctl.units import format_hz

MAX_SUBBANDS = 256


@dataclass(frozen=True, eq=False)
class Subbands:
    edges_hz: Floats  # the band's own edges included
    targets: Sequence[Direction | None]  # None where it is not known
    nulls: Sequence[Direction] = ()
    positions_m: Floats | None = field(default=None, repr=False)  # of the elements
    # Take each subband's figures from the one row that is nearest its user. A scan at only the
    # users' elevations has too few rows for the figures of a two-axis pattern.
    in_azimuth_only: bool = False

    @classmethod
    def of_beam(cls, beam: Prediction, more_nulls: Sequence[Direction] = ()) -> Self:
        targets = list(map(Direction, beam.target.angles_deg, beam.target.elevations_deg))
        nulls = list(dict.fromkeys([*beam.nulls, *more_nulls]))
        return cls(beam.edges_hz, targets, nulls, np.array(beam.profile.positions_m))

    def of_tones(self, frequency_hz: Floats) -> Ints:
        # As in `Target.subband_of`, a tone on an edge belongs to the subband below it.
        return np.searchsorted(self.edges_hz[1:-1] + 1e-8 * np.ptp(self.edges_hz), frequency_hz)

    def means(self, frequency_hz: Floats, power: Floats) -> Floats:
        """Average (..., F) to (..., subbands). A subband that holds no tone gives NaN."""
        is_member = self.of_tones(frequency_hz)[:, None] == range(len(self.targets))
        with np.errstate(invalid="ignore"):
            means: Floats = power @ is_member / is_member.sum(axis=0)
        return means

    def figures(self, pattern: Pattern) -> PatternFigures:
        subband = self.of_tones(pattern.frequency_hz)
        found: list[SubbandFigures] = []
        for index, target in enumerate(self.targets):
            part = pattern
            if self.in_azimuth_only:
                row = [pattern.row_near(target.elevation_deg if target else 0)]
                part = replace(
                    pattern, elevations_deg=pattern.elevations_deg[row], power=pattern.power[row]
                )
            found += pattern_figures(
                part,
                subband_of_tone=subband - index,
                targets=[target],
                nulls=self.nulls,
                positions_m=self.positions_m,
            ).subbands
        return PatternFigures(tuple(found))


def subband_edges_hz(run: Run, inner_hz: Sequence[float] | None) -> Floats:
    """Divide the band of a run that has no subbands of its own."""
    low_hz, high_hz = run.frequency_hz[[0, -1]]
    if inner_hz is None:
        return np.array([low_hz, high_hz])
    edges_hz = np.array([low_hz, *numbers(inner_hz, "edges_hz"), high_hz])
    if (np.diff(edges_hz) <= 0).any() or len(inner_hz) >= MAX_SUBBANDS:
        raise RequestError(
            f"The edges must be fewer than {MAX_SUBBANDS} rising frequencies between "
            f"{format_hz(low_hz)} and {format_hz(high_hz)}."
        )
    return edges_hz
