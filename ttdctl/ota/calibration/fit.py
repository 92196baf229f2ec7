"""From a stored run to a calibration. Nothing here touches a device."""

import numpy as np

from ttdctl.files.text import StrPath
from ttdctl.hal.calibration import Calibration, Finding, Provenance, Quality
from ttdctl.numeric import decibels, power_of
from ttdctl.ota.calibration.choice import method_for
from ttdctl.ota.calibration.findings import drop_unresolved_delays, element_findings
from ttdctl.ota.calibration.method import Method
from ttdctl.ota.calibration.recipe import CalibrationRequest, Recipe, load_recipe
from ttdctl.ota.calibration.solution import Outcome
from ttdctl.ota.calibration.stored import StoredRun
from ttdctl.ota.calibration.sweeps import fitting
from ttdctl.ota.calibration.verdict import judge
from ttdctl.ota.calibration.wiring import wiring_findings
from ttdctl.runs import Run, inputs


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
        *judge(quality, outcome, stored, method),
        *element_findings(outcome.base, solution.channels.alive),
        *solution.findings,
        *wiring_findings(stored, outcome),
    ]
    if stored.at_second_angle is None and (unused := len(run.sweeps) - len(stored.sweeps.values)):
        message = f"{unused} sweeps at other angles than {angle_deg:g}° were left out."
        found.append(Finding("other_angles", message, severity="note"))
    return Calibration(
        profile_name=profile.name,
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
        ),
        quality=quality,
        findings=tuple(found),
        alive=solution.channels.alive,
        base=outcome.base.terms,
        stages=solution.model.stages,
    )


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
