"""A first guess at each element's field, from magnitudes alone (phase retrieval)."""

import numpy as np

from ttdctl.numeric import Complexes, Floats
from ttdctl.ota.calibration.states import COLUMN, ON, States, StateSpace

_STARTS, _ROUNDS = 24, 200


def nominal_weights(space: StateSpace, states: States) -> Complexes:
    """Return (S, N) weights by the profile."""
    terms = space.terms_of(states.reshape(-1, 4))
    _, phase_rad, gain_db = (terms @ table for table in space.nominal)
    weights = 10 ** (gain_db / 20) * np.exp(1j * phase_rad)
    return np.asarray(weights.reshape(states.shape[:2]) * states[..., ON])


def retrieve_elements(
    space: StateSpace, states: States, magnitudes: Floats
) -> tuple[Complexes, complex]:
    """Return each element's field at code 0 and the leakage, from states that vary only phases."""
    rows = ~states[..., [COLUMN["delay"], COLUMN["gain"]]].any(axis=(1, 2))
    weights = np.pad(nominal_weights(space, states[rows]), [(0, 0), (0, 1)], constant_values=1)
    fields = retrieve(weights, np.zeros(len(weights), np.complex128), magnitudes[rows])
    return fields[:-1], complex(fields[-1])


def retrieve(weights: Complexes, known: Complexes, magnitudes: Floats) -> Complexes:
    """Fit magnitudes = |known + weights · x| by alternating projections (Gerchberg-Saxton).

    One start can end in a false minimum, so the best of many is taken.
    """
    inverse, known, magnitudes = np.linalg.pinv(weights), known[:, None], magnitudes[:, None]
    sums = np.exp(2j * np.pi * np.random.default_rng(0).random((len(weights), _STARTS)))
    for _ in range(_ROUNDS):
        fields = inverse @ (magnitudes * np.sign(sums) - known)
        sums = known + weights @ fields
    return np.asarray(fields[:, ((np.abs(sums) - magnitudes) ** 2).sum(axis=0).argmin()])
