"""A beam seen in azimuth alone, with each subband at the elevation of its own user.

A scan at only the users' elevations has too few rows for the figures of a two-axis pattern.
"""

from contextlib import suppress
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from ttdctl.analysis.beam_summary import BeamSummary
from ttdctl.analysis.cut import NotMeasuredError, power_toward
from ttdctl.analysis.figures import PatternFigures, SubbandFigures
from ttdctl.analysis.link import SAME_STOP_DEG
from ttdctl.analysis.lobes import pattern_figures
from ttdctl.analysis.pattern import Pattern
from ttdctl.numeric import Floats, decibels


def at_elevations(pattern: Pattern, elevations_deg: Floats) -> Floats:
    """Return each tone's power at its own elevation, (azimuths, F); NaN if that has no row."""
    off_deg = np.abs(pattern.elevations_deg[:, None] - elevations_deg)
    power = pattern.power[off_deg.argmin(axis=0), :, np.arange(len(elevations_deg))].T
    return np.where(off_deg.min(axis=0) <= SAME_STOP_DEG, power, np.nan)


@dataclass(frozen=True, eq=False)
class AzimuthCuts(BeamSummary):
    """Each subband's figures come from the one row that is nearest its user."""

    @classmethod
    def of(cls, beam: BeamSummary) -> Self:
        return cls(**{field.name: getattr(beam, field.name) for field in fields(beam)})

    @property
    def band_null_db(self) -> Floats:
        """Each null's mean power over the band, relative to the mean toward the users.

        It is NaN unless every subband has a figure for it.
        """
        tones = np.bincount(self.subband_of(self.pattern.frequency_hz), None, len(self.targets))
        peaks = tones * self.figures.of("peak_power")
        toward_nulls = peaks @ 10 ** (self.figures.of("null_depths_db") / 10)
        return decibels(toward_nulls / (tones @ self._power_toward_users()))

    def _power_toward_users(self) -> Floats:
        """A beam that misses its user has its peak elsewhere, which would deepen every null."""
        means, power = self.per_subband(self.pattern), np.full(len(self.targets), np.nan)
        for index, target in enumerate(self.targets):
            assert target is not None
            row = np.abs(self.pattern.elevations_deg - target.elevation_deg).argmin()
            has_data = self.pattern.has_data[row]
            angles_deg, cut = self.pattern.azimuths_deg[has_data], means[row, has_data, index]
            with suppress(NotMeasuredError):
                power[index] = power_toward(angles_deg, cut, target.azimuth_deg)
        return power

    def _figures_of(self, pattern: Pattern) -> PatternFigures:
        subband = self.subband_of(pattern.frequency_hz)
        found: list[SubbandFigures] = []
        for index, target in enumerate(self.targets):
            at = [np.abs(pattern.elevations_deg - (target.elevation_deg if target else 0)).argmin()]
            found += pattern_figures(
                replace(
                    pattern, elevations_deg=pattern.elevations_deg[at], power=pattern.power[at]
                ),
                subband_of_tone=subband - index,
                targets=[target],
                nulls=self.nulls,
                positions_m=self.positions_m,
            ).subbands
        return PatternFigures(tuple(found))
