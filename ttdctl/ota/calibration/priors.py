"""How far the terms of an ordinary board lie from its profile, and how to interpolate codes."""

import numpy as np

from ttdctl.hal.calibration_terms import DB_PER_NEPER
from ttdctl.numeric import Complexes, Floats, Ints
from ttdctl.ota.calibration.states import StateSpace
from ttdctl.profiles import Stage

_LOSS_DB = 0.2
_PHASE_RAD = np.radians(3.0)
_DELAY_STRAY_RAD = np.radians(25.0)
_DELAY_SHARE = 0.03
_ATTENUATION_SHARE = 0.05
_GUESSED_ATTENUATION_SHARE = 0.7  # where the profile has no published figures

# The rms error of a phase code that is its own, and that of each harmonic round the circle.
CODE_ERROR_RAD = np.radians(2.0)
_HARMONIC_RAD = np.radians(1.0)


def level_priors(space: StateSpace) -> Complexes:
    """Return each term's rms error at the middle of the band, in nepers + j radians."""
    delay_s, gain_db = space.nominal.delay_s, space.attenuator_gain_db
    is_guess = space.profile.gain and space.profile.gain.is_measured_only
    share = _GUESSED_ATTENUATION_SHARE if is_guess else _ATTENUATION_SHARE
    carrier_rad = 2 * np.pi * (space.tables.reference_hz - space.profile.lo_hz) * delay_s
    delay_rad = np.hypot(_DELAY_STRAY_RAD, _DELAY_SHARE * carrier_rad)
    phase_rad = np.where(delay_s == 0, _PHASE_RAD - share * gain_db / (4 * DB_PER_NEPER), delay_rad)
    return np.asarray(np.hypot(_LOSS_DB, share * gain_db) / DB_PER_NEPER + 1j * phase_rad)


def phase_covariance(phase_rad: Floats) -> Floats:
    """Return the prior covariance of the errors of phase codes with these nominal phases.

    An unbalanced vector modulator errs once and twice round the circle, and each code adds its own.
    """
    apart_rad = phase_rad[:, None] - phase_rad
    smooth = _HARMONIC_RAD**2 * (np.cos(apart_rad) + np.cos(2 * apart_rad))
    return np.asarray(smooth + CODE_ERROR_RAD**2 * np.eye(len(phase_rad)))


def interpolate(
    name: str, stage: Stage, codes: Ints, errors: Complexes, variance: Floats
) -> tuple[Complexes, Floats]:
    """Return the errors and variances of all codes, from those of `codes`: (codes, order) each."""
    values = np.array(stage.values) - stage.values[0]
    trend = np.zeros((len(values), errors.shape[1]), np.complex128)
    if name == "gain":
        order = np.argsort(values[codes])
        from scipy.interpolate import CubicSpline

        spline = CubicSpline(values[codes][order], np.eye(len(codes))[order])
        share = spline(values.clip(values[codes].min(), values[codes].max()))
        errors = errors.copy()
        errors[order[::-1], 0] = _unwrapped(errors[order[::-1], 0])
    else:
        # Kriging, with a free mean because the errors are relative to code 0.
        covariance = phase_covariance(values) + 1
        share = np.linalg.solve(covariance[np.ix_(codes, codes)], covariance[codes]).T
        seen = np.exp(1j * (errors[:, 0].imag + values[codes]))
        if abs(seen @ np.exp(1j * values[codes])) > abs(seen @ np.exp(-1j * values[codes])):
            trend[:, 0] = -2j * values  # the shifter turns the other way than the profile says
        errors = errors - trend[codes]
        errors[:, 0].imag = np.angle(np.exp(1j * errors[:, 0].imag))
    spread = share**2 @ variance
    spread[np.setdiff1d(np.arange(len(values)), codes), 0] += 2 * CODE_ERROR_RAD**2
    return trend + share @ errors, spread


def _unwrapped(levels: Complexes) -> Complexes:
    return levels.real + 1j * np.unwrap(levels.imag)
