"""Measure a few codes of a table-mapped stage, and interpolate the errors of the others."""

import numpy as np

from ttdctl.numeric import Complexes, Floats, Ints
from ttdctl.profiles import Stage

# Nominal levels. They crowd toward the top, where tapers and levelling work.
_GAIN_SAMPLES_DB = np.array([0, -1, -2.5, -4.5, -7, -10, -14, -19, -25])
# The rms error of a phase code that is its own, and that of each harmonic round the circle.
CODE_ERROR_RAD = np.radians(2.0)
_HARMONIC_RAD = np.radians(1.0)


def sample_codes(name: str, stage: Stage, n_phases: int) -> Ints:
    """Return the codes to measure, code 0 first."""
    values = np.array(stage.values) - stage.values[0]
    if name == "gain":
        misses = np.abs(values - _GAIN_SAMPLES_DB[:, None])
    else:
        wanted = np.exp(2j * np.pi * np.arange(n_phases) / n_phases)
        misses = np.abs(np.exp(1j * values) - wanted[:, None])
    return np.union1d(misses.argmin(axis=1), [0])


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
