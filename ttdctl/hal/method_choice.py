"""Which design method suits a board, where none was asked for."""

from typing import Any

import numpy as np

from ttdctl.beams import Array, Band, Beam, design
from ttdctl.profiles import Profile

_DIRECTIONS_ALONE = {"sines", "angles_deg", "elevations_deg"}
_REFINED_ONLY = {"objective", "weights", "max_delay_s"}


def design_for(profile: Profile, array: Array, band: Band, request: dict[str, Any]) -> Beam:
    """Design by the method that was asked for, or else by the one that suits the board."""
    if "method" in request:
        return design(array, band, **request)
    if profile.delay is None and request.keys() <= _DIRECTIONS_ALONE:
        beam = design(array, band, method="phase-only", **request)
        if has_one_direction(beam):  # the usual case, which needs no second design
            return beam
    shares_lines = profile.delay_groups is not None
    if not (shares_lines and request.keys() & _REFINED_ONLY):
        beam = design(array, band, **request)
        if profile.delay is None and has_one_direction(beam):
            return design(array, band, target=beam.target, method="phase-only")
        if not shares_lines or has_one_direction(beam):
            return beam
    # hdb needs a delay for each element, and splits a beam poorly without.
    return design(array, band, method="refined", **request)


def has_one_direction(beam: Beam) -> bool:
    return not (np.ptp(beam.target.sines) or np.ptp(beam.target.sines_y))
