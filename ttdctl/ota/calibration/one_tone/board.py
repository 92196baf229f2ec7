"""From the readings of one tone to the terms of each stage, and each element's gain and phase."""

import dataclasses

import numpy as np

from ttdctl.hal.calibration import Finding
from ttdctl.hal.calibration_terms import DB_PER_NEPER, Model, Terms
from ttdctl.model.tables import Effect
from ttdctl.numeric import Bools, Complexes, Floats
from ttdctl.ota.calibration import findings
from ttdctl.ota.calibration.drift import Stability
from ttdctl.ota.calibration.one_tone.power_fit import find_stuck_bits, fit_power, without_bit
from ttdctl.ota.calibration.priors import CODE_ERROR_RAD, interpolate
from ttdctl.ota.calibration.solution import Outcome, Solution, check_model
from ttdctl.ota.calibration.states import StateSpace
from ttdctl.ota.calibration.stored import StoredRun
from ttdctl.ota.calibration.sweeps import Label
from ttdctl.ota.calibration.tables import Base, Channels, StageModel

_NO_DELAYS = Finding(
    "unresolved_delay",
    "One tone cannot know delays: each element's phase and gain are corrected at this frequency "
    "alone, and skews and delay steps keep the profile's values. For delays, sweep a band.",
    severity="note",
)


def fit_one_tone(stored: StoredRun) -> Outcome:
    """Fit without the test states, and test on them. Readings are few, so then fit them all."""
    sweeps = stored.sweeps
    is_check = sweeps.labelled(Label.CHECK)
    stuck = find_stuck_bits(stored.space, sweeps.states[~is_check], sweeps.values[~is_check, 0])
    first, drift = _fit(stored, ~is_check, stuck)
    steady = dataclasses.replace(sweeps, values=sweeps.values / drift[:, None]).where(is_check)
    check = check_model(steady, first.solution, first.stability.noise)
    return dataclasses.replace(_fit(stored, np.ones_like(is_check), stuck)[0], check=check)


def _fit(stored: StoredRun, rows: Bools, stuck: list[tuple[int, int]]) -> tuple[Outcome, Floats]:
    """Also return the factor by which the level had drifted at each reading."""
    space, states = stored.space, stored.sweeps.states[rows]
    for element, bit in stuck:
        states = without_bit(states, element, 1 << bit)
    times = np.linspace(0, 1, len(rows))
    fit = fit_power(space, states, stored.sweeps.values[rows, 0], times[rows])
    for element, bit in stuck:
        term = space.columns["phase"].start + bit
        fit.levels[element, 1 + term] = -1j * space.nominal.phase_rad[term]
    alive, every = fit.alive, _from_code_zero(space, np.vstack([fit.levels[None], fit.draws]))
    levels, draws = every[0], every[1:]
    draws[..., 0] -= draws[:, alive, 0].mean(axis=1, keepdims=True)  # no beam depends on the mean
    variance = np.mean(np.abs(draws) ** 2, axis=0)
    in_use = draws[:, alive] @ np.pad(space.typical_terms, [(0, 0), (1, 0)], constant_values=1).T
    weight_variance = float(np.mean(np.abs(in_use - in_use.mean(axis=1, keepdims=True)) ** 2))
    weight_variance += 2 * CODE_ERROR_RAD**2 * ("phase" in space.samples)

    stages = {name: _stage(space, name, levels, variance, alive) for name in space.models}
    values = (np.exp(levels[:, 0]) * alive)[:, None]
    channels = Channels(values, np.zeros(len(alive)), np.zeros((len(alive), 2)))
    solution = Solution(
        StageModel(stages, stored.axis),
        channels,
        weight_variance,
        residuals_deg=np.degrees(fit.residual_rad) * alive,
        misfits_rad=np.zeros(len(alive)),
        findings=[
            findings.PHASE_SIGN_ASSUMED,
            _NO_DELAYS,
            *(findings.stuck("phase", n, [bit]) for n, bit in stuck),
        ],
    )
    drift = np.polynomial.polynomial.polyval(times, fit.drift)
    stability = Stability(fit.noise, drift_db=float(np.ptp(drift) * DB_PER_NEPER))
    base = _base(stored, levels[:, 0], variance[:, 0], alive)
    return Outcome("one tone, power only", solution, base, stability, None), np.exp(drift)


def _from_code_zero(space: StateSpace, levels: Complexes) -> Complexes:
    """Move the error of each table's code 0 into the element's own level."""
    for name, model in space.models.items():
        if model == "codes":
            columns = 1 + space.columns[name].start + space.codes_to_measure(name)
            at_zero = levels[..., columns[:1]]
            levels[..., columns] -= at_zero
            levels[..., :1] += at_zero
    return levels


def _stage(
    space: StateSpace, name: str, levels: Complexes, variance: Floats, alive: Bools
) -> Terms:
    columns = space.columns[name]
    errors, variance = levels[:, 1:][:, columns, None], variance[:, 1:][:, columns, None]
    if (codes := space.samples.get(name)) is not None:
        for n in np.flatnonzero(alive):
            stage = getattr(space.profile, name)
            errors[n], variance[n] = interpolate(
                name, stage, codes, errors[n, codes], variance[n, codes]
            )
    nominal = Effect(*(table[None, columns] for table in space.nominal))
    return _terms(
        space.models[name], space.n_codes(name), nominal, errors[..., 0], variance[..., 0]
    )


def _base(stored: StoredRun, levels: Complexes, variance: Floats, alive: Bools) -> Base:
    path_s, spreading = stored.paths(stored.sweeps)
    own = np.exp(levels + 2j * np.pi * stored.axis.reference_hz * path_s) / spreading
    own /= np.median(np.abs(own[alive])) * np.sign(np.sign(own[alive]).sum())
    errors, variance = (np.log(own) * alive)[:, None], (variance * alive)[:, None]
    return Base(_terms("codes", 1, Effect(*np.zeros((3, 1, 1))), errors, variance), 0.0, 0.0)


def _terms(
    model: Model, n_codes: int, nominal: Effect, errors: Complexes, variance: Floats
) -> Terms:
    sigma, zero = np.sqrt(variance / 2), np.zeros(errors.shape)
    value = Effect(
        nominal.delay_s + zero,
        nominal.phase_rad + errors.imag,
        nominal.gain_db + errors.real * DB_PER_NEPER,
    )
    return Terms(model, n_codes, value, Effect(zero, sigma, sigma * DB_PER_NEPER), nominal)
