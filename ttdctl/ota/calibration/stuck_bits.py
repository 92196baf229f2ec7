"""Tell a stuck bit from a small bit with an ordinary error, by a likelihood ratio."""

import numpy as np

from ttdctl.hal.calibration_terms import DB_PER_NEPER, Terms, term_codes
from ttdctl.model.codes import STAGES
from ttdctl.ota.calibration.frequency_axis import FrequencyAxis

_LEAST_LOG_ODDS = 6.0  # 400 to 1
_MAX_MISFIT = 30.0  # chi-square, with three degrees of freedom, of a bit that does nothing
_MAX_BIAS_RAD = 0.05


def stuck_bits(
    stage: str, terms: Terms, axis: FrequencyAxis, jitter_rad: float
) -> dict[int, list[int]]:
    """Return, by element, the bits where P(data | no effect) ≫ P(data | usual bit error)."""
    bits = term_codes("bits", terms.n_codes)
    columns = bits if terms.model == "codes" else np.arange(len(bits))
    # Delay, phase and gain on one scale: the rms change of the log response across the band.
    scale = np.array([2 * np.pi * axis.offset_hz.std(), 1, 1 / DB_PER_NEPER])[:, None, None]
    seen, error, nominal, noise = (
        np.array(effect)[..., columns] * scale
        for effect in (terms.value, terms.error, terms.nominal, terms.uncertainty)
    )
    seen[1] = np.angle(np.exp(1j * seen[1]))
    measured, quantity = noise[0] > 0, STAGES.index(stage)
    if not (alive := measured.any(axis=1)).any():
        return {}
    size = np.abs(nominal[quantity])
    noise = np.hypot(noise, np.minimum(np.maximum(size / 100, jitter_rad), _MAX_BIAS_RAD) + 1e-6)
    misfit = ((seen / noise) ** 2).sum(axis=0)

    usual = 1.5 * np.median(np.abs(error[:, alive]), axis=1, keepdims=True)
    # A line that is stuck on every element must not pass for the usual error.
    is_common = np.median(misfit[alive], axis=0) < 6
    usual[quantity] = np.where(is_common, size / 15, usual[quantity])
    usual = np.maximum(usual, noise)
    # Student's t with four degrees of freedom, since the usual error is a rough estimate.
    neg_log_likelihood = 2.5 * np.log1p((error / usual) ** 2 / 4) + np.log(usual / noise)
    log_odds = neg_log_likelihood.sum(axis=0) - misfit / 2
    stuck = measured & (log_odds > _LEAST_LOG_ODDS) & (misfit < _MAX_MISFIT)
    return {n: np.flatnonzero(row).tolist() for n, row in enumerate(stuck) if row.any()}
