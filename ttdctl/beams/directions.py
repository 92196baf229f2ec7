"""Directions as callers give them, and as the mathematics needs them."""

import numpy as np
from numpy.typing import ArrayLike

from ttdctl.checks import numbers, refusal
from ttdctl.errors import RequestError, argument
from ttdctl.numeric import Bools, Floats

_ROUNDING = 1e-9


def direction_sines(
    sines: ArrayLike | None,
    angles_deg: ArrayLike | None,
    elevations_deg: ArrayLike | None,
    *,
    max_dims: int,
) -> tuple[Floats, Floats]:
    """Return u = sin(azimuth) cos(elevation) and v = sin(elevation), with one shape."""
    if (sines is None) == (angles_deg is None):
        raise RequestError(
            f"Give the directions once: either as {argument('angles_deg')} or as "
            f"{argument('sines')}."
        )
    if sines is None:
        u = np.sin(np.radians(numbers(angles_deg, "angles_deg", max_dims=max_dims, within=90)))
    else:
        u = numbers(sines, "sines", max_dims=max_dims, within=1 + _ROUNDING)
    if elevations_deg is None:
        return u, np.zeros(u.shape)
    elevations = numbers(elevations_deg, "elevations_deg", max_dims=max_dims, within=90)
    elevations_rad = np.radians(one_for_each(elevations, u, "elevations_deg"))
    v = np.sin(elevations_rad)
    if sines is None:
        return u * np.cos(elevations_rad), v
    if not is_visible(u, v).all():
        raise RequestError(
            f"No direction has these sines at these {argument('elevations_deg')}: a sine is at "
            f"most cos(elevation). Give the azimuths as {argument('angles_deg')} instead."
        )
    return u, v


def one_for_each(values: Floats, sines: Floats, name: str) -> Floats:
    """Spread one value, or one row, over all the directions."""
    try:
        return np.broadcast_to(values, sines.shape)
    except ValueError:
        raise refusal(
            name,
            f"has shape {values.shape} and the directions have shape {sines.shape}. "
            "Give one value for each direction, or one for all.",
        ) from None


def is_visible(u: Floats, v: Floats) -> Bools:
    """Whether the sines belong to a real direction. Those of a sum of beams may not."""
    return np.hypot(u, v) <= 1 + _ROUNDING


def azimuth_elevation_deg(u: Floats, v: Floats) -> tuple[Floats, Floats]:
    """Undo `direction_sines`, with NaN where there is no such direction."""
    forward = np.where(is_visible(u, v), np.sqrt(np.maximum(1 - u**2 - v**2, 0)), np.nan)
    azimuth, elevation = np.arctan2(u, forward), np.arctan2(v, np.hypot(u, forward))
    # Rounding gives back the 30° that was asked for, and not 29.999999999999996°.
    return np.degrees(azimuth).round(10) + 0.0, np.degrees(elevation).round(10) + 0.0
