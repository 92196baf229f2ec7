"""What a fit needs from a stored run, checked before any arithmetic."""

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ttdctl.beams.array import probe_paths
from ttdctl.direction import Direction
from ttdctl.errors import FileError, RequestError, advice, argument
from ttdctl.hal.calibration import Calibration
from ttdctl.model.codes import Codes
from ttdctl.numeric import Floats
from ttdctl.ota.calibration.frequency_axis import FrequencyAxis, Pooling
from ttdctl.ota.calibration.recipe import CalibrationRequest, Recipe
from ttdctl.ota.calibration.states import COLUMN, ON, StateSpace
from ttdctl.ota.calibration.sweeps import Sweeps
from ttdctl.profiles import Profile
from ttdctl.runs import Run, Sweep

LEAST_POINTS = 3

_SAME_ANGLE_DEG = 0.25
_LEAST_POOLED_POINTS = 500
# The models that a run can be fitted with, by its own `solve`. None is an imported run.
_SOLVABLE = {
    None: ("bits", "codes"),
    "codes": ("bits", "codes"),
    "bits": ("bits",),
    "refresh": ("refresh",),
}


def _pooling(profile: Profile, frequency_hz: Floats, sweeps: Iterable[Sweep]) -> Pooling:
    longest_s = max(profile.delay.values) if profile.delay else 0.0
    pooling = Pooling.of(frequency_hz, _LEAST_POOLED_POINTS, longest_s)
    return pooling.without_cable(sweep.values for sweep in sweeps)


@dataclass(frozen=True)
class StoredRun:
    space: StateSpace
    axis: FrequencyAxis
    recipe: Recipe
    sweeps: Sweeps  # at the probe's own angle
    at_second_angle: Sweeps | None  # for the check of the elements' order
    distance_m: float | None
    previous: Calibration | None  # that a refresh updates
    pooled: int  # how many points of a stored sweep each point of `sweeps` averages

    def paths(self, sweeps: Sweeps, sign: int = 1) -> tuple[Floats, Floats]:
        """Return each element's delay to the probe and its spreading, at the angle of `sweeps`."""
        positions_m = np.array(self.space.profile.positions_m)
        return probe_paths(positions_m, Direction(sign * sweeps.angle_deg), self.distance_m)

    @classmethod
    def so_far(
        cls,
        taken: Sequence[Sweep],
        frequency_hz: Floats,
        space: StateSpace,
        recipe: Recipe,
        distance_m: float | None,
    ) -> Self:
        """Return a run of complex sweeps that is still being taken."""
        pooling = _pooling(space.profile, frequency_hz, taken)
        sweeps = Sweeps.of(taken, pooling, space.profile, is_labelled=True, power_only=False)
        axis = FrequencyAxis(pooling.mean(frequency_hz))
        return cls(space, axis, recipe, sweeps, None, distance_m, None, pooling.size)

    @classmethod
    def of(cls, run: Run, recipe: Recipe | None, phase_samples: int) -> Self:
        """`recipe` replaces the model and the limits, but cannot change what was measured."""
        profile, request = _profile(run), CalibrationRequest.of(run)
        taken_by = request.recipe if request else None
        _check_axis(run)
        if taken_by is None:
            _check_imported(run, profile)
        power_only = taken_by is not None and taken_by.power_only
        if recipe and recipe.solve not in _SOLVABLE[taken_by.solve if taken_by else None]:
            raise RequestError(
                f"{run.path} lacks the sweeps that the recipe {recipe.name} needs. Leave out "
                f"{argument('recipe')}, or measure again with that recipe."
            )
        is_grouped = taken_by is not None and taken_by.patterns == "grouped"
        pooling = Pooling(1, slice(None))
        if not power_only:
            pooling = _pooling(profile, run.frequency_hz, run.sweeps)
        axis = FrequencyAxis(pooling.mean(run.frequency_hz))
        sweeps = Sweeps.of(
            run.sweeps, pooling, profile, is_labelled=taken_by is not None, power_only=power_only
        )
        probe = run.info.probe
        if taken_by is None:
            sweeps = sweeps.where(np.abs(sweeps.angles_deg - probe.angle_deg) < _SAME_ANGLE_DEG)
        recipe = recipe or taken_by
        per_code = recipe.per_code if recipe else _fully_measured(sweeps, profile)
        recipe = (recipe or Recipe()).model_copy(
            update={"power_only": power_only, "patterns": "grouped" if is_grouped else "auto"}
        )
        space = StateSpace.of(profile, axis.reference_hz, per_code=per_code, n_phases=phase_samples)
        return cls(
            space,
            axis,
            recipe,
            sweeps.where(~sweeps.is_turned),
            at_second_angle=sweeps.where(sweeps.is_turned) if sweeps.is_turned.any() else None,
            distance_m=probe.distance_m,
            previous=request.previous if request else None,
            pooled=pooling.size,
        )


def _profile(run: Run) -> Profile:
    if not run.is_complete or not run.sweeps:
        call = advice(
            python="calibrate(..., resume=True)", command_line="ttdctl calibrate --resume"
        )
        raise FileError(
            f"{run.path} stopped after {len(run.sweeps)} sweeps. Finish it with `{call}`."
        )
    if not run.info.profile or not all(sweep.codes for sweep in run.sweeps):
        raise FileError(
            f"{run.path} does not say which board and codes its sweeps are of. Import it again "
            f"with {argument('profile')}, and with the element or the codes in the pattern or the "
            "manifest."
        )
    return Profile.from_document(run.info.profile)


def _check_axis(run: Run) -> None:
    if run.kind == "calibration" and len(run.frequency_hz) == 1:
        return
    if len(run.frequency_hz) < LEAST_POINTS or (np.diff(run.frequency_hz) <= 0).any():
        raise FileError(
            f"{run.path} needs at least {LEAST_POINTS} rising frequencies to show a delay. "
            "Measure sweeps across the band."
        )


def _check_imported(run: Run, profile: Profile) -> None:
    if not run.is_complex:
        recipe = advice(
            python="the recipe power-only", command_line="`ttdctl calibrate --recipe power-only`"
        )
        raise FileError(
            f"{run.path} holds power alone, or magnitudes, which leave each phase ambiguous. "
            f"Import complex sweeps, or measure with {recipe}."
        )
    # Files of one element at a time may come from any board: a lab can unplug the others.
    switchable = dataclasses.replace(profile, can_switch_off=True)
    for sweep in run.sweeps:
        Codes.from_dict(sweep.codes).check(switchable)


def _fully_measured(sweeps: Sweeps, profile: Profile) -> list[str]:
    """Return the stages of which the sweeps hold every code of every element."""
    elements = [own[own[:, ON] > 0] for own in sweeps.states.swapaxes(0, 1)]
    return [
        name
        for name, column in COLUMN.items()
        if (stage := getattr(profile, name))
        and all(len(np.unique(own[:, column])) == len(stage.values) for own in elements)
    ]
