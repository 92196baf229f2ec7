"""The mathematics of split beams: designing them, their patterns and their figures. No I/O.

Element n applies exp(j(phase_rad[n] - 2π f delay_s[n])), with f the RF frequency. The path to a
far point adds exp(-j 2π f (x u + y v) / c), with u = sin(azimuth) cos(elevation) and
v = sin(elevation), so a positive angle leans toward element 0.
"""

from ttdctl.beams.array import Array
from ttdctl.beams.band import Band
from ttdctl.beams.beam import Beam
from ttdctl.beams.designing import METHODS, BeamRequest, design
from ttdctl.beams.patterns import pattern, pattern_of_weights
from ttdctl.beams.scoring import (
    Figures,
    figures,
    figures_of_weights,
    subband_efficiency_pct,
    subcarrier_efficiency_pct,
)
from ttdctl.beams.target import Target

__all__ = [
    "METHODS",
    "Array",
    "Band",
    "Beam",
    "BeamRequest",
    "Figures",
    "Target",
    "design",
    "figures",
    "figures_of_weights",
    "pattern",
    "pattern_of_weights",
    "subband_efficiency_pct",
    "subcarrier_efficiency_pct",
]
