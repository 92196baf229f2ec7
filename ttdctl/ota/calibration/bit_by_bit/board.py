"""Fit a run that shows each element's field in each state: switched, coded or from power alone."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ttdctl.analysis.levels import elements_named
from ttdctl.errors import FileError, LimitError
from ttdctl.hal.calibration import Calibration, Finding
from ttdctl.numeric import Bools, Floats
from ttdctl.ota.calibration import findings
from ttdctl.ota.calibration.bit_by_bit.element_fit import fit_elements, with_line
from ttdctl.ota.calibration.bit_by_bit.holography import recover_fields
from ttdctl.ota.calibration.bit_by_bit.schedule import split_at_lines
from ttdctl.ota.calibration.bit_by_bit.separation import (
    baseline_field,
    is_switched,
    separate,
    separate_lines,
)
from ttdctl.ota.calibration.drift import Stability, remove_drift
from ttdctl.ota.calibration.solution import Outcome, Solution, check_model
from ttdctl.ota.calibration.states import COLUMN, ON
from ttdctl.ota.calibration.stored import StoredRun
from ttdctl.ota.calibration.sweeps import MORE_SIGNAL, ElementFields, Label, Sweeps
from ttdctl.ota.calibration.tables import (
    DEAD_POWER,
    Base,
    Channels,
    ElementFit,
    StageModel,
    fit_base,
    tabulate,
)

# The findings that a refresh makes anew. It copies the others from the earlier calibration.
_REFRESHED = {
    "dead_element",
    "weak_element",
    "uneven_element",
    "echo",
    "untested",
    "unsteady",
    "low_snr",
    "model_error",
    "unresolved_delay",
    "measured_alone",
}


def fit_bit_by_bit(stored: StoredRun) -> Outcome:
    space, axis, previous = stored.space, stored.axis, stored.previous
    expected = StageModel(previous.stages, axis) if previous else tabulate({}, space, axis)
    sweeps, stability, readings = _element_fields(stored, stored.sweeps, expected)
    if previous:
        solution = _refresh(previous, expected, readings)
    else:
        solution = _solve(stored, sweeps, readings, stability)

    base = fit_base(solution.channels, axis, stored.paths(stored.sweeps))
    checks, check = sweeps.where(sweeps.labelled(Label.CHECK)), None
    if len(checks.values):
        check = check_model(checks, solution, stability.noise)
    misses_rad = _turned_residuals_rad(stored, solution, base)
    return Outcome(_method(stored), solution, base, stability, check, misses_rad)


def _element_fields(
    stored: StoredRun, sweeps: Sweeps, expected: StageModel
) -> tuple[Sweeps, Stability, list[ElementFields]]:
    """Return the sweeps with no drift, and what each element contributed to them."""
    group = 1 if sweeps.is_complex else stored.space.anchors.shape[1]
    sweeps, stability = remove_drift(sweeps, stored.axis, group)
    if sweeps.is_complex:
        readings = separate(sweeps, stability.noise)
    else:
        readings = recover_fields(sweeps, stability.noise, group, expected.response)
    if missing := [n for n, own in enumerate(readings) if len(own.states) < 2]:
        raise FileError(
            f"No sweep shows {elements_named(missing)} apart from the others. Add one "
            "with that element alone switched on, or alone changed."
        )
    return sweeps, stability, readings


def fit_separated(
    living: dict[int, ElementFields], sweeps: Sweeps, stored: StoredRun, noise: float
) -> dict[int, ElementFit]:
    """Fit these elements, and their shared delay lines if those have sweeps of their own."""
    own, lines = split_at_lines(stored.space)
    if lines is None or not sweeps.labelled(Label.LINE).any():
        return fit_elements(living, stored.space, stored.axis, baseline_field(sweeps))
    on_lines = separate_lines(sweeps, noise)
    of_lines = fit_elements({n: on_lines[n] for n in living}, lines, stored.axis)
    fits = fit_elements(living, own, stored.axis)
    return {n: with_line(fit, of_lines[n]) for n, fit in fits.items()}


def _solve(
    stored: StoredRun, sweeps: Sweeps, readings: list[ElementFields], stability: Stability
) -> Solution:
    space, axis = stored.space, stored.axis
    living = {int(n): readings[n] for n in np.flatnonzero(find_alive(readings))}
    fits = fit_separated(living, sweeps, stored, stability.noise)
    found: list[Finding] = []
    if stored.recipe.power_only:
        is_conjugate, found = _choose_conjugate(tabulate(fits, space, axis))
        if is_conjugate:
            living = {n: own._replace(values=own.values.conj()) for n, own in living.items()}
            fits = fit_elements(living, space, axis)
    solution = Solution.of(fits, space, axis, stability.jitter_rad)
    return dataclasses.replace(solution, findings=found + solution.findings)


def _choose_conjugate(model: StageModel) -> tuple[bool, list[Finding]]:
    """Say whether the fields are conjugated. Power cannot tell, but delays must be positive."""
    delay, phase = model.stages.get("delay"), model.stages.get("phase")
    agreement, found = findings.delay_agreement(delay) if delay else None, []
    if agreement is None and phase is not None:
        signs = findings.phase_agreement(phase)
        agreement = float(np.median(signs[signs != 0]))
        found.append(findings.PHASE_SIGN_ASSUMED)
    if agreement is None or abs(agreement) < 0.5:
        raise LimitError(
            "Power alone leaves the sign of every phase ambiguous here: the codes do not act "
            "clearly one way. Calibrate over a wider band, with more signal, or with a VNA."
        )
    return agreement < 0, found


def _refresh(previous: Calibration, model: StageModel, readings: list[ElementFields]) -> Solution:
    channels = fit_channels(model, readings, previous.alive & find_alive(readings))
    quality = previous.quality
    variance = 2 * np.radians(quality.uncertainty_deg) ** 2
    is_of_origin = any(found.kind == "origin_uncertain" for found in previous.findings)
    return Solution(
        model,
        channels,
        weight_variance=variance * (not is_of_origin),
        origin_variance=variance * is_of_origin,
        residuals_deg=np.array(quality.fit_residuals_deg),
        misfits_rad=np.zeros(len(readings)),
        findings=[found for found in previous.findings if found.kind not in _REFRESHED],
    )


def _turned_residuals_rad(stored: StoredRun, solution: Solution, base: Base) -> Floats | None:
    if (turned := stored.at_second_angle) is None:
        return None
    alive = solution.channels.alive
    try:
        *_, readings = _element_fields(stored, turned, solution.model)
        channels = fit_channels(solution.model, readings, alive)
        again = fit_base(channels, stored.axis, stored.paths(turned))
    except (LimitError, FloatingPointError):
        return np.full(len(alive), np.nan)
    return np.asarray(again.terms.value.phase_rad - base.terms.value.phase_rad)[:, 0]


def _method(stored: StoredRun) -> str:
    sweeps = stored.sweeps
    if stored.recipe.power_only:
        all_on = sweeps.states[sweeps.labelled(Label.REFERENCE), :, ON].all()
        return f"{'all on' if all_on else 'switched'}, power only"
    return ("switched" if is_switched(sweeps) else "coded") + ", refresh" * bool(stored.previous)


def find_alive(readings: Sequence[ElementFields]) -> Bools:
    """Return which elements change the field when their state changes."""
    signal, floor = np.zeros((2, len(readings)))
    for element, (states, values, variance) in enumerate(readings):
        strongest = states[:, COLUMN["gain"]] == states[:, COLUMN["gain"]].min()
        strongest |= strongest.sum() < 2
        noise = variance[strongest].mean()
        signal[element] = np.var(values[strongest], axis=0, ddof=1).mean() - noise
        # Five standard errors of the signal's estimate, plus one of the noise's.
        floor[element] = noise * (
            5 / np.sqrt(values[strongest][1:].size) + 1 / np.sqrt(values.shape[1])
        )
    strong = signal[signal >= DEAD_POWER * signal.max()]
    if not strong.size or (typical := np.median(strong)) <= 2 * np.median(floor):
        raise LimitError(
            f"The SNR is too low to calibrate: no element stands clear of the noise. {MORE_SIGNAL}"
        )
    return np.asarray(signal > np.maximum(DEAD_POWER * typical, floor))


def fit_channels(model: StageModel, readings: Sequence[ElementFields], alive: Bools) -> Channels:
    """Fit field(state, f) = channel(f) · response(state, f) + offset(f), with known responses."""
    values = np.zeros((len(readings), len(model.axis.offset_hz)), np.complex128)
    noise = np.zeros(len(readings))
    for element in np.flatnonzero(alive).tolist():
        states, fields, variance = readings[element]
        on = states[:, ON] > 0
        fields, weights, shapes = fields[on], 1 / variance[on], model.response(element, states[on])
        shapes -= weights @ shapes / weights.sum()
        norm = weights @ np.abs(shapes) ** 2 + 1e-9 * weights.min()
        values[element], noise[element] = (
            weights @ (shapes.conj() * fields) / norm,
            np.mean(1 / norm),
        )
    return Channels(values, noise, np.zeros((len(readings), 2)))
