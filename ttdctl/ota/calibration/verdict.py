"""Whether a fit may be written, and with which reservations."""

from collections.abc import Iterator

import numpy as np

from ttdctl.errors import LimitError
from ttdctl.hal.calibration import Finding, Quality
from ttdctl.ota.calibration.model_check import Check
from ttdctl.ota.calibration.plan import MORE_SIGNAL
from ttdctl.ota.calibration.recipe import Recipe

_NOTABLE_UNCERTAINTY_DEG = 3.0
_USELESS_MODEL_DEG = 45.0  # with no calibration at all, the error is 81° at most


def judge(
    quality: Quality, check: Check | None, jitter_rad: float, recipe: Recipe
) -> Iterator[Finding]:
    """Yield the reservations, or raise `LimitError` if the result is not worth having."""
    noisy = (
        f"at {quality.snr_db:.0f} dB for each element, the phases are uncertain by "
        f"{quality.uncertainty_deg:.1f}° rms"
    )
    if not quality.uncertainty_deg <= recipe.max_uncertainty_deg:
        raise LimitError(
            f"The SNR is too low to calibrate: {noisy}, and the limit is "
            f"{recipe.max_uncertainty_deg:g}°. {MORE_SIGNAL}"
        )
    if quality.uncertainty_deg > _NOTABLE_UNCERTAINTY_DEG:
        yield Finding("low_snr", f"The SNR is low: {noisy}. {MORE_SIGNAL}")
    if check is None:
        message = "The run has no spare states, so the model is untested. Run `ttdctl verify`."
        yield Finding("untested", message, severity="note")
    elif np.degrees(check.surely_rad) > recipe.max_model_error_deg:
        finding = _explain_miss(check, jitter_rad, recipe)
        if np.degrees(check.error_rad) > _USELESS_MODEL_DEG:
            raise LimitError(finding.message)
        yield finding


def _explain_miss(check: Check, jitter_rad: float, recipe: Recipe) -> Finding:
    miss = (
        f"random states miss the model by {np.degrees(check.error_rad):.1f}° rms for each element, "
        f"and the limit is {recipe.max_model_error_deg:g}°"
    )
    if jitter_rad > check.error_rad / 3:
        message = (
            f"The bench drifts faster than the references follow: {miss}. Let it warm up, secure "
            "the cables, or lower `reference_every` in the recipe."
        )
        return Finding("unsteady", message)
    if recipe.solve == "refresh":
        message = (
            f"More has changed than each element's gain, phase and skew: {miss}. Calibrate in "
            "full, with the recipe default or per-code."
        )
        return Finding("model_error", message)
    if recipe.solve == "codes":
        message = (
            f"The stages or the elements affect each other: {miss}. No table of codes describes "
            "that. Check the match between stages, and that nothing is driven into compression."
        )
        return Finding("model_error", message)
    message = f"The bits do not add: {miss}. Measure every code, with `--recipe per-code`."
    return Finding("bits_do_not_add", message)
