"""How far each term of an ordinary board lies from its profile."""

import numpy as np

from ttdctl.hal.calibration_terms import DB_PER_NEPER
from ttdctl.numeric import Complexes
from ttdctl.ota.calibration.states import StateSpace

_LOSS_DB = 0.2
_PHASE_RAD = np.radians(3.0)
_DELAY_STRAY_RAD = np.radians(25.0)
_DELAY_SHARE = 0.03
_ATTENUATION_SHARE = 0.05
_GUESSED_ATTENUATION_SHARE = 0.7  # where the profile has no published figures


def level_priors(space: StateSpace) -> Complexes:
    """Return each term's rms error at the middle of the band, in nepers + j radians."""
    delay_s, _, gain_db = space.nominal
    is_guess = space.profile.gain and space.profile.gain.is_measured_only
    share = _GUESSED_ATTENUATION_SHARE if is_guess else _ATTENUATION_SHARE
    carrier_rad = 2 * np.pi * (space.tables.reference_hz - space.profile.lo_hz) * delay_s
    delay_rad = np.hypot(_DELAY_STRAY_RAD, _DELAY_SHARE * carrier_rad)
    phase_rad = np.where(delay_s == 0, _PHASE_RAD - share * gain_db / (4 * DB_PER_NEPER), delay_rad)
    return np.asarray(np.hypot(_LOSS_DB, share * gain_db) / DB_PER_NEPER + 1j * phase_rad)
