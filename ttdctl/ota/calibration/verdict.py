"""Decide whether a fit is good enough to write, and with which warnings."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from ttdctl.analysis.levels import elements_named
from ttdctl.beams.scoring import DEFAULT_SNR_DB
from ttdctl.errors import LimitError
from ttdctl.hal.calibration import Finding, Quality
from ttdctl.numeric import decibels
from ttdctl.ota.calibration.method import Method
from ttdctl.ota.calibration.solution import Outcome
from ttdctl.ota.calibration.stored import StoredRun
from ttdctl.ota.calibration.sweeps import MORE_SIGNAL

_GOOD_SNR_DB = 20.0
_USELESS_MODEL_DEG = 45.0  # a model that predicts nothing misses by 57° or more
_LEAST_FLAT_SHARE = 0.5
_WORTHWHILE_POINTS = 0.1


def judge(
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
