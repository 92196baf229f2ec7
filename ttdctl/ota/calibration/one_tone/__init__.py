"""Calibration from the power of one tone, whose source need not be locked to the receiver.

Every element is on, at random phases, so each reading tells a little about all of them.

readings ─▶ (run) ─▶ power_fit ─▶ board
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from ttdctl.errors import RequestError, argument
from ttdctl.numeric import Floats
from ttdctl.ota.acquire import Plan, Rig
from ttdctl.ota.calibration.method import Method, Sequencer, Step
from ttdctl.ota.calibration.one_tone.board import fit_one_tone
from ttdctl.ota.calibration.one_tone.power_fit import retrieve_elements
from ttdctl.ota.calibration.recipe import Recipe
from ttdctl.ota.calibration.states import COLUMN, ZERO_STATE, States, StateSpace
from ttdctl.ota.calibration.sweeps import Label, field_of

# Readings for each element. Phase retrieval needs about 4, and more avoid false minima.
_FOR_PHASES, _FOR_A_DELAY, _FOR_GAINS = 7, 5, 1.5
_MORE_AT_ZERO = 0.2
_LEAST_ELEMENTS = 6  # a smaller array takes as many readings as one of this size
_REPEATS = 4  # of one state, to show the noise and the drift


@dataclass(frozen=True)
class OneToneMethod(Method):
    """Reads the power of one tone, with every element on at a random phase."""

    phase_samples = 5  # the fewest that show the first two harmonics of the error
    notable_uncertainty_deg = 5.0  # so few readings leave some, even with no noise
    least_snr_db = 0.0  # below it, so few readings can be fitted to the noise
    fit = staticmethod(fit_one_tone)

    @classmethod
    def for_rig(cls, rig: Rig, space: StateSpace, recipe: Recipe, *, is_legacy: bool) -> Self:
        profile = rig.profile
        if recipe.solve != "bits" or recipe.patterns == "grouped":
            raise RequestError(
                f"The recipe {recipe.name} needs a sweep across a band, and this bench has one "
                f"tone. Leave out {argument('recipe')}."
            )
        if profile.phase is None or (profile.delay and not space.line_of.any()):
            raise RequestError(
                "One tone calibrates by phase shifters, and by one delay line against another, "
                f"which {profile.name} lacks. Give the band a width."
            )
        return cls(space, recipe.model_copy(update={"points": None}), None, is_legacy)

    def counts(self) -> list[int]:
        rng, flat_rad = np.random.default_rng(0), np.zeros(self.space.profile.n_elements)
        return [len(self._phase_steps(rng)) + sum(1 for _ in self._later_steps(rng, flat_rad))]

    def readings(self) -> Plan:
        sequencer, rng = Sequencer(self.space, None), np.random.default_rng([self.recipe.seed, 1])
        steps = self._phase_steps(rng)
        sweeps = yield from sequencer.take(steps)
        magnitudes = np.array([field_of(sweep.values, power_only=True)[0] for sweep in sweeps])
        fields, _ = retrieve_elements(self.space, np.array([s.states for s in steps]), magnitudes)
        yield from sequencer.take(self._later_steps(rng, np.angle(fields)))

    def _random(self, rng: np.random.Generator, per_element: float, *stages: str) -> States:
        """Return (S, N, 4): each element goes evenly through its codes, in an order of its own."""
        n_elements, space = self.space.profile.n_elements, self.space.only("phase", *stages)
        count = round(per_element * max(n_elements, _LEAST_ELEMENTS))
        return np.stack([space.random(rng, count) for _ in range(n_elements)], axis=1)

    def _phase_steps(self, rng: np.random.Generator) -> list[Step]:
        chosen = self._random(rng, _FOR_PHASES)
        # An element's own gain and phase are stated at code 0, so that code gets more readings.
        chosen[rng.random(chosen.shape[:2]) < _MORE_AT_ZERO, COLUMN["phase"]] = 0
        steps = [Step(states, Label.FIT) for states in chosen]
        if self.space.profile.can_switch_off:
            steps.append(Step(0 * steps[0].states, Label.FIT))
        return steps

    def _later_steps(self, rng: np.random.Generator, phase_rad: Floats) -> Iterator[Step]:
        space = self.space
        aligned = space.shifted(np.tile(ZERO_STATE, (len(phase_rad), 1)), -phase_rad)
        if "phase" in space.samples:
            codes, table = space.samples["phase"], space.tables.phase.phase_rad[0]
            nearest = np.cos(table[codes] - table[0] + phase_rad[:, None]).argmax(axis=1)
            aligned[:, COLUMN["phase"]] = codes[nearest]
        steps = [Step(space.test_state(rng), Label.CHECK) for _ in range(self.recipe.check_states)]
        if "gain" in space.models:
            # With all elements in phase, their shared gain law shows even at deep attenuation.
            for code in space.codes_to_measure("gain"):
                steps += [Step(_with_codes(aligned, "gain", code), Label.FIT)] * bool(code)
            steps += [Step(states, Label.FIT) for states in self._random(rng, _FOR_GAINS, "gain")]
        # A delay's phase at the tone is found for half of the lines, against the other half.
        for code in space.codes_to_measure("delay") if "delay" in space.models else []:
            for index, states in enumerate(self._random(rng, _FOR_A_DELAY) if code else []):
                is_set = space.line_of % 2 == index % 2
                steps.append(Step(_with_codes(states, "delay", code * is_set), Label.FIT))
        for part in np.array_split(np.arange(len(steps)), _REPEATS):
            yield Step(aligned, Label.REFERENCE)
            yield from (steps[index] for index in part)
        yield Step(aligned, Label.REFERENCE)


def _with_codes(states: States, stage: str, codes: np.ndarray) -> States:
    changed = states.copy()
    changed[:, COLUMN[stage]] = codes
    return changed
