"""The power at the probe: what a state of the board should give, and what a sweep holds."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ttdctl.beams import Array
from ttdctl.hal.board import Board
from ttdctl.hal.codes import Codes
from ttdctl.hal.tables import Floats
from ttdctl.ota.calibration.base_fit import probe_paths
from ttdctl.profiles import Profile
from ttdctl.units import SPEED_OF_LIGHT_M_PER_S

Complexes = NDArray[np.complex128]

_HALF_POWER_WIDTH = 0.886  # of a uniform line, in wavelengths over its length


def power_of(values: NDArray[Any]) -> Floats:
    """Return |S21|² of complex values, or the milliwatts of real ones in dBm."""
    power: Floats = np.abs(values) ** 2 if np.iscomplexobj(values) else 10 ** (values / 10)
    return power


def decibels(power: ArrayLike) -> Floats:
    return 10 * np.log10(np.maximum(power, 1e-30), dtype=np.float64)


def paths_to_probe(
    profile: Profile, frequency_hz: Floats, angle_deg: float, distance_m: float | None
) -> Complexes:
    """Return what the air does to each element's signal, shape (N, F)."""
    path_s, spreading = probe_paths(profile, angle_deg, distance_m)
    paths: Complexes = spreading[:, None] * np.exp(-2j * np.pi * np.outer(path_s, frequency_hz))
    return paths


def predicted_field(
    board: Board, codes: Codes, frequency_hz: Floats, paths: Complexes
) -> Complexes:
    """Return the field at the probe by the board's tables, shape (F,), with no link."""
    fields = board.tables.weights(codes, frequency_hz) * paths
    total: Complexes = fields[board.array.alive].sum(axis=0)
    return total


def beamwidth_in_sines(array: Array, frequency_hz: float) -> float:
    """Return the half-power width in azimuth; infinite if the array has no extent that way."""
    # A uniform line of length L has the spread L / √12.
    length_m = float(array.positions_m[array.alive, 0].std() * np.sqrt(12))
    wavelengths = length_m * frequency_hz / SPEED_OF_LIGHT_M_PER_S
    return _HALF_POWER_WIDTH / wavelengths if wavelengths > 1e-6 else np.inf


def vertex(places: Floats, heights: Floats) -> float:
    """Return where a parabola through three points peaks, or NaN if that is not between them."""
    if len(np.unique(places)) < 3 or not np.isfinite(heights).all():
        return np.nan
    curvature, slope, _ = np.polyfit(places - places[1], heights, 2)
    peak = places[1] - slope / (2 * curvature) if curvature < 0 else np.nan
    return float(peak) if places.min() <= peak <= places.max() else np.nan
