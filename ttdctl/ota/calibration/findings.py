"""Report the faults of a board or a bench that the fit reveals."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ttdctl.analysis.levels import elements_named, numbers_listed
from ttdctl.hal.calibration import Calibration, Finding
from ttdctl.hal.calibration_terms import DB_PER_NEPER, Terms, term_codes
from ttdctl.model.codes import STAGES
from ttdctl.numeric import Bools, Floats, decibels
from ttdctl.ota.calibration.frequency_axis import FrequencyAxis
from ttdctl.ota.calibration.origin import Origin, Source
from ttdctl.ota.calibration.states import StateSpace
from ttdctl.ota.calibration.tables import Base, ElementFit, StageModel
from ttdctl.units import format_hz, format_s

_WEAK_DB = -6.0
_POOR_ISOLATION = 10 ** (-10 / 20)
_NOTABLE_ECHO = 10 ** (-25 / 10)
_NOTABLE_ORIGIN_DEG = 5.0
_NOTABLE_BEND_DEG = 6.0

PHASE_SIGN_ASSUMED = Finding(
    "phase_sign_assumed",
    "With power alone and no delay to compare with, the sign of phase is the profile's, "
    "unchecked. If it is wrong every beam is mirrored: check one beam off boresight.",
)

_STUCK_LOG_ODDS = 6.0  # 400 to 1
_MAX_STUCK_MISFIT = 30.0  # chi-square, with three degrees of freedom, of a bit that does nothing
_MAX_BIAS_RAD = 0.05
_MAX_DELAY_UNCERTAINTY_S = 30e-12  # about the size of real skews
_SIGNIFICANT_SIGMAS = 5  # a larger error is kept, however uncertain


def _finding_about(kind: str, chosen: Bools, message: str) -> Iterator[Finding]:
    """Yield a finding if any element is chosen; `message` has {} where they are named."""
    if elements := tuple(np.flatnonzero(chosen).tolist()):
        yield Finding(kind, message.format(elements_named(elements)), elements)


def element_findings(base: Base, alive: Bools) -> Iterator[Finding]:
    yield from _finding_about(
        "dead_element",
        ~alive,
        "Dead: {}. Beams are designed round dead elements. Check supply, cable and control lines.",
    )
    yield from _finding_about(
        "weak_element",
        base.terms.value.gain_db[:, 0] < _WEAK_DB,
        f"Weak: {{}}, more than {-_WEAK_DB:g} dB below the others. Check the connectors.",
    )
    bend_deg = np.degrees(np.sqrt(np.divide(base.bend_variance, 2)))
    yield from _finding_about(
        "uneven_element",
        bend_deg > _NOTABLE_BEND_DEG,
        f"Uneven across the band: {{}}, by up to {np.max(bend_deg):.0f}° rms more than a gain, a "
        "phase and a skew describe. That error stays in every beam. Check the connectors, look "
        "for a reflector close to the array, or narrow the band.",
    )
    if base.echo_level > _NOTABLE_ECHO:
        message = (
            f"An echo, or ripple that differs between elements, at "
            f"{decibels(base.echo_level):.0f} dB was gated out. Absorber would lower it."
        )
        yield Finding("echo", message, severity="note")


def stuck(stage: str, element: int, bits: Sequence[int]) -> Finding:
    message = (
        f"Stuck: {stage} bit{'s' * (len(bits) > 1)} {numbers_listed(bits)} of element {element}, "
        "with no effect. The tables allow for it; check that control line."
    )
    return Finding("stuck_bit", message, (element,))


def term_findings(
    model: StageModel, fits: Mapping[int, ElementFit], space: StateSpace, jitter_rad: float
) -> Iterator[Finding]:
    elements = np.arange(space.profile.n_elements)
    for name, terms in model.stages.items():
        if getattr(space.profile, name).is_binary:
            for element, bits in stuck_bits(name, terms, model.axis, jitter_rad).items():
                yield stuck(name, element, bits)
        missed = np.zeros(terms.value.delay_s.shape, np.bool_)
        for element, fit in fits.items():
            measured = fit.measured[space.columns[name]]
            missed[element] = ~measured & (name not in space.samples or not measured.any())
        is_missed = missed.any(axis=0)
        which = "" if is_missed.all() else f" {numbers_listed(np.flatnonzero(is_missed))}"
        yield from _finding_about(
            "not_measured",
            missed.sum(axis=1) > 0,
            f"No sweep exercised the {name} {terms.model}{which} of {{}}. They keep the profile's "
            "values. Add sweeps of them.",
        )
    if "phase" in model.stages:
        yield from _finding_about(
            "reversed_phase",
            phase_agreement(model.stages["phase"]) < -0.5,
            "The phase sign is reversed on {}: higher codes turn the other way than the profile "
            "says. The calibration corrects it; correct the profile's `sign` too.",
        )
    if "delay" in model.stages and (delay_agreement(model.stages["delay"]) or 0) < -0.5:
        message = (
            "Delays come out negative: the delay codes are inverted, or the receiver reverses the "
            "sign of phase, which would mirror every beam. Check the profile and any mixer."
        )
        yield Finding("reversed_delay", message)
    yield from _finding_about(
        "poor_isolation",
        np.isin(elements, [n for n, fit in fits.items() if _off_level(fit) > _POOR_ISOLATION]),
        "Switching off lowers {} by under 10 dB. The fit allows for it; check the enable lines.",
    )
    yield from _origin_findings([fit.origin for fit in fits.values()])


def _off_level(fit: ElementFit) -> float:
    return max(fit.off_level, float(np.abs(fit.origin.leak).mean()))


def _origin_findings(origins: Sequence[Origin]) -> Iterator[Finding]:
    def error_deg(source: Source) -> float:
        variance = np.mean([origin.variance * (origin.source is source) for origin in origins])
        return float(np.degrees(np.sqrt(variance / 2)))

    if any(origin.source is Source.CIRCLE for origin in origins):
        message = (
            "With one table of codes and no working switches, loss that changes from code to code "
            f"cannot be told from leakage. That leaves about {error_deg(Source.CIRCLE):.1f}° rms "
            "of error, which no test state can show. For less, measure each element with the "
            "others unplugged, and fit those files with --from-run."
        )
        is_large = error_deg(Source.CIRCLE) > _NOTABLE_ORIGIN_DEG
        yield Finding("origin_uncertain", message, severity="warning" if is_large else "note")
    if error_deg(Source.OFF_STATE) > _NOTABLE_ORIGIN_DEG:
        message = (
            "The loss changes from code to code, if an element that is off gives nothing. Switches "
            "that leak would look the same, and then the phases are off by up to "
            f"{error_deg(Source.OFF_STATE):.0f}° rms. A new `ttdctl calibrate` measures the leak."
        )
        yield Finding("isolation_assumed", message, severity="note")


def phase_agreement(terms: Terms) -> Floats:
    """Return, for each element, about +1 if its phase has the nominal sign, or -1 if not."""
    nominal = np.sin(terms.nominal.phase_rad) * (terms.uncertainty.phase_rad > 0)
    total = np.maximum((nominal**2).sum(axis=1), 1e-3)
    return np.asarray((np.sin(terms.value.phase_rad) * nominal).sum(axis=1) / total)


def delay_agreement(terms: Terms) -> float | None:
    """Return measured over nominal delay, or None if the band is too narrow to tell its sign."""
    sigma_s = terms.uncertainty.delay_s
    known = sigma_s > 0
    nominal = np.broadcast_to(terms.nominal.delay_s, known.shape)[known] / sigma_s[known]
    if nominal @ nominal < 20**2:
        return None
    return float(nominal @ (terms.value.delay_s[known] / sigma_s[known]) / (nominal @ nominal))


def stuck_bits(
    stage: str, terms: Terms, axis: FrequencyAxis, jitter_rad: float
) -> dict[int, list[int]]:
    """Return each element's stuck bits.

    A small bit with an ordinary error can also do nearly nothing. So a bit counts as stuck only
    where P(data | no effect) ≫ P(data | usual bit error).
    """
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
    stuck = measured & (log_odds > _STUCK_LOG_ODDS) & (misfit < _MAX_STUCK_MISFIT)
    return {n: np.flatnonzero(row).tolist() for n, row in enumerate(stuck) if row.any()}


def drop_unresolved_delays(calibration: Calibration, axis: FrequencyAxis) -> Calibration:
    """Put the profile's delay in place of each that is lost in the noise, and add a finding.

    Delay is the slope of phase over frequency, so its uncertainty grows as 1/bandwidth: it is about
    a nanosecond over 1 MHz. Such noise does no harm inside that band. As a skew, though, it would
    be printed as fact, and be taken from the delay range that beams can use.
    """
    every = [calibration.base, *calibration.stages.values()]
    unresolved = [
        (terms.uncertainty.delay_s > _MAX_DELAY_UNCERTAINTY_S)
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
