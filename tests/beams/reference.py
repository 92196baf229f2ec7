"""The model written out plainly, term by term, to check the fast code against."""

import numpy as np

from ttdctl.beams import Array, Band

C_M_PER_S = 299_792_458.0
ARRAY = Array.linear(16, 28e9)
BAND = Band(28e9, 3e9, 1200)
SMALL_BAND = Band(28e9, 3e9, 60)
GRID = np.linspace(-1, 1, 499)


def draw(count, users=3, seed=0):
    return np.random.default_rng(seed).choice(GRID, (count, users))


def weights(beam, frequency_hz):
    """Shape (N, F), of unit magnitude."""
    return np.exp(1j * (beam.phase_rad[:, None] - 2 * np.pi * np.outer(beam.delay_s, frequency_hz)))


def field(array, frequency_hz, element_weights, u, v=0.0):
    """The far field (F,) toward one direction, or toward one for each frequency."""
    total = 0
    for n in np.flatnonzero(array.alive):
        x_m, y_m = array.positions_m[n]
        path_s = (x_m * u + y_m * v) / C_M_PER_S
        total = total + element_weights[n] * np.exp(-2j * np.pi * frequency_hz * path_s)
    return total / np.sqrt(array.alive.sum())


def user_of_subcarrier(band, shares):
    counts = np.diff(np.floor(np.cumsum([0, *shares]) * band.subcarriers + 1e-6)).astype(int)
    return np.repeat(np.arange(len(shares)), counts)


def gain(array, band, beam):
    """Each subcarrier's power toward its own user."""
    user, frequency_hz = user_of_subcarrier(band, beam.target.shares), band.frequency_hz
    u, v = beam.target.sines[user], beam.target.sines_y[user]
    return np.abs(field(array, frequency_hz, weights(beam, frequency_hz), u, v)) ** 2


def wrapped(phase_rad):
    return (phase_rad + np.pi) % (2 * np.pi) - np.pi


def center_phase_rad(band, beam):
    return beam.phase_rad - 2 * np.pi * band.center_hz * beam.delay_s
