"""The usual method: find each element's own field in each state, and fit one element at a time.

survey ─▶ schedule ─▶ (run) ─▶ separation or holography ─▶ element_fit ─▶ board
"""

import dataclasses
from collections.abc import Generator, Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ttdctl.errors import LimitError, RequestError
from ttdctl.ota.acquire import Plan, Reading, Rig
from ttdctl.ota.calibration.bit_by_bit.board import fit_bit_by_bit
from ttdctl.ota.calibration.bit_by_bit.schedule import Schedule
from ttdctl.ota.calibration.method import Method, Sequencer, with_points, with_state
from ttdctl.ota.calibration.recipe import Recipe
from ttdctl.ota.calibration.states import States, StateSpace
from ttdctl.ota.calibration.sweeps import MORE_SIGNAL, Label, field_of
from ttdctl.ota.calibration.wiring import choose_second_angle
from ttdctl.runs import Sweep

_CANDIDATE_REFERENCES = 5
_CANDIDATE_BEACONS = 6
_LEAST_SWITCHED_SNR = 10 ** (20 / 10)  # below it, coding's lower noise outweighs its extra sweeps
_LEAST_CONTRAST = 2.0  # the variance between states, over that between repeats


@dataclass(frozen=True)
class BitByBitMethod(Method):
    """Measures each element in each of its states: switched, coded or from power alone."""

    fit = staticmethod(fit_bit_by_bit)

    @classmethod
    def for_rig(cls, rig: Rig, space: StateSpace, recipe: Recipe, *, is_legacy: bool) -> Self:
        profile = space.profile
        can_isolate_lines = (
            profile.can_switch_off and recipe.patterns != "coded" and space.line_of.any()
        )
        if recipe.power_only and profile.delay_groups and not can_isolate_lines:
            raise RequestError(
                "From power alone, shared delay lines are measured one against another, with the "
                f"other elements off, which {profile.name} and the recipe {recipe.name} do not "
                "allow. Calibrate with a VNA."
            )
        return cls(space, with_points(rig, recipe), choose_second_angle(rig, recipe), is_legacy)

    @property
    def _switching(self) -> list[bool]:
        """Whether to switch elements: the first choice, then any fall-back for a low SNR."""
        if self.recipe.solve == "refresh" or not self.space.profile.can_switch_off:
            return [False]
        if self.recipe.patterns == "auto":
            return [True] if self.recipe.power_only else [True, False]
        return [self.recipe.patterns == "switched"]

    def counts(self) -> list[int]:
        return [self._count(is_switched=choice) for choice in self._switching]

    def _count(self, *, is_switched: bool) -> int:
        schedule = self._schedule(self._candidates()[0], is_switched=is_switched)
        survey = _CANDIDATE_REFERENCES + 1
        if self.recipe.power_only:
            trials = self._beacon_trials(schedule)
            survey += sum(len(states) for states in trials.values())
            schedule = dataclasses.replace(schedule, beacons=self._beacons(list(trials)))
        return survey + sum(1 for _ in schedule.steps())

    def readings(self) -> Plan:
        schedule = yield from self._survey()
        sequencer = Sequencer(self.space, self.second_angle_deg, schedule.references())
        yield from sequencer.take(schedule.steps())

    def _survey(self) -> Generator[Reading, Sweep, Schedule]:
        candidates = self._candidates()
        fields = yield from self._survey_fields([*candidates, candidates[-1]])
        noise = _power(fields[-1] - _aligned(fields[-2], fields[-1])) / 2
        signal = float(np.var(fields[:-1], axis=0, ddof=1).mean())
        if signal <= _LEAST_CONTRAST * noise:
            raise LimitError(
                "The SNR is too low to calibrate: the signal does not change with the board's "
                f"codes, beyond the noise. {MORE_SIGNAL}"
            )
        has_good_snr = signal / self.space.profile.n_elements >= _LEAST_SWITCHED_SNR * noise
        strength = [_power(field) for field in fields[:-1]]
        # A strong reference shows the drift best, but swamps the interference of two elements.
        best = np.argmin(strength) if self.recipe.power_only else np.argmax(strength)
        schedule = self._schedule(
            candidates[best], is_switched=self._switching[0 if has_good_snr else -1]
        )
        if not self.recipe.power_only:
            return schedule
        swing = {}
        for element, trial in self._beacon_trials(schedule).items():
            swing[element] = np.var((yield from self._survey_fields(trial)), axis=0).mean()
        ranked = sorted(swing, key=lambda element: -swing[element])
        return dataclasses.replace(schedule, beacons=self._beacons(ranked))

    def _beacons(self, ranked: list[int]) -> tuple[int, int]:
        """Return the best element, and the best on another delay line."""
        line_of = self.space.line_of
        others = (n for n in [*ranked, *range(len(line_of))] if line_of[n] != line_of[ranked[0]])
        return ranked[0], next(others)

    def _beacon_trials(self, schedule: Schedule) -> dict[int, list[States]]:
        """Return states that show which elements shift phase well enough to be beacons."""
        n_elements = self.space.profile.n_elements
        elements = np.linspace(0, n_elements - 1, min(_CANDIDATE_BEACONS, n_elements)).astype(int)
        # Power shows a phase shift only by interference, so every element is on.
        return {
            int(n): [with_state(schedule.reference, n, state) for state in self.space.anchors[n]]
            for n in elements
        }

    def _survey_fields(self, states: Iterable[States]) -> Generator[Reading, Sweep, NDArray[Any]]:
        fields = []
        for state in states:
            sweep = yield Reading(self.space.to_codes(state), Label.SURVEY.value)
            fields.append(field_of(sweep.values, power_only=self.recipe.power_only))
        return np.array(fields)

    def _candidates(self) -> list[States]:
        rng = np.random.default_rng([self.recipe.seed, 0])
        return [self.space.scrambled(rng) for _ in range(_CANDIDATE_REFERENCES)]

    def _schedule(self, reference: States, *, is_switched: bool) -> Schedule:
        return Schedule(
            self.space,
            self.recipe,
            reference,
            is_switched,
            checks_wiring=self.second_angle_deg is not None,
            measures_leaks=not self.is_legacy,
        )


def _power(field: NDArray[Any]) -> float:
    return float(np.mean(np.abs(field) ** 2))


def _aligned(field: NDArray[Any], target: NDArray[Any]) -> NDArray[Any]:
    """Take out the phase by which the bench drifted between two sweeps of one state."""
    return np.asarray(field * np.sign(np.vdot(field, target)))
