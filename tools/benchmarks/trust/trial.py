"""Calibrate one case straight from the simulator's physics, and compare with the truth.

There is no wire and no runner, so a lost signal must be caught by the fit alone.
"""

import itertools
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import cast

import numpy as np

from benchmarks.trust.cases import Case
from ttdctl.beams import Band
from ttdctl.errors import LimitError
from ttdctl.hal.calibration import Calibration
from ttdctl.hal.calibration_terms import DB_PER_NEPER
from ttdctl.model.codes import STAGES, Codes
from ttdctl.ota.acquire import Rig
from ttdctl.ota.calibration import fit_run, load_recipe
from ttdctl.ota.calibration.choice import choose_method
from ttdctl.ota.calibration.recipe import CalibrationRequest
from ttdctl.profiles import Profile
from ttdctl.runs import Run, Sweep
from ttdctl.sim.physics import Physics

_POINTS = 41
_TRUE_STATES = 24
_UTC = "2030-01-01T00:00:00.000+00:00"


@dataclass(frozen=True)
class Trial:
    case: Case
    calibration: Calibration | None  # None if it was refused
    refusal: str = ""
    error_deg: float = 0.0
    error_db: float = 0.0

    @property
    def warnings(self) -> set[str]:
        findings = self.calibration.findings if self.calibration else ()
        return {finding.kind for finding in findings if finding.severity == "warning"}


def try_case(case: Case) -> Trial:
    physics = Physics(case.profile, case.impairments, case.seed)
    try:
        previous = None
        if case.recipe == "refresh":
            previous = _calibrate(case, physics, "default", None)
            physics.age()
        calibration = _calibrate(case, physics, case.recipe, previous)
    except LimitError as error:
        return Trial(case, None, str(error))
    return Trial(case, calibration, "", *true_error(calibration, case.profile, physics))


def true_error(calibration: Calibration, profile: Profile, physics: Physics) -> tuple[float, float]:
    """Return the rms error of the weights in random states, in degrees and in dB.

    One factor for each frequency is left out, since the cable hides it. It is the same for every
    state, so an error that all elements make at one code counts.
    """
    rng, count = np.random.default_rng(99), profile.n_elements
    frequency_hz = np.linspace(calibration.low_hz, calibration.high_hz, 33)
    alive = calibration.alive & ~np.isin(np.arange(count), physics.impairments.dead)
    sizes = {name: len(stage.values) for name in STAGES if (stage := getattr(profile, name))}
    each = []
    for _ in range(_TRUE_STATES):
        codes = Codes.zeros(count).replace(
            **{n: rng.integers(k, size=count) for n, k in sizes.items()}
        )
        true = physics.weights(codes, frequency_hz)[alive]
        each.append(true / calibration.response(codes, frequency_hz)[alive])
    ratios = np.vstack(each)
    logs = np.log(ratios * np.sign(ratios).sum(axis=0).conj())
    logs -= logs.mean(axis=0)
    return float(np.degrees(logs.imag.std())), float(logs.real.std() * DB_PER_NEPER)


def _calibrate(
    case: Case, physics: Physics, recipe: str, previous: Calibration | None
) -> Calibration:
    profile = case.profile
    band = Band(profile.default_center_hz, profile.default_width_hz)
    rig = SimpleNamespace(
        profile=profile,
        band=band,
        points=1 if band.is_one_tone else _POINTS,
        is_vector=True,
        has_positioner=case.has_positioner,
        probe=SimpleNamespace(angle_deg=0.0, distance_m=None),
        check_angle=lambda _: None,
    )
    method = choose_method(cast(Rig, rig), load_recipe(recipe), previous)
    frequency_hz = np.linspace(band.low_hz, band.high_hz, method.recipe.points or rig.points)
    is_disturbed = recipe == case.recipe
    first, last = np.multiply((is_disturbed and case.lost) or (2e3, 2e3), method.counts()[0])
    rng, wander_rad = np.random.default_rng(case.seed), 0.0
    plan, sweeps = method.readings(), cast(list[Sweep], [])
    for index in itertools.count():
        try:
            reading = plan.send(sweeps[-1]) if sweeps else next(plan)
        except StopIteration:
            break
        physics.is_connected = not first <= index < max(last, first + 1)
        wander_rad += np.radians(case.wander_deg) * rng.standard_normal()
        angle_deg = reading.angle_deg or 0.0
        values = physics.s21(reading.codes, frequency_hz, angle_deg) * np.exp(1j * wander_rad)
        sweeps.append(Sweep(values, reading.codes.to_dict(), angle_deg, reading.label, _UTC))
    header = {
        "kind": "calibration",
        "simulated": True,
        "profile": profile.document,
        "probe": vars(rig.probe),
        "request": CalibrationRequest(method.recipe, previous).to_document(),
    }
    return fit_run(Run(Path("trial.ttd"), header, frequency_hz, sweeps, is_complete=True))
