"""Refuse a null or a focus that the array cannot give, and name the nearest that it can."""

import math

import numpy as np

from ttdctl.beams.array import Array, path_s
from ttdctl.beams.band import Band
from ttdctl.beams.directions import direction_sines
from ttdctl.beams.near_field import aperture_m
from ttdctl.beams.phasors import TAU, blocks
from ttdctl.beams.target import Target
from ttdctl.errors import RequestError
from ttdctl.numeric import Bools, Floats

_WAY = np.linspace(0, 1, 33)[:, None]
_FIRST_NULL = 0.02  # of the peak's amplitude
_GRATING_LOBE = 0.7
_STEP_DEG = 0.1


def check_reachable(array: Array, band: Band, target: Target) -> None:
    if target.focus_m is not None:
        size_m = aperture_m(array.positions_m)
        if target.focus_m < size_m:
            raise RequestError(
                f"A focus at {target.focus_m:g} m is nearer than the array is wide, "
                f"{size_m:.3g} m. Give a greater distance; a number with no unit is in metres."
            )
    for azimuth_deg, elevation_deg in zip(
        target.nulls_deg, target.null_elevations_deg, strict=True
    ):
        if (inside := _lobes_around(array, band, target, azimuth_deg, elevation_deg)).any():
            nearest_deg = _nearest_free_deg(array, band, target, azimuth_deg, elevation_deg)
            fix = (
                "This array can have none at that elevation."
                if nearest_deg is None
                else f"The nearest that can be had is at {nearest_deg:g}°."
            )
            raise RequestError(
                f"A null at {azimuth_deg:g}° is inside the main lobe, or a grating lobe, of the "
                f"beam toward {target.angles_deg.flat[inside.argmax()]:g}°. {fix}"
            )


def _lobes_around(
    array: Array, band: Band, target: Target, azimuth_deg: float, elevation_deg: float
) -> Bools:
    """Say, for each user, whether this direction lies before the first minimum of its beam."""
    (u,), (v,) = direction_sines(None, azimuth_deg, elevation_deg, max_dims=1)
    off_u, off_v = u - target.sines.ravel(), v - target.sines_y.ravel()
    positions_m, inside = array.positions_m[array.alive], np.empty(len(off_u), dtype=bool)
    for some in blocks(len(off_u), len(_WAY) * len(positions_m)):
        turns = band.center_hz * path_s(positions_m, _WAY * off_u[some], _WAY * off_v[some])
        level: Floats = np.abs(np.exp(1j * TAU * turns).mean(axis=-1))
        is_falling = (np.diff(level, axis=0) <= 1e-9).all(axis=0) & (level[-1] > _FIRST_NULL)
        inside[some] = is_falling | (level[-1] > _GRATING_LOBE)
    return inside


def _nearest_free_deg(
    array: Array, band: Band, target: Target, azimuth_deg: float, elevation_deg: float
) -> float | None:
    def is_free(angle_deg: float) -> bool:
        return not _lobes_around(array, band, target, angle_deg, elevation_deg).any()

    found_deg = []
    for sign in (1, -1):
        # Double the stride until clear of the lobes, then close in on their edge.
        start = round(sign * azimuth_deg / _STEP_DEG)
        blocked, free, last = start, start + 1, math.floor(90 / _STEP_DEG)
        while free < last and not is_free(sign * free * _STEP_DEG):
            blocked, free = free, min(free + min(free - start, 10), last)
        if free > last or not is_free(sign * free * _STEP_DEG):
            continue
        steps = range(blocked + 1, free + 1)
        found_deg.append(next(a for s in steps if is_free(a := round(sign * s * _STEP_DEG, 1))))
    return min(found_deg, key=lambda angle_deg: abs(angle_deg - azimuth_deg), default=None)
