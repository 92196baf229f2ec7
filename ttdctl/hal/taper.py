"""Amplitude tapers, which trade gain for lower side lobes."""

from collections.abc import Sequence

import numpy as np

from ttdctl.errors import RequestError, suggest
from ttdctl.numeric import Floats, decibels
from ttdctl.profiles import Profile

Taper = str | Sequence[float] | None

# As `scipy.signal.get_window` takes them. None of these reaches zero, which no attenuator can.
_WINDOWS = {
    "uniform": "boxcar",
    "taylor": ("taylor", 4, 25),
    "hamming": "hamming",
    "cosine": "cosine",
}
TAPERS = tuple(_WINDOWS)


def taper_amplitude(profile: Profile, taper: Taper) -> Floats:
    """Return each element's amplitude, at most 1, from a window's name or from a list."""
    if taper is None:
        return np.ones(profile.n_elements)
    amplitude = _window(profile, taper) if isinstance(taper, str) else _listed(profile, taper)
    amplitude /= amplitude.max()
    depth_db = -decibels(amplitude.min() ** 2)
    if depth_db and profile.gain is None:
        raise RequestError(
            f"{profile.name} has no attenuators, so it cannot taper. Leave that out."
        )
    if profile.gain is not None and depth_db > (reach_db := np.ptp(profile.gain.values)):
        raise RequestError(
            f"The taper is {depth_db:.1f} dB deep, and the attenuators of {profile.name} reach "
            f"{reach_db:g} dB. Choose a milder one."
        )
    return amplitude


def _window(profile: Profile, name: str) -> Floats:
    if name.lower() not in _WINDOWS:
        raise RequestError(f"'{name}' is not a taper. {suggest(name, TAPERS)}")
    from scipy.signal import get_window

    amplitude = np.ones(profile.n_elements)
    for along_axis_m in np.transpose(profile.positions_m):
        places_m, place = np.unique(along_axis_m.round(9), return_inverse=True)
        amplitude *= get_window(_WINDOWS[name.lower()], len(places_m), fftbins=False)[place]
    return amplitude


def _listed(profile: Profile, values: Sequence[float]) -> Floats:
    given = np.asarray(values)
    is_valid = given.shape == (profile.n_elements,) and given.dtype.kind in "iuf"
    if not (is_valid and np.isfinite(given).all() and (given > 0).all()):
        raise RequestError(
            f"A taper needs one amplitude above zero for each of the {profile.n_elements} elements."
        )
    return given.astype(np.float64)
