"""The sweeps of a fast calibration. Whatever the groups leave in doubt is measured alone."""

import itertools
import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ttdctl.errors import LimitError
from ttdctl.numeric import Floats, Ints, power_of
from ttdctl.ota.acquire import Plan, Probe, Reading
from ttdctl.ota.calibration.asking import Asker
from ttdctl.ota.calibration.drift import noise_from_roughness
from ttdctl.ota.calibration.fast.board import Group, GroupedBoard
from ttdctl.ota.calibration.fast.groups import choose_groups, group_states
from ttdctl.ota.calibration.frequency_axis import FrequencyAxis
from ttdctl.ota.calibration.recipe import Recipe
from ttdctl.ota.calibration.schedule import Schedule, Step, with_state
from ttdctl.ota.calibration.states import COLUMN, ZERO_STATE, States, StateSpace
from ttdctl.ota.calibration.stored import StoredRun
from ttdctl.ota.calibration.sweeps import MORE_SIGNAL, Label, fitting
from ttdctl.runs import Sweep

_LEAST_SNR = 3.0  # of the reference element, in power
_CANDIDATE_REFERENCES = 6
_GROUPS_PER_LEAKAGE_SWEEP = 4
_SAMPLE_ELEMENTS = 4
_SMALL_BIT_RAD = 0.15
_ALWAYS_RETESTED = 12.0  # log odds


@dataclass(frozen=True)
class FastSequencer:
    space: StateSpace
    recipe: Recipe
    second_angle_deg: float | None
    slots: Ints
    frequency_hz: Floats
    probe: Probe
    is_first_plan: bool = False  # as earlier releases measured, so that their runs resume

    def counts(self) -> list[int]:
        """Return the sweeps for a sound board, and for one that is all measured again alone."""
        groups, reference = list(self._chains), self._alone(0)
        usual = 2 + sum(1 for _ in self._group_steps(reference)) + self.recipe.check_states + 1
        again = sum(1 for _ in self._alone_steps(groups, reference)) + self._spare + 2
        return [
            usual + len(self._turned_steps([])),
            usual + again + len(self._turned_steps(groups)),
        ]

    def readings(self) -> Plan:
        asker = Asker(self.space, self.second_angle_deg)
        (leakage,) = yield from asker.ask([Step(self._all_off, Label.GROUP)])
        reference = yield from self._choose_reference(asker, leakage)
        asker.references = [Step(reference, Label.REFERENCE)]
        yield from asker.ask(self._group_steps(reference))

        board = self._fit(asker)
        doubtful = set()
        silent = [(n, g) for g, found in board.groups.items() for n in g if n not in found.fits]
        for element, group in silent:  # it may only be far from its slot
            (sweep,) = yield from asker.ask([Step(self._alone(element), Label.SURVEY)])
            if board.answers(sweep.values - leakage.values):
                doubtful.add(group)
        suspects = board.possibly_stuck()
        count = sum(odds > _ALWAYS_RETESTED for odds, *_ in suspects)
        count += max(self._spare - len(silent), 0)
        bits = [(element, term) for _, element, term in suspects[:count]]
        yield from asker.ask(self._retest(*bit)[1] for bit in bits)
        if small := {bit for bit in bits if self._is_small(bit[1])}:
            # A sound bit this small can do nearly nothing, so look twice before blaming it.
            for bit in sorted(small & self._fit(asker).stuck):
                yield from asker.ask(self._retest(*bit))
        rng = np.random.default_rng([self.recipe.seed, 1])
        checks = [self.space.test_state(rng) for _ in range(self.recipe.check_states)]
        yield from asker.ask([*(Step(s, Label.CHECK) for s in checks), *asker.references])

        alone: list[Group] = []
        while pending := self._in_doubt(self._fit(asker), doubtful, is_first_round=not alone):
            if not (alone or self.is_first_plan):  # a few may show the ripple that all share
                pending = pending[: math.ceil(_SAMPLE_ELEMENTS / len(pending[0]))]
            yield from asker.ask(self._alone_steps(pending, reference))
            alone += pending
        yield from asker.ask(self._turned_steps(alone))

    def _in_doubt(
        self, board: GroupedBoard, known: set[Group], *, is_first_round: bool
    ) -> list[Group]:
        """Return the groups to measure alone: the odd ones, or else all if the test fails."""
        odd = known & board.groups.keys()
        if not self.is_first_plan:
            odd.update(board.doubtful(), board.with_odd_steps())
        elif is_first_round:
            odd.update(board.doubtful())
        if odd or not board.groups or self._passes(board):
            return sorted(odd)
        return list(board.groups)

    @cached_property
    def _chains(self) -> dict[tuple[int, ...], list[States]]:
        step = self.recipe.phase_bits_per_step
        groups = choose_groups(self.space, len(self.slots))
        return {tuple(g): group_states(self.space, g, self.slots, step) for g in groups}

    @property
    def _spare(self) -> int:
        return math.ceil(self.recipe.retests * self.space.profile.n_elements / 16)

    @property
    def _all_off(self) -> States:
        return np.zeros((self.space.profile.n_elements, 4), np.int16)

    def _alone(self, element: int) -> States:
        return with_state(self._all_off, element, ZERO_STATE)

    def _choose_reference(self, asker: Asker, leakage: Sweep) -> Generator[Reading, Sweep, States]:
        """Find an element that answers. It shows the link, and later the drift."""
        count = self.space.profile.n_elements
        noise = noise_from_roughness(leakage.values[None], FrequencyAxis(self.frequency_hz))
        places = count // 2 + np.arange(_CANDIDATE_REFERENCES) * count // _CANDIDATE_REFERENCES
        for element in dict.fromkeys((places % count).tolist()):
            (sweep,) = yield from asker.ask([Step(self._alone(element), Label.REFERENCE)])
            if power_of(sweep.values - leakage.values).mean() > (_LEAST_SNR + 2) * noise:
                return self._alone(element)
        raise LimitError(
            "The SNR is too low for the recipe fast, which needs 5 dB from one element; or "
            f"switching an element on changes nothing. {MORE_SIGNAL} Or use the recipe default."
        )

    def _group_steps(self, reference: States) -> Iterator[Step]:
        since_reference = 0
        for index, chain in enumerate(self._chains.values()):
            if index and since_reference + len(chain) > self.recipe.reference_every:
                since_reference = 0
                yield Step(reference, Label.REFERENCE)
            if index and index % _GROUPS_PER_LEAKAGE_SWEEP == 0:
                yield Step(self._all_off, Label.GROUP)
            since_reference += len(chain)
            yield from (Step(states, Label.GROUP) for states in chain)

    def _retest(self, element: int, term: int) -> tuple[Step, Step]:
        """Return the first state of an element's group, and the same with one bit flipped."""
        first = next(chain[0] for group, chain in self._chains.items() if element in group)
        (stage, bit), flipped = self.space.stage_of(term), first.copy()
        flipped[element, COLUMN[stage]] ^= 1 << bit
        return Step(first, Label.GROUP), Step(flipped, Label.RETEST)

    def _is_small(self, term: int) -> bool:
        return bool(abs(self.space.nominal.phase_rad[term]) < _SMALL_BIT_RAD)

    def _alone_steps(self, groups: list[tuple[int, ...]], reference: States) -> Iterator[Step]:
        schedule = Schedule(
            self.space, self.recipe, reference, True, False, tests_switches=not self.is_first_plan
        )
        rng = np.random.default_rng([self.recipe.seed, 2])
        yield from schedule.terms(list(itertools.chain(*groups)), rng)
        yield from schedule.references()

    def _turned_steps(self, alone: list[tuple[int, ...]]) -> list[Step]:
        if self.second_angle_deg is None:
            return []
        states = [self._all_off]
        for group, chain in self._chains.items():
            states += map(self._alone, group) if group in alone else chain[:1]
        return [Step(each, Label.GROUP, is_turned=True) for each in states]

    def _fit(self, asker: Asker) -> GroupedBoard:
        stored = StoredRun.so_far(
            asker.taken, self.frequency_hz, self.space, self.recipe, self.probe.distance_m
        )
        with fitting():
            return GroupedBoard(stored, shares_ripple=not self.is_first_plan)

    def _passes(self, board: GroupedBoard) -> bool:
        with fitting():
            return bool(np.degrees(board.check.error_rad) <= self.recipe.max_model_error_deg)
