"""How a simulated board changes with temperature. The law is our own, and describes no real part.

Each element's phase and gain move at a rate of its own, along a slightly bent curve, so that a
straight line between two calibrations is not exact. The delay lines lengthen, and all amplifiers
lose gain and turn together.
"""

import numpy as np
from numpy.typing import ArrayLike

from ttdctl.numeric import Complexes, Floats
from ttdctl.profiles import Profile

ROOM_C = 25.0  # where the law changes nothing
# Each is for an rms spread of 1° per °C among the elements, and scales with that spread.
_SPREAD_DB_PER_C = 0.015
_COMMON_DEG_PER_C, _COMMON_DB_PER_C = -3.0, -0.06
_LENGTHENING_PER_C = 100e-6
_BEND_PER_C = 0.005  # over 40 °C, the square term is a fifth of the linear one


class Warming:
    def __init__(self, profile: Profile, seed: int) -> None:
        rng = np.random.default_rng([seed, *b"thermal"])  # apart from the board's other errors
        self._delays_s = np.array(profile.delay.values) if profile.delay else None
        self._lo_hz = profile.lo_hz
        self._phase, self._gain, self._bend = rng.standard_normal((3, profile.n_elements, 1))

    def factor(
        self, temperature_c: float, deg_per_c: float, delay_codes: ArrayLike, frequency_hz: Floats
    ) -> Complexes | float:
        """Return each element's weight over that at 25 °C, shape (N, F)."""
        rise_c = temperature_c - ROOM_C
        if not (scale := rise_c * deg_per_c):
            return 1.0
        phase_deg = scale * (self._phase + self._bend * _BEND_PER_C * rise_c + _COMMON_DEG_PER_C)
        gain_db = scale * (self._gain * _SPREAD_DB_PER_C + _COMMON_DB_PER_C)
        if self._delays_s is not None:
            longer_s = self._delays_s[np.asarray(delay_codes)] * scale * _LENGTHENING_PER_C
            phase_deg = phase_deg - 360 * np.outer(longer_s, frequency_hz - self._lo_hz)
        return np.asarray(10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg)))
