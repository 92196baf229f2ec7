"""Leave out the delays that the band is too narrow to measure.

Delay is the slope of phase over frequency, so its uncertainty grows as 1/bandwidth: it is about a
nanosecond over 1 MHz. Such noise does no harm inside that band, but as a skew it would be printed
as fact and be taken from the delay range that beams can use.
"""

import dataclasses

import numpy as np

from ttdctl.hal.calibration import Calibration, Finding
from ttdctl.hal.calibration_terms import Terms
from ttdctl.ota.calibration.frequency_axis import FrequencyAxis
from ttdctl.units import format_hz, format_s

_MAX_UNCERTAINTY_S = 30e-12  # about the size of real skews
_SIGNIFICANT_SIGMAS = 5  # a larger error is kept, however uncertain


def drop_unresolved_delays(calibration: Calibration, axis: FrequencyAxis) -> Calibration:
    """Put the profile's delay in place of each that is lost in the noise, and add a finding."""
    every = [calibration.base, *calibration.stages.values()]
    unresolved = [
        (terms.uncertainty.delay_s > _MAX_UNCERTAINTY_S)
        & (np.abs(terms.error.delay_s) < _SIGNIFICANT_SIGMAS * terms.uncertainty.delay_s)
        for terms in every
    ]
    sigmas_s = np.hstack([t.uncertainty.delay_s[u] for t, u in zip(every, unresolved, strict=True)])
    if not sigmas_s.size:
        return calibration
    elements = tuple(np.flatnonzero(unresolved[0]).tolist())
    noise = format_s(float(f"{np.median(sigmas_s):.2g}"))
    message = (
        f"Across {format_hz(axis.width_hz)}, {len(elements)} skews and "
        f"{sigmas_s.size - len(elements)} delays of bits or codes are lost in {noise} of noise, "
        "and keep the profile's values. Gain and phase are corrected. For delay, widen the band."
    )
    base, *stages = (_nominal_delays(t, u, axis) for t, u in zip(every, unresolved, strict=True))
    return dataclasses.replace(
        calibration,
        base=base,
        stages=dict(zip(calibration.stages, stages, strict=True)),
        findings=(*calibration.findings, Finding("unresolved_delay", message, elements, "note")),
    )


def _nominal_delays(terms: Terms, chosen: np.ndarray, axis: FrequencyAxis) -> Terms:
    delay_s = np.where(chosen, terms.nominal.delay_s, terms.value.delay_s)
    # Keep the phase at the mean frequency, where the fit knows it best.
    shift_rad = 2 * np.pi * axis.offset_hz.mean() * (delay_s - terms.value.delay_s)
    value = terms.value._replace(delay_s=delay_s, phase_rad=terms.value.phase_rad + shift_rad)
    return dataclasses.replace(terms, value=value)
