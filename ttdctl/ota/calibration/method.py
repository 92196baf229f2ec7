"""The states that a calibration measures, in order, once the survey has chosen the method."""

from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ttdctl.ota.acquire import Reading
from ttdctl.ota.calibration.states import States, StateSpace
from ttdctl.ota.calibration.sweeps import TURNED, Label, follows_pause
from ttdctl.runs import Sweep

Asking = Generator[Reading, Sweep, list[Sweep]]


class Step(NamedTuple):
    states: States  # (N, 4)
    label: Label
    is_turned: bool = False  # taken at a second angle, to check the elements' order


def with_state(states: States, element: int, state: States) -> States:
    changed = states.copy()
    changed[element] = state
    return changed


@dataclass
class Asker:
    space: StateSpace
    second_angle_deg: float | None
    references: Sequence[Step] = ()  # to repeat after a pause, once they are chosen
    taken: list[Sweep] = field(default_factory=list)

    def ask(self, steps: Iterable[Step]) -> Asking:
        """Ask for each step, and return the sweeps that came back."""
        answers = []
        for step in steps:
            answers.append((yield self._reading(step)))
            self.taken.append(answers[-1])
            recent = self.taken[-3:]
            is_one_angle = len({sweep.label.endswith(TURNED) for sweep in recent}) == 1
            if len(recent) == 3 and is_one_angle and follows_pause(recent):
                for again in self.references:
                    resumed = Step(again.states, Label.RESUMED, step.is_turned)
                    self.taken.append((yield self._reading(resumed)))
        return answers

    def _reading(self, step: Step) -> Reading:
        codes = self.space.to_codes(step.states)
        if step.is_turned:
            return Reading(codes, step.label + TURNED, self.second_angle_deg)
        return Reading(codes, step.label.value)
