"""Fit every element to all the readings at once, by Gauss-Newton with Gaussian priors.

    magnitude(s) = drift(s) · |leakage + Σ_n nominal weight(s, n) · exp(x(s, n) · (c[n] + common))|

x(s, n) is 1, then the terms of the element's state. c[n] is the element's own errors in nepers +
j radians, and `common` the errors of gain that all elements share, being of one design. There can
be more unknowns than readings, so each step solves the dual system, which has a row per reading.
The first guess comes from phase retrieval, which needs magnitudes alone.
"""

from typing import NamedTuple

import numpy as np

from ttdctl.errors import LimitError
from ttdctl.hal.calibration_terms import DB_PER_NEPER
from ttdctl.numeric import Bools, Complexes, Floats, power_of
from ttdctl.ota.calibration.priors import level_priors, phase_covariance
from ttdctl.ota.calibration.states import COLUMN, ON, States, StateSpace
from ttdctl.ota.calibration.sweeps import MORE_SIGNAL
from ttdctl.ota.calibration.tables import DEAD_POWER

# Standard deviations of weak priors about the first guess. Levels are relative to one element.
_OWN, _LEAKAGE, _DRIFT = 0.5, 0.3, 0.03
_GAIN_SCATTER, _SMOOTH_NEPERS = 0.07, 3.0  # as a share of the attenuation; over this much of it
_STEPS = 12
_DRAWS = 64
_LEAST_NOISE = 1e-6
_STARTS, _ROUNDS = 24, 200
_MAX_STUCK = 8
_LEAST_LOG_LIKELIHOOD_RATIO = 15.0


class PowerFit(NamedTuple):
    alive: Bools
    levels: Complexes  # (N, 1 + terms): the log of the field at code 0, then each term's error
    draws: Complexes  # (draws, N, 1 + terms), from the posterior, about `levels`
    noise: float  # the variance of a complex reading
    drift: Floats  # the polynomial in time, from 0 to 1, of the log of the level
    residual_rad: float


def fit_power(space: StateSpace, states: States, magnitudes: Floats, times: Floats) -> PowerFit:
    fields, leakage = retrieve_elements(space, states, magnitudes)
    power = power_of(fields)
    if not (scale := np.sqrt(np.median(power[power >= DEAD_POWER * power.max()]))):
        raise LimitError(f"There is no signal. {MORE_SIGNAL}")
    alive, magnitudes = power > DEAD_POWER * scale**2, magnitudes / scale
    fields, leakage, states = fields[alive] / scale, leakage / scale, states[:, alive]
    weights, count = nominal_weights(space, states), int(alive.sum())
    terms = space.terms_of(states.reshape(-1, 4)).reshape(*weights.shape, -1)
    used = np.append(True, terms.any(axis=(0, 1)))
    design = np.pad(terms, [(0, 0), (0, 0), (1, 0)], constant_values=1)[..., used]
    start = np.zeros((count, len(used)), np.complex128)
    start[:, 0] = np.log(fields)
    for term, code in enumerate(space.codes_to_measure("delay") if "delay" in space.models else []):
        is_set = states[..., COLUMN["delay"]] == code
        if code and (rows := is_set.any(axis=1)).any():
            parts = (weights * fields)[rows]
            known = leakage + (parts * ~is_set[rows]).sum(axis=1)
            found = retrieve(parts * is_set[rows], known, magnitudes[rows])
            start[:, 1 + term] = 1j * np.angle(found)
    own, common = (root[used][:, np.abs(root[used]).any(axis=0)] for root in _prior_roots(space))
    ramps = np.column_stack([times, times**2])
    sizes = np.cumsum([count * own.shape[1], common.shape[1], 2])

    def errors(unknowns: Floats) -> Complexes:
        each, shared, *_ = np.split(unknowns, sizes, axis=-1)
        each = each.reshape(*unknowns.shape[:-1], count, -1)
        return np.asarray(each @ own.T + (shared @ common.T)[..., None, :])

    def linearise(unknowns: Floats) -> tuple[Floats, Floats]:
        *_, leak, drift = np.split(unknowns, sizes)
        exponent = np.einsum("snt,nt->sn", design, start[:, used] + errors(unknowns))
        parts, gain = weights * np.exp(exponent), np.exp(_DRIFT * ramps @ drift)
        total = leakage + _LEAKAGE * complex(*leak) + parts.sum(axis=1)
        along = gain * np.sign(total).conj()
        by_term = (along[:, None] * parts)[..., None] * design
        jacobian = [
            (by_term @ own).real.reshape(len(total), -1),
            (by_term.sum(axis=1) @ common).real,
            _LEAKAGE * np.column_stack([along.real, -along.imag]),
            _DRIFT * ramps * (gain * np.abs(total))[:, None],
        ]
        return magnitudes - gain * np.abs(total), np.hstack(jacobian)

    unknowns = np.zeros(sizes[-1] + 2)
    for step in range(_STEPS):
        residual, jacobian = linearise(unknowns)
        target = residual + jacobian @ unknowns
        signals, modes = np.linalg.eigh(jacobian @ jacobian.T)
        variance = _likeliest_noise(np.maximum(signals, 0), (target @ modes) ** 2)
        inverse = modes / (np.maximum(signals, 0) + variance) @ modes.T
        move = jacobian.T @ (inverse @ target) - unknowns
        unknowns = unknowns + move * (0.5 if step < 3 else 1.0)
        if step >= 3 and np.abs(move).max() < 0.05:
            break

    rng = np.random.default_rng(0)
    prior = rng.standard_normal((_DRAWS, len(unknowns)))
    seen = prior @ jacobian.T + np.sqrt(variance) * rng.standard_normal((_DRAWS, len(target)))
    levels = np.zeros((1 + _DRAWS, len(alive), len(used)), np.complex128)
    each = errors(np.vstack([unknowns, prior - seen @ inverse @ jacobian]))
    levels[np.ix_(np.arange(len(levels)), alive, used)] = each
    levels[0, alive] += start
    levels[0, :, 0] += np.log(scale)
    return PowerFit(
        alive,
        levels[0],
        levels[1:],
        noise=2 * variance * scale**2,
        drift=np.append(0, _DRIFT * unknowns[-2:]),
        residual_rad=float(np.sqrt(2 * np.mean(residual**2) / count)),
    )


def _likeliest_noise(signals: Floats, squares: Floats) -> float:
    """Return the variance v, by its evidence: Π N(target along a mode; 0, signal + v)."""
    trials = np.geomspace(_LEAST_NOISE, 100, 120)[:, None]
    log_evidence = -(squares / (signals + trials) + np.log(signals + trials)).sum(axis=1) / 2
    # The evidence can be flat toward zero noise, so take the posterior mean and not the peak.
    posterior = np.exp(log_evidence - log_evidence.max()) * np.sqrt(trials[:, 0])
    return float(posterior @ trials[:, 0] / posterior.sum())


def _prior_roots(space: StateSpace) -> tuple[Complexes, Complexes]:
    """Return the matrices that turn unit normal numbers into own errors, and into common ones."""
    scatter = level_priors(space)
    gain, phase = np.diag(np.append(_OWN, scatter.real)), np.diag(np.append(_OWN, scatter.imag))
    if "phase" in space.samples:
        rows = 1 + space.columns["phase"].start + space.samples["phase"]
        covariance = phase_covariance(space.nominal.phase_rad[rows - 1])
        phase[np.ix_(rows, rows)] = np.linalg.cholesky(covariance)
    shared = np.append(0, scatter * (space.attenuator_gain_db != 0))
    common_gain, common_phase = np.diag(shared.real), np.diag(shared.imag)
    if "gain" in space.samples:  # an amplifier's law is smooth, so its codes err together
        rows = 1 + space.columns["gain"].start + space.samples["gain"]
        depth = -space.nominal.gain_db[rows - 1] / DB_PER_NEPER
        apart = np.abs(depth[:, None] - depth) / _SMOOTH_NEPERS
        covariance = np.outer(depth, depth) * np.exp(-apart) + 1e-9 * np.eye(len(rows))
        root, block = _GAIN_SCATTER * np.linalg.cholesky(covariance), np.ix_(rows, rows)
        gain[block], phase[block], common_phase[block] = root, root / 2, 1.5 * root
    return np.hstack([gain, 1j * phase]), np.hstack([common_gain, 1j * common_phase])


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
