"""What every method of calibration offers, and the pieces from which it builds its plan."""

import math
from abc import ABC, abstractmethod
from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ttdctl.errors import RequestError
from ttdctl.ota.acquire import Plan, Reading, Rig
from ttdctl.ota.calibration.recipe import Recipe
from ttdctl.ota.calibration.solution import Outcome
from ttdctl.ota.calibration.states import States, StateSpace
from ttdctl.ota.calibration.stored import LEAST_POINTS, StoredRun
from ttdctl.ota.calibration.sweeps import TURNED, Label, follows_pause
from ttdctl.runs import Sweep
from ttdctl.units import format_s

_TONES = 17  # of a power-only bench, where each point costs as much as a VNA's whole sweep


@dataclass(frozen=True)
class Method(ABC):
    """One way to calibrate: which sweeps to take on a bench, and how to fit them once stored."""

    # How many codes of a table-mapped phase stage to measure. The others are interpolated.
    phase_samples: ClassVar[int] = 0  # 0 measures them all
    notable_uncertainty_deg: ClassVar[float] = 3.0  # more draws a warning
    least_snr_db: ClassVar[float] = -math.inf  # less is refused, however well the fit went

    space: StateSpace
    recipe: Recipe  # the choices that it left open are filled in
    second_angle_deg: float | None  # at which the elements' order is checked
    is_legacy: bool  # take the sweeps that the first release did, so that its runs resume

    @classmethod
    @abstractmethod
    def for_rig(cls, rig: Rig, space: StateSpace, recipe: Recipe, *, is_legacy: bool) -> Self:
        """Set the method up for this bench, or raise `RequestError` if it cannot work there."""

    @abstractmethod
    def counts(self) -> list[int]:
        """Return the usual number of sweeps, then that of any fall-back."""

    @abstractmethod
    def readings(self) -> Plan: ...

    @staticmethod
    @abstractmethod
    def fit(stored: StoredRun) -> Outcome: ...


class Step(NamedTuple):
    states: States  # (N, 4)
    label: Label
    is_turned: bool = False  # taken at a second angle, to check the elements' order


def with_state(states: States, element: int, state: States) -> States:
    changed = states.copy()
    changed[element] = state
    return changed


@dataclass
class Sequencer:
    """Turns steps into readings, and measures the drift anew after a pause."""

    space: StateSpace
    second_angle_deg: float | None
    references: Sequence[Step] = ()  # to repeat after a pause, once they are chosen
    taken: list[Sweep] = field(default_factory=list)

    def take(self, steps: Iterable[Step]) -> Generator[Reading, Sweep, list[Sweep]]:
        """Yield a reading for each step, and return the sweeps that came back."""
        sweeps = []
        for step in steps:
            sweeps.append((yield self._reading(step)))
            self.taken.append(sweeps[-1])
            recent = self.taken[-3:]
            is_one_angle = len({sweep.label.endswith(TURNED) for sweep in recent}) == 1
            if len(recent) == 3 and is_one_angle and follows_pause(recent):
                for again in self.references:
                    resumed = Step(again.states, Label.RESUMED, step.is_turned)
                    self.taken.append((yield self._reading(resumed)))
        return sweeps

    def _reading(self, step: Step) -> Reading:
        codes = self.space.to_codes(step.states)
        if step.is_turned:
            return Reading(codes, step.label + TURNED, self.second_angle_deg)
        return Reading(codes, step.label.value)


def with_points(rig: Rig, recipe: Recipe, *, extra: int = 0) -> Recipe:
    """Settle the points of a sweep. Refuse so few that delays alias, or leave no `extra` ones."""
    span_s = float(np.ptp(rig.profile.delay.values)) if rig.profile.delay else 0.0
    # With power alone the sign of a delay is open too, which doubles the range to search.
    cycles = (4 if recipe.power_only else 2) * span_s * rig.band.width_hz
    needed = max(LEAST_POINTS, math.ceil(cycles) + 1) + extra
    if recipe.power_only and recipe.points is None:
        return recipe.model_copy(update={"points": max(_TONES, needed)})
    if (points := recipe.points or rig.points) < needed:
        where = "recipe" if recipe.points else "bench file"
        raise RequestError(
            f"With {points} points across the band, delays up to {format_s(span_s)} are ambiguous. "
            f"Set `points` to {needed} or more in the {where}."
        )
    return recipe
