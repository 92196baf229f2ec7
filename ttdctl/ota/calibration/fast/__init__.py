"""The recipe `fast`: elements at different delays share each sweep.

A sweep of bandwidth B resolves arrivals about 1/B apart. The top delay bits put each element of a
group in a time slot of its own, and the group steps through its bits together. Whatever the
groups leave in doubt is measured alone.

readings ─▶ (run) ─▶ gate ─▶ group_fit ─▶ board
"""

import itertools
import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ttdctl.errors import LimitError, RequestError
from ttdctl.numeric import Floats, Ints, power_of
from ttdctl.ota.acquire import Plan, Probe, Reading, Rig
from ttdctl.ota.calibration.bit_by_bit.schedule import Schedule
from ttdctl.ota.calibration.drift import noise_from_roughness
from ttdctl.ota.calibration.fast.board import Group, GroupedBoard, fit_fast
from ttdctl.ota.calibration.frequency_axis import FrequencyAxis
from ttdctl.ota.calibration.method import Method, Sequencer, Step, with_points, with_state
from ttdctl.ota.calibration.recipe import Recipe
from ttdctl.ota.calibration.states import COLUMN, ZERO_STATE, States, StateSpace
from ttdctl.ota.calibration.stored import StoredRun
from ttdctl.ota.calibration.sweeps import MORE_SIGNAL, Label, fitting
from ttdctl.ota.calibration.wiring import choose_second_angle
from ttdctl.runs import Sweep
from ttdctl.units import format_hz, format_s

_GATE_POINTS = 24  # beyond those that the delays need, for a time gate to tell echoes apart
_LEAST_SNR = 3.0  # of the reference element, in power
_CANDIDATE_REFERENCES = 6
_GROUPS_PER_LEAKAGE_SWEEP = 4
_SAMPLE_ELEMENTS = 4
_SMALL_BIT_RAD = 0.15
_ALWAYS_RETESTED = 12.0  # log odds
_LEAST_SLOT_CYCLES = 0.7  # the gap between slots times the bandwidth; noise soars below it
_MAX_SLOT_BITS = 3


@dataclass(frozen=True)
class FastMethod(Method):
    """Measures several elements in each sweep, and tells them apart by their delays."""

    phase_samples = 8
    notable_uncertainty_deg = 5.0  # so few sweeps leave some, even with no noise
    fit = staticmethod(fit_fast)

    slots: Ints  # the delay code of each element of a group
    frequency_hz: Floats
    probe: Probe

    @classmethod
    def for_rig(cls, rig: Rig, space: StateSpace, recipe: Recipe, *, is_legacy: bool) -> Self:
        if recipe.power_only or recipe.solve != "bits":
            raise RequestError(
                f"The recipe {recipe.name} measures elements in groups, which needs a VNA and "
                "`solve: bits`. Use the recipe default."
            )
        slots = _slot_codes(space, rig.band.width_hz)
        recipe = with_points(rig, recipe, extra=_GATE_POINTS)
        frequency_hz = np.linspace(rig.band.low_hz, rig.band.high_hz, recipe.points or rig.points)
        angle_deg = choose_second_angle(rig, recipe)
        return cls(space, recipe, angle_deg, is_legacy, slots, frequency_hz, rig.probe)

    def counts(self) -> list[int]:
        """Return the sweeps for a sound board, and for one that is all measured again alone."""
        groups, reference = list(self._groups), self._alone(0)
        usual = 2 + sum(1 for _ in self._group_steps(reference)) + self.recipe.check_states + 1
        again = sum(1 for _ in self._alone_steps(groups, reference)) + self._retest_budget + 2
        return [
            usual + len(self._turned_steps([])),
            usual + again + len(self._turned_steps(groups)),
        ]

    def readings(self) -> Plan:
        sequencer = Sequencer(self.space, self.second_angle_deg)
        (leakage,) = yield from sequencer.take([Step(self._all_off, Label.GROUP)])
        reference = yield from self._choose_reference(sequencer, leakage)
        sequencer.references = [Step(reference, Label.REFERENCE)]
        yield from sequencer.take(self._group_steps(reference))

        board = self._fit(sequencer)
        doubtful = set()
        silent = [(n, g) for g, found in board.groups.items() for n in g if n not in found.fits]
        for element, group in silent:  # a large skew can make a live element look silent
            (sweep,) = yield from sequencer.take([Step(self._alone(element), Label.SURVEY)])
            if board.is_alive(sweep.values - leakage.values):
                doubtful.add(group)
        suspects = board.possibly_stuck()
        count = sum(odds > _ALWAYS_RETESTED for odds, *_ in suspects)
        count += max(self._retest_budget - len(silent), 0)
        bits = [(element, term) for _, element, term in suspects[:count]]
        yield from sequencer.take(self._retest(*bit)[1] for bit in bits)
        if small := {bit for bit in bits if self._is_small(bit[1])}:
            # A sound bit this small can do nearly nothing, so look twice before blaming it.
            for bit in sorted(small & self._fit(sequencer).stuck):
                yield from sequencer.take(self._retest(*bit))
        rng = np.random.default_rng([self.recipe.seed, 1])
        checks = [self.space.test_state(rng) for _ in range(self.recipe.check_states)]
        yield from sequencer.take([*(Step(s, Label.CHECK) for s in checks), *sequencer.references])

        alone: list[Group] = []
        while pending := self._groups_to_repeat(
            self._fit(sequencer), doubtful, is_first_round=not alone
        ):
            if not (alone or self.is_legacy):  # a few may do, if they show a ripple all share
                pending = pending[: math.ceil(_SAMPLE_ELEMENTS / len(pending[0]))]
            yield from sequencer.take(self._alone_steps(pending, reference))
            alone += pending
        yield from sequencer.take(self._turned_steps(alone))

    def _groups_to_repeat(
        self, board: GroupedBoard, known: set[Group], *, is_first_round: bool
    ) -> list[Group]:
        """Return the groups to measure alone: the odd ones, or else all if the test fails."""
        odd = known & board.groups.keys()
        if not self.is_legacy:
            odd.update(board.with_implausible_terms(), board.with_implausible_steps())
        elif is_first_round:
            odd.update(board.with_implausible_terms())
        if odd or not board.groups or self._passes(board):
            return sorted(odd)
        return list(board.groups)

    @cached_property
    def _groups(self) -> dict[Group, list[States]]:
        """Each group of elements, with the states that it steps through."""
        step = self.recipe.phase_bits_per_step
        groups = _choose_groups(self.space, len(self.slots))
        return {tuple(g): _group_states(self.space, g, self.slots, step) for g in groups}

    @property
    def _retest_budget(self) -> int:
        return math.ceil(self.recipe.retests * self.space.profile.n_elements / 16)

    @property
    def _all_off(self) -> States:
        return np.zeros((self.space.profile.n_elements, 4), np.int16)

    def _alone(self, element: int) -> States:
        return with_state(self._all_off, element, ZERO_STATE)

    def _choose_reference(
        self, sequencer: Sequencer, leakage: Sweep
    ) -> Generator[Reading, Sweep, States]:
        """Find a live element. It shows the link, and later the drift."""
        count = self.space.profile.n_elements
        noise = noise_from_roughness(leakage.values[None], FrequencyAxis(self.frequency_hz))
        places = count // 2 + np.arange(_CANDIDATE_REFERENCES) * count // _CANDIDATE_REFERENCES
        for element in dict.fromkeys((places % count).tolist()):
            (sweep,) = yield from sequencer.take([Step(self._alone(element), Label.REFERENCE)])
            if power_of(sweep.values - leakage.values).mean() > (_LEAST_SNR + 2) * noise:
                return self._alone(element)
        raise LimitError(
            "The SNR is too low for the recipe fast, which needs 5 dB from one element; or "
            f"switching an element on changes nothing. {MORE_SIGNAL} Or use the recipe default."
        )

    def _group_steps(self, reference: States) -> Iterator[Step]:
        since_reference = 0
        for index, chain in enumerate(self._groups.values()):
            if index and since_reference + len(chain) > self.recipe.reference_every:
                since_reference = 0
                yield Step(reference, Label.REFERENCE)
            if index and index % _GROUPS_PER_LEAKAGE_SWEEP == 0:
                yield Step(self._all_off, Label.GROUP)
            since_reference += len(chain)
            yield from (Step(states, Label.GROUP) for states in chain)

    def _retest(self, element: int, term: int) -> tuple[Step, Step]:
        """Return the first state of an element's group, and the same with one bit flipped."""
        first = next(chain[0] for group, chain in self._groups.items() if element in group)
        (stage, bit), flipped = self.space.stage_of(term), first.copy()
        flipped[element, COLUMN[stage]] ^= 1 << bit
        return Step(first, Label.GROUP), Step(flipped, Label.RETEST)

    def _is_small(self, term: int) -> bool:
        return bool(abs(self.space.nominal.phase_rad[term]) < _SMALL_BIT_RAD)

    def _alone_steps(self, groups: list[Group], reference: States) -> Iterator[Step]:
        schedule = Schedule(
            self.space,
            self.recipe,
            reference,
            is_switched=True,
            checks_wiring=False,
            measures_leaks=not self.is_legacy,
        )
        rng = np.random.default_rng([self.recipe.seed, 2])
        yield from schedule.terms(list(itertools.chain(*groups)), rng)
        yield from schedule.references()

    def _turned_steps(self, alone: list[Group]) -> list[Step]:
        if self.second_angle_deg is None:
            return []
        states = [self._all_off]
        for group, chain in self._groups.items():
            states += map(self._alone, group) if group in alone else chain[:1]
        return [Step(each, Label.GROUP, is_turned=True) for each in states]

    def _fit(self, sequencer: Sequencer) -> GroupedBoard:
        stored = StoredRun.so_far(
            sequencer.taken, self.frequency_hz, self.space, self.recipe, self.probe.distance_m
        )
        with fitting():
            return GroupedBoard(stored, shares_ripple=not self.is_legacy)

    def _passes(self, board: GroupedBoard) -> bool:
        with fitting():
            return bool(np.degrees(board.check.error_rad) <= self.recipe.max_model_error_deg)


def _slot_codes(space: StateSpace, width_hz: float) -> Ints:
    """Return the delay code of each time slot. Refuse a board that has fewer than two."""
    profile, delay = space.profile, space.profile.delay
    problem = f"{profile.name} has no delay lines"
    if delay is not None:
        slots = [np.arange(2**top) << delay.bits - top for top in range(1, delay.bits + 1)]
        values_s = np.array(delay.values)
        resolved = [
            codes
            for codes in slots[:_MAX_SLOT_BITS]
            if codes[-1] < len(values_s)
            and np.diff(np.sort(values_s[codes])).min() * width_hz >= _LEAST_SLOT_CYCLES
        ]
        if not resolved:
            problem = (
                f"{profile.name} has too little delay range: {format_s(np.ptp(values_s))}, where "
                f"a band of {format_hz(width_hz)} needs {format_s(_needed_s(width_hz))}"
            )
        elif not delay.is_binary:
            problem = f"the delay of {profile.name} is a table, and not bits that add"
        elif not profile.can_switch_off:
            problem = f"{profile.name} cannot switch the other elements off"
        else:
            return resolved[-1]
    raise RequestError(
        f"The recipe fast tells elements apart by their delays, and {problem}. "
        "Use the recipe default."
    )


def _needed_s(width_hz: float) -> float:
    return float(f"{2 * _LEAST_SLOT_CYCLES / width_hz:.2g}")


def _choose_groups(space: StateSpace, size: int) -> list[list[int]]:
    """Return groups of up to `size` elements, no two of which share a delay line."""
    lines = space.line_of
    rank_on_line = [np.count_nonzero(lines[:n] == line) for n, line in enumerate(lines)]
    groups: list[list[int]] = [[]]
    for element in np.argsort(rank_on_line, kind="stable").tolist():
        if len(groups[-1]) == size or lines[element] in lines[groups[-1]]:
            groups.append([])
        groups[-1].append(element)
    return groups


def _group_states(
    space: StateSpace, group: list[int], slots: Ints, phase_bits_per_step: int
) -> list[States]:
    """Return the states of the array for one group. Its elements all make the same changes.

    Flipping one delay bit in every element keeps their slots apart. Flips accumulate, so that each
    term is the ratio of neighbouring sweeps and no one sweep's error enters them all.
    """
    states = np.zeros((space.profile.n_elements, 4), np.int16)
    states[group] = ZERO_STATE
    states[group, COLUMN["delay"]] = slots[: len(group)]
    chain = [states]
    branches: list[States] = []
    for name, model in space.models.items():
        masks = space.codes_to_measure(name)[::-1]
        if name == "phase" and model == "bits":
            count = -(-len(masks) // phase_bits_per_step)
            masks = np.array([masks[first::count].sum() for first in range(count)])
        # Attenuation would add up to no signal, and table codes do not add at all.
        accumulates = model == "bits" and name != "gain"
        for mask in masks[masks > 0]:
            changed = chain[-1].copy()
            changed[group, COLUMN[name]] ^= int(mask)
            (chain if accumulates else branches).append(changed)
    return chain + branches
