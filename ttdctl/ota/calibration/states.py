"""The states in which elements are measured, and the terms of the model that each one exercises.

A state is four integers: on, and the delay, phase and gain codes. All zeros is "off";
an element is off at other codes only to measure what its switch leaks.
"""

import dataclasses
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ttdctl.hal.calibration_terms import Model, membership, term_codes
from ttdctl.model.codes import STAGES, Codes
from ttdctl.model.tables import CodeTables, Effect
from ttdctl.numeric import Floats, Ints
from ttdctl.ota.reference import turned_codes
from ttdctl.profiles import Profile, Stage

States = NDArray[np.int16]  # (..., 4)

ON = 0
COLUMN = {name: index for index, name in enumerate(STAGES, start=1)}
ZERO_STATE = np.array([1, 0, 0, 0], np.int16)
MAX_CODES = 2**15

_TYPICAL_STATES = 32
_DEEPEST_RANDOM_GAIN_DB = -6.0  # below it, a state would measure mostly noise
# Three eighths of a turn takes two bits, so one stuck bit cannot cancel the step.
_CONTRAST_RAD = 0.75 * np.pi
# The nominal levels at which a gain table is sampled.
# They crowd toward the top, where tapers and levelling work.
_GAIN_SAMPLES_DB = np.array([0, -1, -2.5, -4.5, -7, -10, -14, -19, -25])


@dataclass(frozen=True)
class StateSpace:
    """A board's stages, each modelled bit by bit or code by code."""

    profile: Profile
    models: Mapping[str, Model]
    tables: CodeTables  # what the codes are expected to do
    samples: Mapping[str, Ints]  # the codes to measure, of stages whose others are interpolated

    @classmethod
    def of(
        cls,
        profile: Profile,
        reference_hz: float,
        *,
        per_code: Collection[str] = (),
        n_phases: int | None = None,
    ) -> Self:
        """With `n_phases`, table-mapped stages are sampled. A gain of unknown dB always is."""
        stages = {name: stage for name in STAGES if (stage := getattr(profile, name))}
        models: dict[str, Model] = {
            name: "bits" if stage.is_binary and name not in per_code else "codes"
            for name, stage in stages.items()
        }
        samples = {
            name: sample_codes(name, stage, n_phases or 0)
            for name, stage in stages.items()
            if not (stage.is_binary or name == "delay" or name in per_code)
            and (n_phases or stage.is_measured_only)
        }
        return cls(profile, models, CodeTables.nominal(profile, reference_hz), samples)

    def only(self, *stages: str) -> Self:
        """Return the space of these stages, with the others held at code 0."""
        return dataclasses.replace(
            self, models={n: m for n, m in self.models.items() if n in stages}
        )

    @property
    def is_single_table(self) -> bool:
        """Whether there is one stage, solved code by code, so that no two terms ever combine."""
        return list(self.models.values()) == ["codes"]

    @cached_property
    def line_of(self) -> Ints:
        """The number of each element's delay line."""
        lines = np.arange(self.profile.n_elements)
        for line, group in enumerate(self.profile.delay_groups or ()):
            lines[list(group)] = line
        return lines

    def to_codes(self, states: States) -> Codes:
        """Elements that are off take the delay code of their line."""
        on, of_line = states[:, ON] > 0, np.zeros(len(states), np.int64)
        np.maximum.at(of_line, self.line_of, states[:, COLUMN["delay"]])
        return Codes(on, of_line[self.line_of], *states[:, 2:].T)

    def codes_to_measure(self, stage: str) -> Ints:
        """Return the code that switches in each term that is to be measured."""
        return self.samples.get(stage, term_codes(self.models[stage], self.n_codes(stage)))

    def n_codes(self, stage: str) -> int:
        return len(getattr(self.profile, stage).values)

    @cached_property
    def columns(self) -> dict[str, slice]:
        """Where each stage's terms lie among those of all stages."""
        columns, start = {}, 0
        for name, model in self.models.items():
            columns[name] = slice(
                start, start := start + len(term_codes(model, self.n_codes(name)))
            )
        return columns

    @cached_property
    def nominal(self) -> Effect:
        """The profile's value of each term, relative to code 0."""
        parts = []
        for name, model in self.models.items():
            table = np.array(getattr(self.tables, name))[:, 0]
            parts.append(table[:, term_codes(model, self.n_codes(name))] - table[:, :1])
        return Effect(*np.hstack(parts))

    @cached_property
    def attenuator_gain_db(self) -> Floats:
        """The nominal gain of each term of the gain stage; 0 for others, even if they have loss."""
        gain_db = np.zeros_like(self.nominal.gain_db)
        own = self.columns.get("gain", slice(0))
        gain_db[own] = self.nominal.gain_db[own]
        return gain_db

    @cached_property
    def anchors(self) -> States:
        """Each element's states as a power-only beacon, evenly spread in phase: (N, J, 4)."""
        # A delay line's carrier phase is less predictable, so it gets one anchor more.
        count = 3 if "phase" in self.models else 4
        zero = np.tile(ZERO_STATE, (self.profile.n_elements, 1))
        return np.stack([self.shifted(zero, 2 * np.pi * j / count) for j in range(count)], axis=1)

    @cached_property
    def typical_terms(self) -> Floats:
        """The terms of some random states, over which uncertainty is averaged."""
        return self.terms_of(self.random(np.random.default_rng(0), _TYPICAL_STATES))

    def stage_of(self, term: int) -> tuple[str, int]:
        """Return a term's stage, and its bit or code there."""
        return next((n, term - own.start) for n, own in self.columns.items() if term < own.stop)

    def terms_of(self, states: States) -> Floats:
        """Return which terms (columns) each state (rows) includes."""
        return np.hstack(
            [
                membership(model, self.n_codes(name), states[:, COLUMN[name]])
                for name, model in self.models.items()
            ]
        )

    def single_steps(self, baseline: States) -> States:
        """Return the states that differ from `baseline` in one term."""
        steps = []
        for name, model in self.models.items():
            column, terms = COLUMN[name], self.codes_to_measure(name)
            codes = (
                terms[terms != baseline[column]] if model == "codes" else terms ^ baseline[column]
            )
            steps.append(np.tile(baseline, (len(codes), 1)))
            steps[-1][:, column] = codes
        return np.concatenate(steps)

    def test_state(self, rng: np.random.Generator) -> States:
        """Return a random state of the whole array. It also tests interpolated phase codes."""
        samples = {name: codes for name, codes in self.samples.items() if name != "phase"}
        states = dataclasses.replace(self, samples=samples).random(rng, len(self.line_of))
        states[:, COLUMN["delay"]] = states[self.first_on_line, COLUMN["delay"]]
        return states

    @cached_property
    def first_on_line(self) -> Ints:
        """For each element, the first element that shares its delay line."""
        return np.unique(self.line_of, return_index=True)[1][self.line_of]

    def random(self, rng: np.random.Generator, count: int) -> States:
        """Return random states, with no more attenuation than beams use."""
        states = np.tile(ZERO_STATE, (count, 1))
        for name in self.models:
            usable = getattr(self.tables, name).gain_db[0]
            usable = np.flatnonzero(usable >= usable.max() + _DEEPEST_RANDOM_GAIN_DB)
            usable = np.intersect1d(usable, self.samples.get(name, usable))
            # One code from each equal share of the range, so that a few states still span it.
            shares = (rng.permutation(count) + rng.random(count)) / count
            states[:, COLUMN[name]] = usable[(shares * len(usable)).astype(int)]
        return states

    def scrambled(self, rng: np.random.Generator) -> States:
        """Return a state for each element with a random phase, so that their sum stays small."""
        count = self.profile.n_elements
        return self.shifted(np.tile(ZERO_STATE, (count, 1)), 2 * np.pi * rng.random(count))

    def contrasting(self, baseline: States) -> States:
        """Return a state for each element whose response lies far from that in `baseline`."""
        return self.shifted(baseline, _CONTRAST_RAD)

    def shifted(self, baseline: States, by_rad: ArrayLike) -> States:
        """Return the states that lead `baseline` by these angles."""
        stage = "phase" if "phase" in self.models else "delay"
        # Long delays have uncertain phases, so prefer short ones however narrow the real band is.
        width_hz = (self.tables.reference_hz - self.profile.lo_hz) / 4
        states, column = baseline.copy(), COLUMN[stage]
        table = getattr(self.tables, stage)
        states[:, column] = turned_codes(table, baseline[:, column].astype(int), by_rad, width_hz)
        return states


def sample_codes(name: str, stage: Stage, n_phases: int) -> Ints:
    """Return the few codes of a table-mapped stage that are measured, code 0 first."""
    values = np.array(stage.values) - stage.values[0]
    if name == "gain":
        misses = np.abs(values - _GAIN_SAMPLES_DB[:, None])
    else:
        wanted = np.exp(2j * np.pi * np.arange(n_phases) / n_phases)
        misses = np.abs(np.exp(1j * values) - wanted[:, None])
    return np.union1d(misses.argmin(axis=1), [0])
