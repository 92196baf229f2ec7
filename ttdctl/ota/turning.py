"""The codes of one stage that shift each element's phase by a given angle."""

import numpy as np
from numpy.typing import ArrayLike

from ttdctl.model.tables import Effect
from ttdctl.numeric import Ints


def turned_codes(table: Effect, codes: Ints, by_rad: ArrayLike, width_hz: float) -> Ints:
    """Return the codes that lead `codes` by these angles, with least error across a band."""
    delay_s, phase_rad, _ = table.at(codes)
    miss_rad = np.angle(np.exp(1j * (table.phase_rad - (phase_rad + by_rad)[:, None])))
    tilt_rad = 2 * np.pi * width_hz * (table.delay_s - delay_s[:, None])
    return np.asarray((miss_rad**2 + tilt_rad**2 / 12).argmin(axis=1))
