"""The plan that tunes a beam.

A sweep toward a null shows the field that the model missed there. That is added to the model as a
constant, and the codes are searched again. Each bit that moves brings an error of its own, so moves
have a cost. The model soon explains the null, and the best state that was measured is kept.

No table turns about the array's phase centre, so the path to the probe has another length in each
direction. A beam sent toward each null shows the link's phase there.
"""

from collections.abc import Generator
from dataclasses import dataclass, field, replace
from itertools import zip_longest

import numpy as np

from ttdctl.beams import Target
from ttdctl.beams.cost_function import NULL_WEIGHT, CostFunction
from ttdctl.direction import Direction
from ttdctl.hal.code_search import SearchWidth, search_codes
from ttdctl.hal.target_model import TargetModel
from ttdctl.model import ArrayModel
from ttdctl.model.codes import Codes
from ttdctl.numeric import Bools, Complexes, Floats, decibels, power_of
from ttdctl.ota.acquire import Plan, Reading
from ttdctl.ota.tune.result import MAX_NULL_COST_DB, NOISE, is_below_noise, noise_power
from ttdctl.runs import Sweep

_COST_PER_BIT = 0.12  # over N², in the cost function's units
_NEAR_DELAY_CODES = 7
_NOISE_POINTS = 32  # with fewer in a sweep, the noise takes several sweeps to show
_MOST_REPEATS = 8
_MAX_CONDITION = 20.0  # beyond it, noise and the codes' own errors would swamp a survey


@dataclass
class Trial:
    """One state, and its sweeps (F,) by direction."""

    codes: Codes
    sweeps: dict[Direction, Complexes] = field(default_factory=dict)


@dataclass(frozen=True)
class Stops:
    """Where sweeps can be taken, and what else the plan may sweep."""

    users: list[Direction]  # each once
    nulls: list[Direction]
    survey: list[Codes]  # none if the model is good enough
    link_beam: Codes | None  # with no user in reach, a beam toward the probe shows the link
    # One toward each null, unless the link is measured there anyway. None resumes a released run.
    null_beams: list[Codes] | None

    @property
    def fixed_sweeps(self) -> int:
        """The sweeps that are needed whatever the number of rounds."""
        first = len(self.users) + len(self.nulls) + (self.link_beam is not None)
        return first + len(self.survey) + len(self.users)


class Tuner:
    """After `readings` has run, `start` and `best` hold the result."""

    def __init__(
        self,
        target_model: TargetModel,
        codes: Codes,
        stops: Stops,
        frequency_hz: Floats,
        *,
        moves_delays: bool,
        attenuates: bool = True,
    ) -> None:
        self._target_model, self._stops, self._frequency_hz = target_model, stops, frequency_hz
        self.start = self.best = Trial(codes)
        self._cost = target_model.goal(codes)
        self._link: Complexes = np.ones(len(frequency_hz), dtype=np.complex128)
        self._null_links: dict[Direction, Complexes] = {}
        self._rounds: list[Trial] = []
        self.noise = np.nan  # the power at each point of a sweep
        # What a survey found each element to give, over what the model gives.
        self._factors: Complexes = np.ones((len(codes.on), len(frequency_hz)), dtype=np.complex128)
        live = target_model.model.array.alive.sum()
        self._search_width = SearchWidth(
            _NEAR_DELAY_CODES if moves_delays else 1,
            attenuates=attenuates and bool(stops.nulls),
            cost_per_bit=_COST_PER_BIT / live**2 if stops.nulls else 0.0,
        )

    def readings(self, rounds: int) -> Plan:
        stops = self._stops
        yield from self._sweep(self.start, stops.users, "start")
        yield from self._find_link()
        for null, beam in zip_longest(stops.nulls, stops.null_beams or ()):
            yield from self._sweep(self.start, [null], "start")
            if beam is not None:
                yield from self._find_link_toward(null, beam)
        trials = [self.start]
        codes = strong = self._strong_codes()
        for number in range(1, rounds + 1):
            codes = self._proposal(trials[-1], codes, strong)
            if any(codes == trial.codes for trial in trials):
                break
            trials.append(Trial(codes))
            # To and fro, so that the table starts each round where it stands.
            yield from self._sweep(trials[-1], stops.nulls[:: (-1) ** number], f"round {number}")
        self._rounds = trials[1:]
        hopeful = [trial for trial in self._rounds if self._is_no_worse(trial)]
        if hopeful:
            best = min(hopeful, key=self._loss)
            yield from self._sweep(best, stops.users, "result")
            if self._is_no_worse(best) and self._loss(best) < self._loss(self.start):
                self.best = best

    @property
    def noise_sweeps(self) -> int:
        repeats = min(-(-_NOISE_POINTS // len(self._frequency_hz)), _MOST_REPEATS)
        return 1 + repeats if self._stops.nulls else 0

    def noise_readings(self) -> Plan:
        """Sweep one null again. Its field is weak, so what changes is noise and not drift."""
        for null in self._stops.nulls[:1]:
            sweeps = []
            for _ in range(self.noise_sweeps):
                sweeps.append((yield from _reading(self.best.codes, null, NOISE, True)))
            self.noise = noise_power(np.array(sweeps))

    @property
    def why_unchanged(self) -> str:
        """Why the start was kept, and what to try. Empty if it was not."""
        start, swept = self.start, [null in self.start.sweeps for null in self._target_model.nulls]
        if self.best is not start:
            return ""
        if any(swept) and self.below_noise(start)[swept].all():
            return "Noise already hides every null. Raise the power or the averages."
        if not self._rounds:
            return "No nearby codes promised more. The board's steps allow no better beam."
        deeper = [t for t in self._rounds if not (self.null_db(t) > self.null_db(start)).any()]
        if not deeper:
            return (
                "Every trial made a null shallower, so the board does not follow its model. "
                "Calibrate it again, and check for drift and echoes."
            )
        if any(swept):
            return (
                "The trials with deeper nulls cost the users too much gain. Ask for fewer nulls, "
                "or for nulls further from the users."
            )
        return "The best trial gave the users no more gain than the start."

    def user_power(self, trial: Trial) -> Floats:
        """Return each point's power toward its user; by the model where that was not swept."""
        subband = self._target_model.target.subband_of(self._target_model.band, self._frequency_hz)
        fields = [
            trial.sweeps[user] / self._link if user in trial.sweeps else self._field(trial, user)
            for user in self._target_model.users
        ]
        return power_of(np.array(fields)[subband, np.arange(len(subband))])

    def null_db(self, trial: Trial) -> Floats:
        """Return each null's mean power relative to the users'; NaN if it is out of reach.

        None is given as lower than the noise, once that is known.
        """
        power = self._null_power(trial)
        return decibels(np.where(power < self.noise, self.noise, power)) - self._user_db(trial)

    def below_noise(self, trial: Trial) -> Bools:
        """Say for each null whether its level is only a bound."""
        return is_below_noise(self._null_power(trial), self.noise)

    def noise_db(self, trial: Trial) -> float:
        return float(decibels(self.noise)) - self._user_db(trial)

    def _null_power(self, trial: Trial) -> Floats:
        swept = (trial.sweeps.get(null, np.array([np.nan])) for null in self._target_model.nulls)
        return np.array([np.mean(np.abs(values) ** 2) for values in swept])

    def _user_db(self, trial: Trial) -> float:
        return float(decibels((self.user_power(trial) * power_of(self._link)).mean()))

    def gain_change_db(self, trial: Trial) -> float:
        now, before = (decibels(self.user_power(each).mean()) for each in (trial, self.start))
        return float(now - before)

    def _loss(self, trial: Trial) -> float:
        level = 1 + self._cost.snr * self.user_power(trial)
        unwanted = np.nansum(10 ** (self.null_db(trial) / 10))
        return float(NULL_WEIGHT * unwanted - np.log(level).mean())

    def _is_no_worse(self, trial: Trial) -> bool:
        is_shallower = self.null_db(trial) > self.null_db(self.start)
        least_db = -MAX_NULL_COST_DB if self._stops.nulls else 0.0
        return not is_shallower.any() and self.gain_change_db(trial) >= least_db

    def _sweep(self, trial: Trial, directions: list[Direction], label: str) -> Plan:
        for direction in directions:
            trial.sweeps[direction] = yield from _reading(trial.codes, direction, label)

    def _find_link(self) -> Plan:
        """Fit y(f) = link(f) E(f) by least squares, to sweeps in which the field E is strong."""
        stops, strong = self._stops, self.start
        if stops.link_beam is not None:
            strong = Trial(stops.link_beam)
            yield from self._sweep(strong, stops.nulls, "link")
        if stops.survey:
            yield from self._survey((stops.users or stops.nulls)[0])
            return
        fields = np.array([self._field(strong, direction) for direction in strong.sweeps])
        swept = np.array(list(strong.sweeps.values()))
        self._link = (swept * fields.conj()).sum(axis=0) / power_of(fields).sum(axis=0)
        if len(swept) > 1 and stops.null_beams is not None:
            # Each user has a phase of its own, so only the link's level is common to them.
            self._link = np.sqrt(power_of(swept).sum(axis=0) / power_of(fields).sum(axis=0)) + 0j

    def _find_link_toward(self, null: Direction, beam: Codes) -> Plan:
        """Take the phase point by point, and one scale, so that a dip in this beam does no harm."""
        if self._stops.survey:  # which holds for the start's delays, and shows the phases to set
            target = Target.of(
                self._target_model.band, angles_deg=[null[0]], elevations_deg=[null[1]]
            )
            target_model = TargetModel(self._target_model.model, self._target_model.band, target)
            beam = self._strongest(target_model, target_model.goal(self.start.codes))
        swept = yield from _reading(beam, null, "link toward a null", True)
        field, level = self._field(Trial(beam), null), np.abs(self._link)
        scale = np.linalg.norm(swept) / np.linalg.norm(level * field)
        self._null_links[null] = scale * level * np.exp(1j * np.angle(swept * field.conj()))

    def _survey(self, direction: Direction) -> Plan:
        model, start, sweeps = self._target_model.model, self.start.codes, []
        for codes in self._stops.survey:
            sweeps.append((yield from _reading(codes, direction, "survey")))
        terms = element_terms(model, start, self._stops.survey, np.array(sweeps))
        alive, modelled = model.array.alive, self._terms(start, direction)
        ratios = terms[alive] / modelled[alive]
        strongest = ratios[power_of(ratios).sum(axis=1).argmax()]
        self._link = np.sign(strongest) * np.sqrt(power_of(ratios).mean(axis=0))
        self._factors[alive] = ratios / self._link

    def _strong_codes(self) -> Codes:
        """Return the state whose gain the nulls must keep.

        That is the start, unless the survey shows that its elements are far from adding in phase.
        """
        start, stops = self.start.codes, self._stops
        if not (stops.survey and stops.users and stops.nulls):
            return start
        target_model = self._target_model.without_nulls
        cost = target_model.goal(start)
        paths, found = self._paths(target_model, cost), self._strongest(target_model, cost)
        before, after = (
            cost.user_power(target_model.goal_field(cost, paths, c)) for c in (start, found)
        )
        return found if decibels(after / before) > MAX_NULL_COST_DB else start

    def _strongest(self, target_model: TargetModel, cost: CostFunction) -> Codes:
        width = SearchWidth(self._search_width.delay_codes)
        return search_codes(
            target_model.model, cost, self._paths(target_model, cost), self.start.codes, width
        )[0]

    def _paths(self, target_model: TargetModel, cost: CostFunction) -> Complexes:
        factors: Complexes = self._at(self._factors, cost.tones_hz)[:, cost.tone]
        return target_model.goal_paths(cost) * factors

    def _proposal(self, last: Trial, near: Codes, strong: Codes) -> Codes:
        cost, users = self._cost, len(self._cost.user_weight)
        paths = self._paths(self._target_model, cost)
        missed = [
            last.sweeps[null] / self._null_links.get(null, self._link) - self._field(last, null)
            if null in last.sweeps
            else np.zeros_like(self._link)
            for null in self._target_model.nulls
        ]
        offset = np.zeros(len(cost.tone), dtype=np.complex128)
        if missed:
            offset[users:] = self._at(np.array(missed), cost.tones_hz[users:]).ravel()
            cost = cost.keeping_gain_of(self._target_model.goal_field(cost, paths, strong))
        return search_codes(
            self._target_model.model, cost, paths, near, self._search_width, offset
        )[0]

    def _terms(self, codes: Codes, direction: Direction) -> Complexes:
        model = self._target_model.model
        terms = model.weights(codes, self._frequency_hz) * self._factors
        return terms * model.paths(self._frequency_hz, direction)

    def _field(self, trial: Trial, direction: Direction) -> Complexes:
        total: Complexes = self._terms(trial.codes, direction).sum(axis=0)
        return total

    def _at(self, traces: Complexes, tones_hz: Floats) -> Complexes:
        """Average each trace over the points near each tone, which lowers the noise."""
        apart_hz = np.abs(self._frequency_hz[:, None] - tones_hz)
        is_near = apart_hz <= np.maximum(
            self._target_model.band.width_hz / 64, apart_hz.min(axis=0)
        )
        means: Complexes = traces @ (is_near / is_near.sum(axis=0))
        return means


def _reading(
    codes: Codes, to: Direction, label: str, is_reference: bool = False
) -> Generator[Reading, Sweep, Complexes]:
    sweep = yield replace(Reading.toward(to, codes, label), is_reference=is_reference)
    return sweep.values


def survey_states(model: ArrayModel, start: Codes, *, can_switch_off: bool) -> list[Codes]:
    """Return one state for each element, whose sweeps show what each really adds to the beam.

    State j turns element n by 2π j n / N, or else switches all but element j off. The sweeps are
    then y_j(f) = Σ_n A_jn t_n(f), with A from the model. `element_terms` solves that for t_n.
    There are no states if the board cannot tell its elements apart without moving its delays.
    """
    live = np.flatnonzero(model.array.alive)
    table_rad = model.tables.phase.phase_rad[live]
    own_rad = table_rad[np.arange(len(live)), start.phase[live]]
    states = []
    for state in range(len(live)):
        wanted_rad = own_rad + 2 * np.pi * state * np.arange(len(live)) / len(live)
        phase = start.phase.copy()
        phase[live] = np.cos(table_rad - wanted_rad[:, None]).argmax(axis=1)
        states.append(start.replace(phase=phase))
    if np.linalg.cond(_mixing(model, start, states)) <= _MAX_CONDITION:
        return states
    alone = [start.replace(on=np.arange(len(start.on)) == element) for element in live]
    return alone if can_switch_off else []


def element_terms(
    model: ArrayModel, start: Codes, states: list[Codes], sweeps: Complexes
) -> Complexes:
    """Return t_n in the state `start`, shape (N, F); zero for a dead element."""
    terms = np.zeros((model.array.size, sweeps.shape[1]), dtype=np.complex128)
    terms[model.array.alive] = np.linalg.solve(_mixing(model, start, states), sweeps)
    return terms


def _mixing(model: ArrayModel, start: Codes, states: list[Codes]) -> Complexes:
    center_hz, alive = model.tables.reference_hz, model.array.alive
    weights = np.array([model.weights(codes, center_hz)[alive, 0] for codes in (start, *states)])
    mixing: Complexes = weights[1:] / weights[0]
    return mixing
