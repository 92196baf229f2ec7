"""From a stored run to a calibration, if the fit is good enough. Nothing here touches a device."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from ttdctl.analysis.levels import elements_named
from ttdctl.beams.scoring import DEFAULT_SNR_DB
from ttdctl.errors import LimitError
from ttdctl.files.text import StrPath
from ttdctl.hal.calibration import Calibration, Finding, Provenance, Quality
from ttdctl.hal.calibration_set import NOTABLE_CHANGE_C
from ttdctl.numeric import decibels, power_of
from ttdctl.ota.calibration.choice import method_for
from ttdctl.ota.calibration.findings import drop_unresolved_delays, element_findings
from ttdctl.ota.calibration.method import Method
from ttdctl.ota.calibration.recipe import CalibrationRequest, Recipe, load_recipe
from ttdctl.ota.calibration.solution import Outcome
from ttdctl.ota.calibration.stored import StoredRun
from ttdctl.ota.calibration.sweeps import MORE_SIGNAL, fitting
from ttdctl.ota.calibration.wiring import wiring_findings
from ttdctl.runs import Run, inputs

_GOOD_SNR_DB = 20.0
_USELESS_MODEL_DEG = 45.0  # a model that predicts nothing misses by 57° or more
_LEAST_FLAT_SHARE = 0.5
_WORTHWHILE_POINTS = 0.1


def fit_run(run: Run | StrPath, *, recipe: Recipe | StrPath | None = None) -> Calibration:
    """Fit a run that `calibrate` took or that was imported. `LimitError` if it is mostly noise.

    A recipe replaces the run's own choice of model, and its limits.
    """
    run = inputs.open_input(run, inputs.CALIBRATION_SWEEPS)
    recipe = recipe if isinstance(recipe, Recipe | None) else load_recipe(recipe)
    request = CalibrationRequest.of(run)
    method = method_for(request.recipe if request else None, is_one_tone=len(run.frequency_hz) == 1)
    stored = StoredRun.of(run, recipe, method.phase_samples)
    with fitting():
        return drop_unresolved_delays(_calibration(run, stored, method), stored.axis)


def _calibration(run: Run, stored: StoredRun, method: type[Method]) -> Calibration:
    outcome = method.fit(stored)
    profile, solution, quality = stored.space.profile, outcome.solution, _quality(stored, outcome)
    angle_deg = stored.sweeps.angle_deg
    if_hz = run.info.conditions.get("if_hz")
    found = [
        *_judge(quality, outcome, stored, method),
        *element_findings(outcome.base, solution.channels.alive),
        *solution.findings,
        *wiring_findings(stored, outcome),
        *_temperature_findings(run),
    ]
    if stored.at_second_angle is None and (unused := len(run.sweeps) - len(stored.sweeps.values)):
        message = f"{unused} sweeps at other angles than {angle_deg:g}° were left out."
        found.append(Finding("other_angles", message, severity="note"))
    return Calibration(
        profile_name=profile.title,
        profile_fingerprint=profile.fingerprint,
        low_hz=float(run.frequency_hz[0]),
        high_hz=float(run.frequency_hz[-1]),
        simulated=run.simulated or (stored.previous is not None and stored.previous.simulated),
        provenance=Provenance(
            recipe=stored.recipe.name,
            method=outcome.method,
            sweeps=run.sweeps_taken,
            run=run.path.name,
            measured_utc=run.sweeps[-1].utc,
            instrument=run.info.instrument or "",
            probe_angle_deg=angle_deg,
            probe_distance_m=stored.distance_m,
            if_hz=None if if_hz is None else float(if_hz),
            coordinates=dict(run.info.usual_coordinates),
            temperature_c=run.temperature_c,
            thermometer=run.info.thermometer,
        ),
        quality=quality,
        findings=tuple(found),
        alive=solution.channels.alive,
        base=outcome.base.terms,
        stages=solution.model.stages,
    )


def _temperature_findings(run: Run) -> Iterator[Finding]:
    if (read_c := run.temperatures_c) and max(read_c) - min(read_c) > NOTABLE_CHANGE_C:
        message = (
            f"The board was at {min(read_c):g} to {max(read_c):g} °C during the sweeps, so they "
            "fit no one temperature. Let it settle, and calibrate again."
        )
        yield Finding("temperature_changed", message)


def _quality(stored: StoredRun, outcome: Outcome) -> Quality:
    solution, stability, check = outcome.solution, outcome.stability, outcome.check
    power = np.median(power_of(solution.channels.values[solution.channels.alive]).mean(axis=1))
    bend_variance = np.sum(outcome.base.bend_variance) / solution.channels.alive.sum()
    variance = outcome.noise_variance + solution.origin_variance
    return Quality(
        snr_db=round(float(decibels(power / (stability.noise * stored.pooled))), 1),
        uncertainty_deg=_degrees(np.sqrt(variance / 2)),
        bend_deg=_degrees(np.sqrt(bend_variance / 2)),
        model_error_deg=None if check is None else _degrees(check.error_rad),
        model_limit_deg=stored.recipe.max_model_error_deg,
        check_residuals_deg=() if check is None else tuple(map(_degrees, check.each_rad)),
        fit_residuals_deg=tuple(solution.residuals_deg.round(2).tolist()),
        drift_deg=round(stability.drift_deg, 2),
        drift_db=round(stability.drift_db, 3),
    )


def _degrees(angle_rad: float) -> float:
    return round(float(np.degrees(angle_rad)), 2)


def _judge(
    quality: Quality, outcome: Outcome, stored: StoredRun, method: type[Method]
) -> Iterator[Finding]:
    """Yield the warnings, or raise `LimitError` if the calibration would be useless."""
    recipe, check, misfits_rad = stored.recipe, outcome.check, outcome.solution.misfits_rad
    jitter_rad = outcome.stability.jitter_rad
    noise_deg = float(np.degrees(np.sqrt(outcome.noise_variance / 2)))
    noisy = (
        f"at {quality.snr_db:.0f} dB for each element, the phases are uncertain by "
        f"{noise_deg:.1f}° rms"
    )
    if quality.snr_db < method.least_snr_db:
        raise LimitError(
            f"The SNR is too low to calibrate: under {method.least_snr_db:g} dB. {MORE_SIGNAL}"
        )
    if not noise_deg <= recipe.max_uncertainty_deg:
        noisy += f", and the limit is {recipe.max_uncertainty_deg:g}°"
        if quality.snr_db < _GOOD_SNR_DB:
            raise LimitError(f"The SNR is too low to calibrate: {noisy}. {MORE_SIGNAL}")
        raise LimitError(
            f"The sweeps leave the phases open: {noisy}. Check for dead elements and for codes "
            "that do nothing; measure more `mixed_states`, with a VNA."
        )
    if noise_deg > method.notable_uncertainty_deg:
        yield Finding("low_snr", f"The SNR is low: {noisy}. {MORE_SIGNAL}")
    if check is None:
        message = "The run has no spare states, so the model is untested. Run `ttdctl verify`."
        yield Finding("untested", message, severity="note")
    elif np.degrees(check.lower_bound_rad) > recipe.max_model_error_deg:
        miss = (
            f"random states miss the model by {np.degrees(check.error_rad):.1f}° rms for each "
            f"element, and the limit is {recipe.max_model_error_deg:g}°"
        )
        finding = _diagnose(miss, check.error_rad, outcome, stored)
        if np.degrees(check.error_rad) > _USELESS_MODEL_DEG:
            other = " Or power alone did not settle the phases: try another `seed`, or a VNA."
            raise LimitError(finding.message + other * recipe.power_only)
        yield finding
        return
    # The check states average over the elements, so test each element's own residual too.
    limit_rad = 2 * np.radians(recipe.max_model_error_deg) + 6 * jitter_rad
    if elements := tuple(np.flatnonzero(misfits_rad > limit_rad).tolist()):
        miss = (
            f"the fitted states of {elements_named(elements)} miss the model by up to "
            f"{np.degrees(misfits_rad.max()):.1f}° rms"
        )
        error_rad = float(np.sqrt(np.mean(misfits_rad**2)))
        yield dataclasses.replace(_diagnose(miss, error_rad, outcome, stored), elements=elements)


def _diagnose(miss: str, error_rad: float, outcome: Outcome, stored: StoredRun) -> Finding:
    """Name the likeliest cause of a misfit, which `miss` describes, and its remedy."""
    if outcome.stability.could_cause(error_rad):
        message = (
            f"The bench drifts faster than the references follow: {miss}. Let it warm up, secure "
            "the cables, or lower `reference_every` in the recipe."
        )
        return Finding("unsteady", message)
    recipe, solution = stored.recipe, outcome.solution
    loss_db, points = _cost(error_rad, int(solution.channels.alive.sum()))
    miss += f". That costs a beam about {loss_db:.2f} dB, or {points:.2f} points of efficiency"
    if not stored.axis.width_hz:
        message = (
            f"The readings do not follow the model: {miss}. Check that the source's level is "
            "steady, and for compression. A sweep across a band shows more."
        )
        return Finding("model_error", message)
    if recipe.solve == "refresh":
        message = (
            f"More has changed than each element's gain, phase and skew: {miss}. Calibrate in "
            "full, with the recipe default or per-code."
        )
        return Finding("model_error", message)
    if "bits" not in stored.space.models.values():
        message = (
            f"No table of codes describes this board: {miss}. Check for mismatch between the "
            "stages and for compression; if the delay lines ripple, narrow the band."
        )
        return Finding("model_error", message)
    # Measuring every code removes a misfit that is flat across the band. It does not remove that
    # of mismatch, which ripples and couples the stages.
    if solution.flat_share < _LEAST_FLAT_SHARE:
        advice = (
            "The misfit changes with frequency, as that from reflections between the bits does, so "
            "measuring every code would gain little. A better match would."
        )
    elif points < _WORTHWHILE_POINTS:
        advice = "Only deep nulls would gain from more sweeps."
    else:
        advice = "Measure every code, with `--recipe per-code`."
    message = (
        f"The bits do not add: {miss}. {advice} Compression, or a sweep that was disturbed, looks "
        "the same."
    )
    return Finding("bits_do_not_add", message)


def _cost(error_rad: float, n_elements: int) -> tuple[float, float]:
    """Return what random errors in the weights cost a beam: in dB of gain, and in points.

    gain = N / (1 + σ²), and efficiency is log(1 + SNR · gain) as a share of log(1 + SNR · N).
    """
    full = 10 ** (DEFAULT_SNR_DB / 10) * n_elements
    kept = np.log1p(full / (1 + error_rad**2)) / np.log1p(full)
    return float(decibels(1 + error_rad**2)), float(100 * (1 - kept))
