"""The sweeps of a verification, in an order that turns the array one way."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ttdctl.analysis.median_element import ELEMENT
from ttdctl.beams.array import beamwidth_in_sines
from ttdctl.direction import Direction
from ttdctl.hal.board import Board
from ttdctl.model import ArrayModel
from ttdctl.model.codes import Codes
from ttdctl.ota.acquire import Reading, Rig
from ttdctl.ota.reference import MAX_SWEEPS, ReferencePlan, turned
from ttdctl.ota.scan import MAX_TONES, points_for_subbands
from ttdctl.ota.verify.request import STEP, SubbandTrial
from ttdctl.ota.verify.trials import MAX_ANGLE_DEG, SteeredTrial, can_reach

_SEARCH_STEP_BEAMWIDTHS = 0.4
_PATTERN_STEP_BEAMWIDTHS = 0.25
_TONES_PER_SUBBAND = 12
_SMALL_BOARD = MAX_SWEEPS // 2  # elements
_ROOM_FOR_ALL = 5 * _SMALL_BOARD  # sweeps


@dataclass(frozen=True, eq=False)
class Survey:
    """The trials of one verification, with the readings that they need."""

    rig: Rig
    board: Board
    steered: list[SteeredTrial]
    flips_only: bool = False  # the readings of the first releases, to finish one of their runs

    @cached_property
    def trials(self) -> list[SubbandTrial]:
        """Each is labelled by its beam, since the subbands of one beam share its sweeps."""
        numbers: dict[str, int] = {}
        trials = []
        for _, trial in self.steered:
            number = numbers.setdefault(str(trial.codes.to_dict()), len(numbers) + 1)
            trials.append(replace(trial, label=f"beam {number}"))
        return trials

    @cached_property
    def model(self) -> ArrayModel:
        """All trials share their dead elements, and so one model."""
        return replace(self.steered[0].steering.model, distance_m=self.rig.probe.distance_m)

    @cached_property
    def listed_dead(self) -> list[int]:
        """The bench file's dead elements, and any that only the request leaves out."""
        left_out = np.flatnonzero(self.board.array.alive & ~self.model.array.alive)
        return sorted({*map(int, self.board.listed_dead), *left_out.tolist()})

    @cached_property
    def stops(self) -> list[Direction]:
        return sorted({stop for trial in self.trials for stop in trial.stops})

    @cached_property
    def stepped(self) -> Codes | None:
        """The first beam plus 90° on every element. At boresight only this shows the phase sign."""
        if self.board.profile.phase is None or not self.rig.is_vector:
            return None
        return turned(self.board, self.trials[0].codes, np.pi / 2)

    @property
    def points(self) -> int:
        narrowest = min(trial.target.shares.min() for trial in self.trials)
        points = points_for_subbands(
            self.rig, narrowest, is_vector=self.rig.is_vector, tones_each=_TONES_PER_SUBBAND
        )
        return min(points, MAX_TONES)

    @cached_property
    def readings(self) -> list[Reading]:
        return [reading for readings in self.by_stop for reading in readings]

    @cached_property
    def by_stop(self) -> list[list[Reading]]:
        by_stop, first = [], self.trials[0]
        for stop in self.stops:
            readings = self._references_at(stop)
            if self.stepped is not None and stop == first.direction:
                readings.append(Reading.toward(stop, self.stepped, STEP))
            beams = {trial.label: trial.codes for trial in self.trials if stop in trial.stops}
            readings += [Reading.toward(stop, codes, label) for label, codes in beams.items()]
            by_stop.append(readings)
        return by_stop

    @cached_property
    def _reference_plan(self) -> ReferencePlan:
        """A small board has all its elements measured, and keeps its flipped states beside them."""
        array = self.model.array
        most = _ROOM_FOR_ALL if array.size <= _SMALL_BOARD else MAX_SWEEPS
        return ReferencePlan(self.board, array, self.rig, self.flips_only, most)

    def _references_at(self, stop: Direction) -> list[Reading]:
        """Every stop has the same sample of a large board. The first beam's has the rest too."""
        plan, is_target = self._reference_plan, any(stop == t.direction for t in self.trials)
        readings = plan.readings(stop, net_gain=is_target)
        if stop == self.trials[0].direction and not self.flips_only:
            sample = len({each.label for each in readings if each.label.startswith(ELEMENT)})
            for number in range(1, math.ceil(self.model.array.alive.sum() / sample)):
                readings += plan.readings(stop, number)
        return readings

    @property
    def parting(self) -> Reading:
        """The first beam, with the positioner back at zero, where later sweeps will expect it."""
        first = self.trials[0]
        if can_reach(self.rig, self.rig.probe.angle_deg):
            return Reading(first.codes, "parting")
        return Reading.toward(first.direction, first.codes, "parting")

    def scan(self, trials: list[SubbandTrial], *, is_fine: bool) -> list[Reading]:
        """Scan every azimuth at these trials' elevations, from the last stop backwards.

        A coarse scan finds a lost peak. A fine one gives every figure, and stops at each null.
        """
        width = beamwidth_in_sines(self.board.array, self.rig.band.high_hz)
        step = width * (_PATTERN_STEP_BEAMWIDTHS if is_fine else _SEARCH_STEP_BEAMWIDTHS)
        edge = np.sin(np.radians(MAX_ANGLE_DEG))
        count = int(np.ceil(edge / step) if is_fine else edge / step)
        sines = (edge / count if is_fine else step) * np.arange(count, -count - 1, -1)
        angles_deg = np.degrees(np.arcsin(sines)).round(2)
        if is_fine and (nulls_deg := trials[0].target.nulls_deg).size:
            is_apart = np.abs(sines[:, None] - np.sin(np.radians(nulls_deg))).min(axis=1) > step / 4
            angles_deg = np.unique([*angles_deg[is_apart], *nulls_deg])[::-1]
        rows: dict[float, dict[str, Codes]] = {}
        for trial in trials:
            rows.setdefault(trial.elevation_deg, {})[trial.scan_label] = trial.codes
        return [
            Reading.toward(Direction(angle_deg, elevation_deg), codes, label)
            for elevation_deg, beams in rows.items()
            for angle_deg in angles_deg.tolist()
            if can_reach(self.rig, angle_deg, elevation_deg)
            for label, codes in beams.items()
        ]
