"""The slope of a beam's mean spectral efficiency in each element's delay and phase.

A split beam does not maximise the gain at any one tone, so rounding errors matter to first order:
two sets of codes with the same rms error can differ by a third of a point of efficiency.
"""

from typing import NamedTuple

import numpy as np

from ttdctl.beams import Array, Band, Beam
from ttdctl.beams.scoring import DEFAULT_SNR_DB, linear_snr
from ttdctl.numeric import Floats
from ttdctl.units import SPEED_OF_LIGHT_M_PER_S

_TONES_PER_SUBBAND = 8


class Sensitivity(NamedTuple):
    """The mean efficiency lost, in nats, for each element's error. Each sums to zero."""

    per_s: Floats  # of delay, with the phase at the centre of the band held
    per_rad: Floats


def sensitivity(array: Array, band: Band, beam: Beam, amplitude: Floats) -> Sensitivity:
    """With terms a_n and E = Σ a_n, -d ln(noise + |E|²) / dφ_n = 2 Im(a_n E*) / (noise + |E|²).

    The terms are `ArrayModel`'s in the far field, for all subbands at once, since every `steer`
    waits for this.
    """
    target, edges_hz = beam.target, beam.target.edges_hz(band)
    along = (np.arange(_TONES_PER_SUBBAND) + 0.5) / _TONES_PER_SUBBAND
    tones_hz = edges_hz[:-1, None] + np.diff(edges_hz)[:, None] * along  # (G, T)
    path_s = array.positions_m @ [target.sines, target.sines_y] / SPEED_OF_LIGHT_M_PER_S
    cycles = (beam.delay_s[:, None] + path_s)[..., None] * tones_hz
    arrivals = np.exp(1j * (beam.phase_rad[:, None, None] - 2 * np.pi * cycles))
    arrivals *= (amplitude * array.alive)[:, None, None]
    field = arrivals.sum(axis=0)
    noise = array.alive.sum() / linear_snr(DEFAULT_SNR_DB)
    share = target.shares[:, None] / _TONES_PER_SUBBAND
    slope = 2 * (arrivals * field.conj()).imag * (share / (noise + np.abs(field) ** 2))
    turn_per_s = -2 * np.pi * (tones_hz - band.center_hz)
    return Sensitivity((slope * turn_per_s).sum(axis=(1, 2)), slope.sum(axis=(1, 2)))
