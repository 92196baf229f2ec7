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
from ttdctl.ota.calibration.fast.board import GroupedBoard
from ttdctl.ota.calibration.fast.groups import choose_groups, group_states
from ttdctl.ota.calibration.frequency_axis import FrequencyAxis
from ttdctl.ota.calibration.recipe import Recipe
from ttdctl.ota.calibration.schedule import Schedule, Step, with_state
from ttdctl.ota.calibration.states import COLUMN, ZERO_STATE, States, StateSpace
from ttdctl.ota.calibration.stored import StoredRun
from ttdctl.ota.calibration.sweeps import MORE_SIGNAL, Label, fitting
from ttdctl.runs import Sweep

_LEAST_SNR = 10.0  # of the reference element, in power
_CANDIDATE_REFERENCES = 6
_GROUPS_PER_LEAKAGE_SWEEP = 4
_ELEMENTS_PER_SPARE_SWEEP = 8  # for retests of bits that are only perhaps stuck
_ALWAYS_RETESTED = 6.0  # log odds


@dataclass(frozen=True)
class FastSequencer:
    space: StateSpace
    recipe: Recipe
    second_angle_deg: float | None
    slots: Ints
    frequency_hz: Floats
    probe: Probe

    def counts(self) -> list[int]:
        """Return the sweeps for a sound board, and for one that is all measured again alone."""
        groups, reference = list(self._chains), self._alone(0)
        usual = 2 + sum(1 for _ in self._group_steps(reference)) + self.recipe.check_states + 1
        again = sum(1 for _ in self._alone_steps(groups, reference)) + self._spare + 1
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
        yield from asker.ask(self._retests(board, self._spare - len(silent)))
        rng = np.random.default_rng([self.recipe.seed, 1])
        checks = [self.space.test_state(rng) for _ in range(self.recipe.check_states)]
        yield from asker.ask([*(Step(s, Label.CHECK) for s in checks), *asker.references])

        board = self._fit(asker)
        alone = sorted(doubtful.union(board.doubtful()))
        if alone:
            yield from asker.ask(self._alone_steps(alone, reference))
            board = self._fit(asker)
        if board.groups and not self._passes(board):
            yield from asker.ask(self._alone_steps(list(board.groups), reference))
            alone = list(self._chains)
        yield from asker.ask(self._turned_steps(alone))

    @cached_property
    def _chains(self) -> dict[tuple[int, ...], list[States]]:
        step = self.recipe.phase_bits_per_step
        groups = choose_groups(self.space, len(self.slots))
        return {tuple(g): group_states(self.space, g, self.slots, step) for g in groups}

    @property
    def _spare(self) -> int:
        return math.ceil(self.space.profile.n_elements / _ELEMENTS_PER_SPARE_SWEEP)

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
            "The SNR is too low for the recipe fast, which needs 10 dB from one element; or "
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
        yield Step(reference, Label.REFERENCE)

    def _retests(self, board: GroupedBoard, spare: int) -> Iterator[Step]:
        first_state = {n: chain[0] for group, chain in self._chains.items() for n in group}
        suspects = board.possibly_stuck()
        likely = sum(odds > _ALWAYS_RETESTED for odds, *_ in suspects)
        for _, element, term in suspects[: max(likely, spare)]:
            stage, bit = self.space.stage_of(term)
            states = first_state[element].copy()
            states[element, COLUMN[stage]] ^= 1 << bit
            yield Step(states, Label.RETEST)

    def _alone_steps(self, groups: list[tuple[int, ...]], reference: States) -> Iterator[Step]:
        schedule = Schedule(self.space, self.recipe, reference, True, checks_wiring=False)
        wanted = schedule.states_to_fit(self.space, np.random.default_rng([self.recipe.seed, 2]))
        yield from schedule.alone((n, wanted[n]) for n in itertools.chain(*groups))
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
            return GroupedBoard(stored)

    def _passes(self, board: GroupedBoard) -> bool:
        with fitting():
            return bool(np.degrees(board.check.error_rad) <= self.recipe.max_model_error_deg)
