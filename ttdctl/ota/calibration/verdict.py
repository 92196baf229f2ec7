"""Decide whether a fit is good enough to write, and with which warnings."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from ttdctl.errors import LimitError
from ttdctl.hal.calibration import Finding, Quality
from ttdctl.numeric import Floats
from ttdctl.ota.calibration.findings import named
from ttdctl.ota.calibration.model_check import ModelError
from ttdctl.ota.calibration.recipe import Recipe
from ttdctl.ota.calibration.sweeps import MORE_SIGNAL

_NOTABLE_UNCERTAINTY_DEG = 3.0
_GOOD_SNR_DB = 20.0
_USELESS_MODEL_DEG = 45.0  # a model that predicts nothing misses by 57° or more


def judge(
    quality: Quality,
    check: ModelError | None,
    misfits_rad: Floats,
    jitter_rad: float,
    recipe: Recipe,
) -> Iterator[Finding]:
    """Yield the warnings, or raise `LimitError` if the calibration would be useless."""
    noisy = (
        f"at {quality.snr_db:.0f} dB for each element, the phases are uncertain by "
        f"{quality.uncertainty_deg:.1f}° rms"
    )
    if not quality.uncertainty_deg <= recipe.max_uncertainty_deg:
        noisy += f", and the limit is {recipe.max_uncertainty_deg:g}°"
        if quality.snr_db < _GOOD_SNR_DB:
            raise LimitError(f"The SNR is too low to calibrate: {noisy}. {MORE_SIGNAL}")
        raise LimitError(
            f"The sweeps leave the phases open: {noisy}. Check for dead elements and for codes "
            "that do nothing; measure more `mixed_states`, with a VNA."
        )
    if quality.uncertainty_deg > _NOTABLE_UNCERTAINTY_DEG:
        yield Finding("low_snr", f"The SNR is low: {noisy}. {MORE_SIGNAL}")
    if check is None:
        message = "The run has no spare states, so the model is untested. Run `ttdctl verify`."
        yield Finding("untested", message, severity="note")
    elif np.degrees(check.lower_bound_rad) > recipe.max_model_error_deg:
        finding = _explain_miss(check, jitter_rad, recipe)
        if np.degrees(check.error_rad) > _USELESS_MODEL_DEG:
            other = " Or power alone did not settle the phases: try another `seed`, or a VNA."
            raise LimitError(finding.message + other * recipe.power_only)
        yield finding
        return
    # The check states average over the elements, so test each element's own residual too.
    limit_rad = 2 * np.radians(recipe.max_model_error_deg) + 6 * jitter_rad
    if elements := tuple(np.flatnonzero(misfits_rad > limit_rad).tolist()):
        miss = (
            f"the fitted states of {named(elements)} miss the model by up to "
            f"{np.degrees(misfits_rad.max()):.1f}° rms"
        )
        yield dataclasses.replace(_blame_model(miss, recipe), elements=elements)


def _explain_miss(check: ModelError, jitter_rad: float, recipe: Recipe) -> Finding:
    miss = (
        f"random states miss the model by {np.degrees(check.error_rad):.1f}° rms for each element, "
        f"and the limit is {recipe.max_model_error_deg:g}°"
    )
    if jitter_rad > check.error_rad / 5:
        message = (
            f"The bench drifts faster than the references follow: {miss}. Let it warm up, secure "
            "the cables, or lower `reference_every` in the recipe."
        )
        return Finding("unsteady", message)
    return _blame_model(miss, recipe)


def _blame_model(miss: str, recipe: Recipe) -> Finding:
    if recipe.solve == "refresh":
        message = (
            f"More has changed than each element's gain, phase and skew: {miss}. Calibrate in "
            "full, with the recipe default or per-code."
        )
        return Finding("model_error", message)
    if recipe.solve == "codes":
        message = (
            f"No table of codes describes this board: {miss}. Check for mismatch between the "
            "stages and for compression; if the delay lines ripple, narrow the band."
        )
        return Finding("model_error", message)
    message = (
        f"The bits do not add: {miss}. Measure every code, with `--recipe per-code`. "
        "Compression, or a sweep that was disturbed, looks the same."
    )
    return Finding("bits_do_not_add", message)
