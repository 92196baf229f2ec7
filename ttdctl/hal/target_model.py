"""A target as one board's model sees it: what codes give toward the users and the nulls."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from ttdctl.beams import Band, Target
from ttdctl.beams.array import path_s
from ttdctl.beams.fair_shares import subband_bits_per_s_hz
from ttdctl.beams.scoring import DEFAULT_SNR_DB, linear_snr
from ttdctl.direction import Direction
from ttdctl.model import ArrayModel
from ttdctl.model.codes import Codes
from ttdctl.numeric import Complexes, Floats, Ints, decibels, power_of
from ttdctl.units import SPEED_OF_LIGHT_M_PER_S

if TYPE_CHECKING:  # a plain beam needs neither, and must start fast
    from ttdctl.beams.cost_function import CostFunction
    from ttdctl.hal.code_search import SearchWidth


@dataclass(frozen=True, eq=False)
class TargetModel:
    """Build one with `TargetModel.of`, which puts the model's probe at the target's focus."""

    model: ArrayModel
    band: Band
    target: Target

    @classmethod
    def of(cls, model: ArrayModel, band: Band, target: Target) -> TargetModel:
        if model.distance_m != target.focus_m:
            model = replace(model, distance_m=target.focus_m)
        return cls(model, band, target)

    @cached_property
    def users(self) -> list[Direction]:
        return list(map(Direction, self.target.angles_deg, self.target.elevations_deg))

    @cached_property
    def nulls(self) -> list[Direction]:
        return list(map(Direction, self.target.nulls_deg, self.target.null_elevations_deg))

    @property
    def without_nulls(self) -> TargetModel:
        return replace(self, target=replace(self.target, null_sines=None))

    def check_patterns(self) -> None:
        """Refuse a direction that the element patterns do not reach."""
        if (patterns := self.model.patterns) is not None:
            for what, directions in {"A user": self.users, "A null": self.nulls}.items():
                for direction in directions:
                    patterns.check_direction(direction, what)

    def user_paths(self, frequency_hz: Floats) -> Complexes:
        """Return each element's path (N, F) to the user that each frequency serves."""
        if self.model.distance_m is None and self.model.patterns is None:
            return self._plane_paths(frequency_hz)
        subband = self.target.subband_of(self.band, frequency_hz)
        paths = np.empty((self.model.array.size, len(frequency_hz)), dtype=np.complex128)
        for number, user in enumerate(self.users):
            paths[:, subband == number] = self.model.paths(frequency_hz[subband == number], user)
        return paths

    def as_plane_waves(self, weights: Complexes, tones_hz: Floats) -> Complexes:
        """Return weights with which isotropic elements give each far user the same gain.

        The figures of `ttdctl.beams` then hold for a focus, and for elements with patterns.
        """
        if self.model.distance_m is None and self.model.patterns is None:
            return weights
        subband = self.target.subband_of(self.band, tones_hz)
        one_element = self.model.element_power(tones_hz, self.users)[subband, range(len(tones_hz))]
        paths = self.user_paths(tones_hz) / self._plane_paths(tones_hz)
        equivalent: Complexes = weights * paths / np.sqrt(one_element)
        return equivalent

    def user_power(self, codes: Codes) -> Floats:
        """Return |E|² of each subcarrier toward its user."""
        tones_hz = self.band.frequency_hz
        return power_of((self.model.weights(codes, tones_hz) * self.user_paths(tones_hz)).sum(0))

    def sampled_tones(self, most: int) -> tuple[Floats, Ints]:
        """Return at most so many subcarriers of each subband, and where each subband's begin."""
        bounds = self.target.subcarrier_bounds(self.band).tolist()
        taken = []
        for first, end in pairwise(bounds):
            count = 1 if self.band.is_one_tone else min(most, end - first)
            taken.append(first + np.arange(1, 2 * count, 2) * (end - first) // (2 * count))
        starts = np.cumsum([0, *map(len, taken[:-1])])
        return self.band.frequency_hz[np.concatenate(taken)], starts

    def net_gain_db(self, codes: Codes, most_tones: int | None = None) -> Floats:
        """Return each subband's mean net gain toward its user, shape (G,).

        `most_tones` takes no more than so many of each subband's subcarriers, which is quicker.
        """
        tones_hz, starts = self.sampled_tones(most_tones or self.band.subcarriers)
        by_user = zip(self.users, np.split(tones_hz, starts[1:]), strict=True)
        means = [self.model.net_gain(codes, own_hz, user).mean() for user, own_hz in by_user]
        return decibels(np.array(means))

    def bits_per_s_hz(self, codes: Codes, snr_db: Floats) -> Floats:
        """Return each subband's mean of log2(1 + SNR · net gain), given each one's SNR."""
        bounds = self.target.subcarrier_bounds(self.band)
        by_user = zip(self.users, np.split(self.band.frequency_hz, bounds[1:-1]), strict=True)
        gain = [self.model.net_gain(codes, own_hz, user) for user, own_hz in by_user]
        return subband_bits_per_s_hz(np.concatenate(gain), bounds, snr_db)

    def null_db(self, codes: Codes) -> Floats:
        """Return the band's mean power toward each null, relative to that toward the users."""
        if not self.nulls:
            return np.empty(0)
        unwanted = power_of(self.model.field(codes, self.band.frequency_hz, self.nulls))
        return decibels(unwanted.mean(axis=1)) - decibels(self.user_power(codes).mean())

    def goal(
        self, codes: Codes, objective: str = "mean", snr_db: float = DEFAULT_SNR_DB
    ) -> CostFunction:
        """Return the cost function for states near `codes`."""
        from ttdctl.beams.cost_function import CostFunction

        array = self.model.array
        spread_s = np.ptp(self.model.tables.total(codes).delay_s[array.alive])
        spread_s += np.ptp(array.positions_m, axis=0).sum() / SPEED_OF_LIGHT_M_PER_S
        snr = linear_snr(snr_db) / self.model.fed_power(codes)
        return CostFunction.of(self.band, self.target, snr, objective, spread_s)

    def goal_paths(self, goal: CostFunction) -> Complexes:
        """Return each element's path to the cost function's samples, shape (N, K)."""
        users = len(goal.user_weight)
        null_hz = goal.tones_hz[users:]
        to_nulls = (self.model.paths(null_hz, null) for null in self.nulls)
        return np.hstack([self.user_paths(goal.tones_hz[:users]), *to_nulls])

    def goal_field(self, goal: CostFunction, paths: Complexes, codes: Codes) -> Complexes:
        """Return the field at the cost function's samples, shape (K,)."""
        field: Complexes = (self.model.weights(codes, goal.tones_hz)[:, goal.tone] * paths).sum(0)
        return field

    def improve(self, codes: Codes, effort: SearchWidth, objective: str, snr_db: float) -> Codes:
        """Search the codes of a beam with no nulls. No efficiency is given up for the objective."""
        from ttdctl.hal.code_search import search_codes

        goal = self.goal(codes, objective, snr_db)
        found = search_codes(self.model, goal, self.goal_paths(goal), codes, effort)
        if found[0] == codes:
            return found[0]

        def efficiency(state: Codes) -> float:
            gain = self.user_power(state) / self.model.fed_power(state)
            return float(np.log1p(linear_snr(snr_db) * gain).mean())

        least = efficiency(codes)
        return next((state for state in found if efficiency(state) >= least), codes)

    def _plane_paths(self, frequency_hz: Floats) -> Complexes:
        positions_m, target = self.model.array.positions_m, self.target
        paths_s = path_s(positions_m - positions_m.mean(axis=0), target.sines, target.sines_y)
        subband = target.subband_of(self.band, frequency_hz)
        return np.exp(-2j * np.pi * frequency_hz * paths_s[subband].T)
