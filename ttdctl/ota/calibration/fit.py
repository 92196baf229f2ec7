"""From a stored run to a calibration. Nothing here touches a device."""

from dataclasses import dataclass

import numpy as np

from ttdctl.errors import FileError, LimitError
from ttdctl.files.text import StrPath
from ttdctl.hal.calibration import Calibration, Finding, Provenance, Quality
from ttdctl.numeric import Floats
from ttdctl.ota.calibration import findings
from ttdctl.ota.calibration.base_fit import Base, Channels, fit_base, fit_channels
from ttdctl.ota.calibration.board_fit import StageModel, find_alive, fit_elements, tabulate
from ttdctl.ota.calibration.delay_resolution import drop_unresolved_delays
from ttdctl.ota.calibration.drift import Stability, remove_drift
from ttdctl.ota.calibration.holography import recover_fields
from ttdctl.ota.calibration.model_check import check_model
from ttdctl.ota.calibration.recipe import Recipe, load_recipe
from ttdctl.ota.calibration.separation import is_switched, separate
from ttdctl.ota.calibration.states import ON
from ttdctl.ota.calibration.stored import StoredRun
from ttdctl.ota.calibration.sweeps import MORE_SIGNAL, ElementFields, Label, Sweeps
from ttdctl.ota.calibration.verdict import judge
from ttdctl.ota.calibration.wiring import unclear, wiring_findings
from ttdctl.runs import Run, open_run

# The findings that a refresh makes anew. It copies the others from the earlier calibration.
_REFRESHED = {
    "dead_element",
    "weak_element",
    "echo",
    "untested",
    "unsteady",
    "low_snr",
    "model_error",
    "unresolved_delay",
}


@dataclass(frozen=True)
class _Solution:
    model: StageModel
    channels: Channels
    weight_variance: float  # of the log of a weight, caused by errors in the terms
    residuals_deg: Floats
    misfits_rad: Floats
    findings: list[Finding]


def fit_run(run: Run | StrPath, *, recipe: Recipe | StrPath | None = None) -> Calibration:
    """Fit a run that `calibrate` took or that was imported. `LimitError` if it is mostly noise.

    A recipe replaces the run's own choice of model, and its limits.
    """
    run = run if isinstance(run, Run) else open_run(run)
    stored = StoredRun.of(run, recipe if isinstance(recipe, Recipe | None) else load_recipe(recipe))
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            return _fit(run, stored)
    except (FloatingPointError, np.linalg.LinAlgError) as error:
        raise LimitError(
            "No model of a board fits these sweeps: the SNR is too low, or some are spoilt. "
            + MORE_SIGNAL
        ) from error


def _fit(run: Run, stored: StoredRun) -> Calibration:
    axis, profile, previous = stored.axis, stored.space.profile, stored.previous
    expected = StageModel(previous.stages, axis) if previous else tabulate({}, stored.space, axis)
    sweeps, stability, readings = _element_fields(stored, stored.sweeps, expected)
    solution = (
        _refresh(previous, expected, readings)
        if previous
        else _solve(stored, readings, stability.jitter_rad)
    )
    model, channels = solution.model, solution.channels

    angle_deg = float(np.median(sweeps.angles_deg))
    base = fit_base(channels, axis, stored.paths(angle_deg))
    variance = solution.weight_variance + base.noise_variance
    checks = sweeps.where(sweeps.labelled(Label.CHECK))
    check = None
    if len(checks.values):
        check = check_model(checks, model, channels, stability.noise, solution.weight_variance)
    power = np.median(np.mean(np.abs(channels.values[channels.alive]) ** 2, axis=1))
    quality = Quality(
        snr_db=round(float(10 * np.log10(power / stability.noise)), 1),
        uncertainty_deg=_degrees(np.sqrt(variance / 2)),
        model_error_deg=None if check is None else _degrees(check.error_rad),
        model_limit_deg=stored.recipe.max_model_error_deg,
        check_residuals_deg=() if check is None else tuple(map(_degrees, check.each_rad)),
        fit_residuals_deg=tuple(solution.residuals_deg.round(2).tolist()),
        drift_deg=round(stability.drift_deg, 2),
        drift_db=round(stability.drift_db, 3),
    )
    found = [
        *judge(quality, check, solution.misfits_rad, stability.jitter_rad, stored.recipe),
        *findings.element_findings(base, channels.alive),
        *solution.findings,
        *_check_wiring(stored, solution, base),
    ]
    if stored.at_second_angle is None and (unused := len(run.sweeps) - len(sweeps.values)):
        message = f"{unused} sweeps at other angles than {angle_deg:g}° were left out."
        found.append(Finding("other_angles", message, severity="note"))
    calibration = Calibration(
        profile_name=profile.name,
        profile_fingerprint=profile.fingerprint,
        low_hz=float(axis.frequency_hz[0]),
        high_hz=float(axis.frequency_hz[-1]),
        simulated=run.simulated or (previous is not None and previous.simulated),
        provenance=_provenance(run, stored, angle_deg),
        quality=quality,
        findings=tuple(found),
        alive=channels.alive,
        base=base.terms,
        stages=model.stages,
    )
    return drop_unresolved_delays(calibration, axis)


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
            f"No sweep shows {findings.named(missing)} apart from the others. Add one "
            "with that element alone switched on, or alone changed."
        )
    return sweeps, stability, readings


def _solve(stored: StoredRun, readings: list[ElementFields], jitter_rad: float) -> _Solution:
    space, axis = stored.space, stored.axis
    living = {int(n): readings[n] for n in np.flatnonzero(find_alive(readings))}
    fits = fit_elements(living, space, axis)
    found: list[Finding] = []
    if stored.recipe.power_only:
        is_conjugate, found = _choose_conjugate(tabulate(fits, space, axis))
        if is_conjugate:
            living = {n: own._replace(values=own.values.conj()) for n, own in living.items()}
            fits = fit_elements(living, space, axis)

    residuals_rad, misfits_rad, noise = np.zeros((3, len(readings)))
    values = np.zeros((len(readings), len(axis.offset_hz)), np.complex128)
    channels = Channels(values, noise, np.zeros((len(readings), 2)))
    for n, fit in fits.items():
        values[n], noise[n] = fit.channel, fit.channel_noise
        channels.variance[n] = fit.channel_variance
        residuals_rad[n], misfits_rad[n] = fit.residual_rad, fit.misfit_rad
    model = tabulate(fits, space, axis)
    found += findings.term_findings(model, fits, space, jitter_rad)
    variance = float(np.mean([fit.weight_variance for fit in fits.values()]))
    return _Solution(model, channels, variance, np.degrees(residuals_rad), misfits_rad, found)


def _choose_conjugate(model: StageModel) -> tuple[bool, list[Finding]]:
    """Say whether the fields are conjugated. Power cannot tell, but delays must be positive."""
    delay, phase = model.stages.get("delay"), model.stages.get("phase")
    agreement, found = findings.delay_agreement(delay) if delay else None, []
    if agreement is None and phase is not None:
        signs = findings.phase_agreement(phase)
        agreement = float(np.median(signs[signs != 0]))
        message = (
            "With power alone and no delay to compare with, the sign of phase is the profile's, "
            "unchecked. If it is wrong every beam is mirrored: check one beam off boresight."
        )
        found.append(Finding("phase_sign_assumed", message))
    if agreement is None or abs(agreement) < 0.5:
        raise LimitError(
            "Power alone leaves the sign of every phase ambiguous here: the codes do not act "
            "clearly one way. Calibrate over a wider band, with more signal, or with a VNA."
        )
    return agreement < 0, found


def _refresh(previous: Calibration, model: StageModel, readings: list[ElementFields]) -> _Solution:
    channels = fit_channels(model, readings, previous.alive & find_alive(readings))
    quality = previous.quality
    return _Solution(
        model,
        channels,
        weight_variance=2 * np.radians(quality.uncertainty_deg) ** 2,
        residuals_deg=np.array(quality.fit_residuals_deg),
        misfits_rad=np.zeros(len(readings)),
        findings=[found for found in previous.findings if found.kind not in _REFRESHED],
    )


def _check_wiring(stored: StoredRun, solution: _Solution, base: Base) -> list[Finding]:
    if stored.at_second_angle is None:
        return []
    alive, axis = solution.channels.alive, stored.axis
    angles_deg = [
        float(np.median(part.angles_deg)) for part in (stored.sweeps, stored.at_second_angle)
    ]
    first, second, first_mirrored, second_mirrored = (
        stored.paths(sign * angle_deg) for sign in (1, -1) for angle_deg in angles_deg
    )
    try:
        *_, readings = _element_fields(stored, stored.at_second_angle, solution.model)
        again = fit_base(fit_channels(solution.model, readings, alive), axis, second)
    except (LimitError, FloatingPointError):
        return [unclear("The sweeps at the second angle are too noisy. Raise the source power.")]
    rad_per_s = -2 * np.pi * axis.reference_hz
    expected_rad = rad_per_s * (second[0] - first[0])
    moved_rad = expected_rad + (again.terms.value.phase_rad - base.terms.value.phase_rad)[:, 0]
    if_mirrored_rad = rad_per_s * (second_mirrored[0] - first_mirrored[0])
    return wiring_findings(expected_rad, if_mirrored_rad, moved_rad, alive)


def _provenance(run: Run, stored: StoredRun, angle_deg: float) -> Provenance:
    sweeps, recipe = stored.sweeps, stored.recipe
    if recipe.power_only:
        all_on = sweeps.states[sweeps.labelled(Label.FIT), :, ON].all()
        method = f"{'all on' if all_on else 'switched'}, power only"
    else:
        method = "switched" if is_switched(sweeps) else "coded"
    return Provenance(
        recipe=recipe.name,
        method=method + (", refresh" if stored.previous else ""),
        sweeps=len(run.sweeps),
        run=run.path.name,
        measured_utc=run.sweeps[-1].utc,
        instrument=run.info.instrument or "",
        probe_angle_deg=angle_deg,
        probe_distance_m=stored.distance_m,
    )


def _degrees(angle_rad: float) -> float:
    return round(float(np.degrees(angle_rad)), 2)
