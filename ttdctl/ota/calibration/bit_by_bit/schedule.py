"""The states that a calibration measures, in order, once the survey has chosen the patterns."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ttdctl.numeric import Bools
from ttdctl.ota.calibration.method import Step, with_state
from ttdctl.ota.calibration.recipe import Recipe
from ttdctl.ota.calibration.states import ON, ZERO_STATE, States, StateSpace
from ttdctl.ota.calibration.sweeps import Label

_PER_BASELINE = 32  # switched elements that share one all-off sweep of their lines
_OFF_IN_CHECKS = 0.25  # the share of elements that are off, so that a wrong origin shows
# Primes of the form 4k + 3, for which Paley's construction gives a Hadamard matrix of order p + 1.
# Larger arrays are coded a group at a time, so that sweeps and memory grow linearly.
_PRIMES = (3, 7, 11, 19, 23, 31)


@dataclass(frozen=True)
class Schedule:
    """Measures every element in each of its states, relative to a fixed baseline state."""

    space: StateSpace
    recipe: Recipe
    reference: States  # every element on, with scrambled phases
    is_switched: bool  # the baseline is then all off; otherwise it is `reference`
    checks_wiring: bool  # at a second angle, at the end
    beacons: Sequence[int] = ()  # power-only: two elements with which the others interfere
    measures_leaks: bool = True  # of the switches, where the fit needs to know them

    @property
    def baseline(self) -> States:
        return self.reference * np.int16(not self.is_switched)

    def steps(self) -> Iterator[Step]:
        rng = np.random.default_rng([self.recipe.seed, 1])
        checks = [self.space.test_state(rng) for _ in range(self.recipe.check_states)]
        if self._needs_leaks(self.space):
            for states in checks:
                states[rng.random(len(states)) < _OFF_IN_CHECKS, ON] = 0
        if self.beacons:
            yield from self._interfering(self._states_to_fit(self.space, rng))
        elif self.recipe.solve == "refresh":
            yield from self._coded(self.space.contrasting(self.reference)[:, None])
        else:
            yield from self.terms(range(len(self.reference)), rng)
        yield from self._with_references([Step(states, Label.CHECK) for states in checks])
        yield from self.references()
        if self.checks_wiring:
            yield from (step._replace(is_turned=True) for step in self._at_second_angle())
            yield Step(self.reference, Label.SURVEY)  # leaves the array facing the probe

    def terms(self, elements: Sequence[int], rng: np.random.Generator) -> Iterator[Step]:
        """Measure every term of these elements. Coded patterns always take all elements."""
        own, lines = split_at_lines(self.space)
        wanted = self._states_to_fit(own, rng)
        yield from self._switched(elements, wanted) if self.is_switched else self._coded(wanted)
        if lines is not None:
            yield from self._lines(elements, lines, rng)

    def references(self) -> list[Step]:
        """Return the readings that are repeated to follow the drift."""
        if not self.beacons:
            return [Step(self.reference, Label.REFERENCE)]
        return self._with_each_anchor(self.beacons[0], self.baseline, Label.REFERENCE)

    def _states_to_fit(self, space: StateSpace, rng: np.random.Generator) -> States:
        """Return (N, M, 4): each term alone, then mixed states, which test that terms add."""
        rows = []
        for reference in self.reference:
            mixed = space.random(rng, self.recipe.mixed_states)
            home = ZERO_STATE if self.is_switched else reference
            steps = space.single_steps(home)
            states = [home] * self.is_switched + [steps, mixed]
            if self._needs_leaks(space):
                # Switch off at two codes far apart in phase. A switched baseline is the first.
                phase_rad = space.terms_of(np.vstack([home, steps])) @ space.nominal.phase_rad
                pair = np.array([home, steps[np.cos(phase_rad[1:] - phase_rad[0]).argmin()]])
                pair[:, ON] = 0
                states.append(pair[int(self.is_switched) :])
            rows.append(np.vstack(states))
        return np.array(rows)

    def _needs_leaks(self, space: StateSpace) -> bool:
        is_wanted = self.measures_leaks and self.recipe.solve != "refresh"
        return is_wanted and space.is_single_table and space.profile.can_switch_off

    def _lines(
        self, elements: Sequence[int], lines: StateSpace, rng: np.random.Generator
    ) -> Iterator[Step]:
        """For each delay code in turn, set every shared line to it and separate the elements."""
        n_elements, mixed = len(self.baseline), lines.random(rng, self.recipe.mixed_states)
        changed = self.space.contrasting(self.reference)
        blocks = coded_blocks(n_elements)
        if self.is_switched:
            changed = np.tile(ZERO_STATE, (n_elements, 1))
            blocks = np.array_split(
                np.eye(n_elements, dtype=np.bool_)[elements], -(-len(elements) // _PER_BASELINE)
            )
        for delay in np.vstack([ZERO_STATE, lines.single_steps(ZERO_STATE), mixed]) - ZERO_STATE:
            for block in blocks:
                yield from self.references()
                yield Step(self.baseline + delay, Label.LINE)
                for row in block:
                    yield Step(np.where(row[:, None], changed, self.baseline) + delay, Label.LINE)

    def _at_second_angle(self) -> Iterator[Step]:
        if self.beacons:
            yield from self._interfering(self.space.anchors)
        else:
            yield from self._coded(self.space.contrasting(self.reference)[:, None])
        yield from self.references()

    def _switched(self, elements: Sequence[int], wanted: States) -> Iterator[Step]:
        # One element after another, each with its own all-off sweep: its terms then come from
        # neighbouring sweeps, so slow changes in the leakage cancel.
        for element in elements:
            alone = [with_state(self.baseline, element, state) for state in wanted[element]]
            yield from self._with_references([Step(s, Label.FIT) for s in (self.baseline, *alone)])

    def _coded(self, wanted: States) -> Iterator[Step]:
        for block in coded_blocks(len(wanted)):
            for changed in wanted.swapaxes(0, 1):
                yield from self.references()
                for row in block:
                    yield Step(np.where(row[:, None], changed, self.reference), Label.FIT)

    def _interfering(self, wanted: States) -> Iterator[Step]:
        first, second = self.beacons
        anchors = self.space.anchors
        for element, states in enumerate(wanted):
            # The first beacon cannot measure itself or the rest of its delay line. The second
            # does, from states that were measured with the first.
            is_by_second = self.space.line_of[element] == self.space.line_of[first]
            beacon = second if is_by_second else first
            extra = (
                anchors[second]
                if element == second
                else self.baseline[[element]][: int(is_by_second)]
            )
            steps = [
                step
                for state in np.vstack([extra, states])
                for step in self._with_each_anchor(
                    beacon, with_state(self.baseline, element, state), Label.FIT
                )
            ]
            yield from self._with_references(steps, group=anchors.shape[1])

    def _with_each_anchor(self, beacon: int, states: States, label: Label) -> list[Step]:
        return [
            Step(with_state(states, beacon, anchor), label) for anchor in self.space.anchors[beacon]
        ]

    def _with_references(self, steps: list[Step], group: int = 1) -> Iterator[Step]:
        for index, step in enumerate(steps):
            if index % (self.recipe.reference_every * group) == 0:
                yield from self.references()
            yield step


def split_at_lines(space: StateSpace) -> tuple[StateSpace, StateSpace | None]:
    """Return the stages that each element has to itself, and any shared delay lines."""
    if not space.profile.delay_groups:
        return space, None
    return space.only("phase", "gain"), space.only("delay")


def coded_blocks(n_elements: int) -> list[Bools]:
    """Return, for each group, the elements (columns) that change state in each sweep (rows).

    With the baseline sweep, in which none changes, the rows form a Hadamard matrix. Its all-ones
    column measures the leakage and the baseline field.
    """
    groups = np.array_split(np.arange(n_elements), math.ceil(n_elements / _PRIMES[-1]))
    prime = next(prime for prime in _PRIMES if prime >= len(groups[0]))
    index = np.arange(prime)
    first_row = ~np.isin(index, index[1:] ** 2 % prime)
    blocks = []
    for group in groups:
        block = np.zeros((prime, n_elements), np.bool_)
        block[:, group] = first_row[(index[:, None] + index[: len(group)]) % prime]
        blocks.append(block)
    return blocks
