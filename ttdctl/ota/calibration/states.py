"""The states in which elements are measured, and the terms of the model that each one exercises.

A state is four integers: on, and the delay, phase and gain codes. All zeros is "off".
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ttdctl.hal.calibration_terms import Model, membership, term_codes
from ttdctl.model.codes import STAGES, Codes
from ttdctl.model.tables import CodeTables, Effect
from ttdctl.numeric import Floats
from ttdctl.ota.turning import turned_codes
from ttdctl.profiles import Profile

States = NDArray[np.int16]  # (..., 4)

ON = 0
COLUMN = {name: index for index, name in enumerate(STAGES, start=1)}
ZERO_STATE = np.array([1, 0, 0, 0], np.int16)
MAX_CODES = 2**15

_DEEPEST_RANDOM_GAIN_DB = -6.0  # below it, a state would measure mostly noise
# Three eighths of a turn takes two bits, so one stuck bit cannot cancel the step.
_CONTRAST_RAD = 0.75 * np.pi


def to_codes(states: States) -> Codes:
    return Codes(states[:, ON] > 0, *states[:, 1:].T)


@dataclass(frozen=True)
class StateSpace:
    """A board's stages, each modelled bit by bit or code by code."""

    profile: Profile
    models: Mapping[str, Model]
    tables: CodeTables  # what the codes are expected to do

    @classmethod
    def of(cls, profile: Profile, reference_hz: float, *, per_code: Collection[str] = ()) -> Self:
        models: dict[str, Model] = {
            name: "bits" if stage.is_binary and name not in per_code else "codes"
            for name in STAGES
            if (stage := getattr(profile, name))
        }
        return cls(profile, models, CodeTables.nominal(profile, reference_hz))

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
    def anchors(self) -> States:
        """Each element's states as a power-only beacon, evenly spread in phase: (N, J, 4)."""
        # A delay line's carrier phase is less predictable, so it gets one anchor more.
        count = 3 if "phase" in self.models else 4
        zero = np.tile(ZERO_STATE, (self.profile.n_elements, 1))
        return np.stack([self.shifted(zero, 2 * np.pi * j / count) for j in range(count)], axis=1)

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
            column, terms = COLUMN[name], term_codes(model, self.n_codes(name))
            codes = (
                terms[terms != baseline[column]] if model == "codes" else terms ^ baseline[column]
            )
            steps.append(np.tile(baseline, (len(codes), 1)))
            steps[-1][:, column] = codes
        return np.concatenate(steps)

    def random(self, rng: np.random.Generator, count: int) -> States:
        """Return random states, with no more attenuation than beams use."""
        states = np.tile(ZERO_STATE, (count, 1))
        for name in self.models:
            usable = getattr(self.tables, name).gain_db[0]
            usable = np.flatnonzero(usable >= usable.max() + _DEEPEST_RANDOM_GAIN_DB)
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
