"""A first guess at each element's field, from magnitudes alone (phase retrieval)."""

import numpy as np

from ttdctl.numeric import Complexes, Floats, power_of
from ttdctl.ota.calibration.states import COLUMN, ON, States, StateSpace

_STARTS, _ROUNDS = 24, 200
_MAX_STUCK = 8
_LEAST_LOG_LIKELIHOOD_RATIO = 15.0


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
    states, magnitudes = _phases_only(states, magnitudes)
    weights = _with_leakage(nominal_weights(space, states))
    fields = retrieve(weights, np.zeros(len(weights), np.complex128), magnitudes)
    return fields[:-1], complex(fields[-1])


def find_stuck_bits(space: StateSpace, states: States, magnitudes: Floats) -> list[tuple[int, int]]:
    """Return (element, bit) for each phase bit without which the readings fit far better."""
    states, magnitudes = _phases_only(states, magnitudes)
    stuck: list[tuple[int, int]] = []

    def solve(states: States) -> tuple[Complexes, Complexes]:
        weights = _with_leakage(nominal_weights(space, states))
        sums = weights @ retrieve(weights, np.zeros(len(weights), np.complex128), magnitudes)
        return weights, magnitudes * np.sign(sums) - sums

    weights, residuals = solve(states)
    while space.models["phase"] == "bits" and len(stuck) < _MAX_STUCK:
        # Rank the bits by how well the weights without each one explain the residuals.
        basis, scores = np.linalg.qr(weights)[0], []
        for mask in space.codes_to_measure("phase"):
            other = nominal_weights(space, without_bit(states, slice(None), int(mask)))
            other -= basis @ (basis.conj().T @ other)
            scores.append(power_of(residuals.conj() @ other) / (power_of(other).sum(axis=0) + 1e-9))
        bit, element = divmod(int(np.argmax(scores)), states.shape[1])
        trial = without_bit(states, element, 1 << bit)
        weights, left = solve(trial)
        ratio = (power_of(residuals).sum() + 1e-30) / (power_of(left).sum() + 1e-30)
        if len(left) * np.log(ratio) / 2 < _LEAST_LOG_LIKELIHOOD_RATIO:
            break
        states, residuals, stuck = trial, left, [*stuck, (element, bit)]
    return stuck


def without_bit(states: States, elements: int | slice, mask: int) -> States:
    cleared = states.copy()
    cleared[:, elements, COLUMN["phase"]] &= ~mask
    return cleared


def _phases_only(states: States, magnitudes: Floats) -> tuple[States, Floats]:
    rows = ~states[..., [COLUMN["delay"], COLUMN["gain"]]].any(axis=(1, 2))
    return states[rows], magnitudes[rows]


def _with_leakage(weights: Complexes) -> Complexes:
    return np.pad(weights, [(0, 0), (0, 1)], constant_values=1)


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
