"""Improve on rounding: try each element's real codes on the cost function, the others held.

The field is a sum over elements, so a trial costs one term. Elements on one delay line change their
delay together. Several starts run side by side, along the first axis of every array.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ttdctl.beams import BeamRequest
from ttdctl.beams.cost_function import CostFunction
from ttdctl.hal.beam_warnings import null_warnings
from ttdctl.hal.steering import Steering
from ttdctl.model import ArrayModel
from ttdctl.model.codes import STAGES, Codes
from ttdctl.numeric import Complexes, Floats, Ints, power_of

_MAX_PASSES = 30
# A genetic step: the best few starts are copied, and some codes of each copy are randomised.
_GENERATIONS = 8
_SHORT_PASSES = 3
_KEPT = 3
_REDRAWN_SHARE = 0.6
_SETTLED = 2e-5  # of the loss; 0.0001 dB
_LEAST_GAIN = 2e-6  # more than the rounding of single precision
# Efficiency is relative to the power fed, so that is charged for. Not in full: of two states that
# are equally efficient, the one with less insertion loss is better.
_FED_POWER_WEIGHT = 0.8
_MAX_CHOICES = 256
_MAX_ATTENUATION_DB = 6.0
_GAIN_CHOICES = 16
# How many delay codes are tried for each line, and from how many starts on a coarse board.
_NEAR_CODES = 7
_WIDE_CODES = 21
_ALL_CODES = 256
_STARTS = 12


def improve_rounding(
    rounded: Steering,
    plain: Codes | None,
    request: BeamRequest,
    *,
    is_coarse: bool,
) -> tuple[Codes, list[str]]:
    """Return better codes for `refined`, for nulls and by element patterns, and any warnings.

    `plain` is the same beam with no nulls, if it has any.
    """
    method = rounded.fitted.method
    needs_model = plain is not None or rounded.patterns is not None
    aim = rounded.aim
    aim.check_patterns()
    if method == "phase-only":
        delay_codes = 1
    elif rounded.tables.phase.phase_rad.shape[1] == 1:  # the delays must set the phases too
        delay_codes = _ALL_CODES
    else:
        delay_codes = _WIDE_CODES if needs_model or is_coarse else _NEAR_CODES
    width = SearchWidth(
        delay_codes,
        starts=_STARTS if is_coarse else 1,
        attenuates=plain is not None and rounded.levelling,
        span_s=math.inf if request.max_delay_s is None else request.max_delay_s,
    )
    snr_db = request.snr_db
    objective = request.objective or ("fair" if method == "refined" else "mean")
    if plain is None:
        return aim.improve(rounded.codes, width, objective, snr_db), []
    start = rounded.codes
    if rounded.patterns is not None and rounded.calibration is None:
        # The patterns then hold each element's own phase, which rounding knows nothing of. Put
        # that right first, or the nulls would keep the gain of a beam that is out of phase.
        start = plain = aim.without_nulls.improve(
            plain, replace(width, attenuates=False), objective, snr_db
        )
    cost = aim.goal(start, objective, snr_db)
    paths = aim.goal_paths(cost)
    cost = cost.keeping_gain_of(aim.goal_field(cost, paths, plain))
    codes = search_codes(aim.model, cost, paths, start, width)[0]
    return codes, null_warnings(aim, codes, plain)


@dataclass(frozen=True)
class SearchWidth:
    """How widely to search."""

    delay_codes: int  # how many of each line's nearest delays to try
    starts: int = 1  # the first is the given codes
    attenuates: bool = False
    span_s: float = math.inf  # of the delays, unless the given ones span more
    cost_per_bit: float = 0.0  # added to the loss for each bit that differs from the given codes


@dataclass(frozen=True)
class _Choices:
    """C codes of one stage for each element; the first is the given one."""

    codes: Ints  # (N, C)
    factors: Complexes  # (N, C, F), relative to the first
    costs: Floats  # (N, C)


def search_codes(
    model: ArrayModel,
    cost: CostFunction,
    paths: Complexes,
    codes: Codes,
    width: SearchWidth,
    offset: Complexes | float = 0.0,
) -> list[Codes]:
    """Return the best few states found, best first.

    `paths` (N, K) takes each element's weight to the cost function's samples. `offset` (K,) is
    field that the model does not explain, and that no code changes.
    """
    choices = {stage: _choices(model, stage, codes, cost.tones_hz, width) for stage in STAGES}
    weights = model.weights(codes, cost.tones_hz)
    given = weights[:, cost.tone] * paths
    if not cost.has_nulls:
        share = power_of(weights).sum(axis=1, keepdims=True) / power_of(weights).sum()
        for each in choices.values():
            each.costs[:] += _FED_POWER_WEIGHT * share * (power_of(each.factors).mean(axis=2) - 1)
    line = model.array.delay_line
    search = _Search(cost, given, choices, offset, width.starts)
    groups = [np.array(group) for group in model.array.delay_groups or line[:, None]]
    steps = [("delay", group) for group in groups if given[group].any()]
    if width.attenuates or len(groups) < len(line):  # this step also frees each phase alone
        steps += [("gain", np.array([n])) for n in np.flatnonzero(given.any(axis=1))]
    rng = np.random.default_rng(0)  # so that a request always gives the same codes
    for generation in range(_GENERATIONS if width.starts > 1 else 0):
        search.scatter(rng, line, _KEPT if generation else 1)
        search.descend(steps, _SHORT_PASSES)
    search.keep_best(_KEPT)
    search.descend(steps, _MAX_PASSES)
    rows = np.arange(len(line))
    return [
        codes.replace(**{s: choices[s].codes[rows, search.chosen[s][start]] for s in STAGES})
        for start in search.loss.argsort(kind="stable")
    ]


class _Search:
    def __init__(
        self,
        cost: CostFunction,
        given: Complexes,
        choices: dict[str, _Choices],
        offset: Complexes | float,
        starts: int,
    ) -> None:
        self._cost_function, self._choices = cost, choices
        self._offset = np.asarray(offset, np.complex64)
        self._given = given.astype(np.complex64)
        self._samples = cost.tone if cost.has_nulls else slice(None)
        self._restart({stage: np.zeros((starts, len(given)), dtype=np.intp) for stage in STAGES})

    def scatter(self, rng: "np.random.Generator", line: Ints, kept: int) -> None:
        """Replace all but the best starts by copies of them, with a share of the lines redrawn."""
        shape = len(self.loss), len(line)
        parents = self.loss.argsort(kind="stable")[np.arange(shape[0]) % kept]
        chosen = {stage: picks[parents] for stage, picks in self.chosen.items()}
        is_redrawn = (rng.random(shape) < _REDRAWN_SHARE)[:, line]
        is_redrawn[:kept] = False
        for stage, control in {"delay": line, "phase": np.arange(len(line))}.items():
            draws = rng.integers(self._choices[stage].codes.shape[1], size=shape)[:, control]
            chosen[stage] = np.where(is_redrawn, draws, chosen[stage])
        self._restart(chosen)

    def keep_best(self, count: int) -> None:
        best = self.loss.argsort(kind="stable")[:count]
        self._restart({stage: picks[best] for stage, picks in self.chosen.items()})

    def descend(self, steps: list[tuple[str, Ints]], passes: int) -> None:
        for _ in range(passes):
            before = self.loss.copy()
            for stage, members in steps:
                self.step(stage, members)
            if (before - self.loss).max() < _SETTLED:
                break

    def _restart(self, chosen: dict[str, Ints]) -> None:
        self.chosen, everyone = chosen, np.arange(len(self._given))
        self._terms = self._given * np.prod([self._factor(s, everyone) for s in STAGES], axis=0)
        self._field = self._terms.sum(axis=1) + self._offset
        self._costs = np.sum([self._choices[s].costs[everyone, chosen[s]] for s in STAGES], axis=0)
        self.loss = self._cost_function.loss(self._field) + self._costs.sum(axis=1)

    def step(self, stage: str, members: Ints) -> None:
        """Try every choice of `stage` for these elements at once, each with its best phase."""
        cost, held = self._cost_function, "gain" if stage == "delay" else "delay"
        outer, phases = self._choices[stage], self._choices["phase"]
        starts, each = np.arange(len(self.loss)), np.arange(len(members))[:, None]
        # Axes: start, member, choice, sample.
        unturned = (self._given[members] * self._factor(held, members))[:, :, None]
        unturned = unturned * outer.factors[members][..., self._samples]
        turns = phases.factors[members][..., self._samples]
        own = self._terms[:, members]
        phase = self._best_phases(unturned, turns, own, phases.costs[members])

        terms = unturned * turns[each, phase] if turns.shape[1] > 1 else unturned
        costs = outer.costs[members] + phases.costs[members][each, phase]
        costs += self._choices[held].costs[members, self.chosen[held][:, members]][..., None]
        moved = terms.sum(axis=1) if len(members) > 1 else terms[:, 0]
        fields = (self._field - own.sum(axis=1))[:, None] + moved
        others = self._costs.sum(axis=1) - self._costs[:, members].sum(axis=1)
        losses = cost.loss(fields) + costs.sum(axis=1) + others[:, None]
        best = losses.argmin(axis=1)
        for start in np.flatnonzero(losses[starts, best] < self.loss - _LEAST_GAIN):
            pick = best[start]
            self.loss[start], self._field[start] = losses[start, pick], fields[start, pick]
            self._terms[start, members] = terms[start, :, pick]
            self._costs[start, members] = costs[start, :, pick]
            self.chosen[stage][start, members] = pick
            self.chosen["phase"][start, members] = phase[start, :, pick]

    def _best_phases(
        self, unturned: Complexes, turns: Complexes, own: Complexes, costs: Floats
    ) -> Ints:
        """To first order the loss is Σ_k slope_k |rest_k + term_k|², which is a matrix product."""
        if turns.shape[1] == 1:
            return np.zeros(unturned.shape[:3], dtype=np.intp)
        slopes = self._cost_function.slopes(self._field)[:, None, None]
        rest = (self._field[:, None] - own)[:, :, None]
        score = ((2 * slopes * rest.conj() * unturned) @ turns.mT).real
        score += (slopes * power_of(unturned)) @ power_of(turns).mT + costs[:, None]
        best: Ints = score.argmin(axis=-1)
        return best

    def _factor(self, stage: str, members: Ints) -> Complexes:
        factors = self._choices[stage].factors[members, self.chosen[stage][:, members]]
        return factors[..., self._samples]


def _choices(
    model: ArrayModel, stage: str, given: Codes, tones_hz: Floats, width: SearchWidth
) -> _Choices:
    table, start = getattr(model.tables, stage), getattr(given, stage)
    rows = np.arange(len(start))[:, None]
    is_start = np.arange(table.gain_db.shape[1]) == start[:, None]
    if stage == "gain":  # only downward, so that a taper is not undone
        distance = table.gain_db[rows, start[:, None]] - table.gain_db
        distance = np.where((distance > 0.01) & (distance <= _MAX_ATTENUATION_DB), distance, np.inf)
        count = _GAIN_CHOICES if width.attenuates else 1
    elif stage == "delay":
        distance = np.abs(table.delay_s - table.delay_s[rows, start[:, None]])
        if width.span_s < math.inf:
            reach_s = model.tables.base.delay_s + table.delay_s
            given_s = reach_s[rows[:, 0], start][model.array.alive]
            is_outside = np.abs(reach_s - (given_s.max() + given_s.min()) / 2) > width.span_s / 2
            distance[is_outside & model.array.alive[:, None]] = np.inf
        line = model.array.delay_line  # all elements on a line need the same list
        sums = np.zeros((line.max() + 1, distance.shape[1]))
        np.add.at(sums, line, distance)
        distance, count = sums[line], width.delay_codes
    else:
        distance = -np.cos(table.phase_rad - table.phase_rad[rows, start[:, None]])
        count = _MAX_CHOICES
    codes = np.where(is_start, -np.inf, distance).argsort(axis=1, kind="stable")
    codes = codes[:, : min(count, _MAX_CHOICES)]
    codes = np.where(distance[rows, codes] == np.inf, start[:, None], codes)
    factors = model.stage_factors(stage, codes, tones_hz)
    costs = width.cost_per_bit * np.bitwise_count(codes ^ start[:, None]).astype(np.float64)
    return _Choices(codes, (factors / factors[:, :1]).astype(np.complex64), costs)
