"""The sweeps that gains are measured against, at most 64 at a stop.

Elements are measured one at a time, at code 0, for net gain (see `analysis/median_element.py`).

Where there is room, flipped states follow. Each element is flipped by half a turn, or not, as the
rows of a Hadamard matrix say. Over all rows the cross terms between elements cancel, so the mean
power is the sum of the elements' powers. All elements are on, so these bear more noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ttdctl.analysis.cross_polar import CROSSED
from ttdctl.analysis.median_element import BACKGROUND, ELEMENT
from ttdctl.analysis.reference import REFERENCE, REPEAT
from ttdctl.beams import Array
from ttdctl.direction import Direction
from ttdctl.files.text import StrPath
from ttdctl.hal.board import Board
from ttdctl.model.codes import STAGES, Codes
from ttdctl.model.tables import Effect
from ttdctl.numeric import Floats, Ints
from ttdctl.ota.acquire import Reading, Rig
from ttdctl.ota.storing import resumed_run

MAX_SWEEPS = 64  # at one stop
_QUIET_DB = -15.0  # an attenuator that reaches this serves as a switch
_GOLDEN_RATIO = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class ReferencePlan:
    """The reference readings of a job. `references_in` makes sense of their sweeps."""

    board: Board
    array: Array  # the elements that it leaves out are never switched on
    rig: Rig
    flips_only: bool = False  # to finish a run that began without single elements
    max_sweeps: int = MAX_SWEEPS  # with too few for every element, a sample is measured
    is_vector: bool | None = None  # if it is known without asking the rig
    begun: tuple[str, ...] = ()  # the labels of the reference sweeps of a run that is resumed
    singles_only: bool = False  # for a job that needs net gain, and no other

    @classmethod
    def for_run(cls, board: Board, array: Array, rig: Rig, out: StrPath, *, resume: bool) -> Self:
        """Go on as the run `out` began, if it is being resumed. That needs no instrument."""
        plan, run = (
            cls(board, array, rig, rig.replays_release),
            resumed_run(out if resume else None),
        )
        if run is None or not (run.sweeps or run.reference_sweeps):
            return plan
        labels = tuple(sweep.label for sweep in run.reference_sweeps if sweep.label != CROSSED)
        return replace(plan, is_vector=run.is_complex, begun=labels)

    @property
    def has_single_elements(self) -> bool:
        """Whether the run that is resumed has swept any, as it would for net gain."""
        return any(label == BACKGROUND or label.startswith(ELEMENT) for label in self.begun)

    def for_scan(self, stops: Sequence[tuple[Direction, bool]]) -> list[list[Reading]]:
        """Return the readings at each stop. Each comes with whether net gain is read there."""
        planned = []
        for number, (direction, is_read) in enumerate(stops):
            readings = self.readings(direction, number)
            # Only a stop that has room for flipped states can spare its single elements. The
            # others measure a sample, and each stop's sample finds other dead elements.
            flips = [each for each in readings if each.label in (REFERENCE, REPEAT)]
            planned.append(readings if is_read or len(flips) == 1 else flips)
        labels = tuple(each.label for readings in planned for each in readings)
        if self.flips_only or labels[: len(self.begun)] == self.begun:
            return planned
        return replace(self, flips_only=True).for_scan(stops)  # an earlier release began the run

    def readings(
        self, direction: Direction, stop_number: int = 0, *, net_gain: bool = True
    ) -> list[Reading]:
        """Return the readings at one stop. Each `stop_number` samples other elements.

        Without `net_gain`, single elements are left out if the flipped states will do.
        """
        flips = (1 << (self.array.size - 1).bit_length()) + 1
        if self.flips_only or (not net_gain and flips <= self.max_sweeps):
            return reference_readings(self._flipped, direction)
        is_vector = self.rig.is_vector if self.is_vector is None else self.is_vector
        states = self._by_field if is_vector else self._by_power
        *once, again = [Reading.toward(direction, *each) for each in states(direction, stop_number)]
        # One tone has no band over which to average the noise, so it uses what room is left.
        spare = (self.max_sweeps - flips - 1) // len(once) if self.board.band.is_one_tone else 1
        singles = [*once * max(spare, 1), again]
        if len(singles) + flips <= self.max_sweeps and not self.singles_only:
            return singles + reference_readings(self._flipped, direction)
        return [*singles[:-1], replace(singles[-1], label=REPEAT)]

    @cached_property
    def _flipped(self) -> list[Codes]:
        return reference_states(self.board, self.array)

    @cached_property
    def _zero(self) -> Codes:
        """Code 0, with the elements that are left out as a beam would have them."""
        alive = self.array.alive
        beam = self.board.plan(sines=[0.0], dead=np.flatnonzero(~alive)).codes
        return Codes.zeros(len(alive)).replace(on=beam.on, gain=np.where(alive, 0, beam.gain))

    @cached_property
    def _quiet(self) -> Codes | None:
        """Every element as far down as the board can put it, if that is far."""
        profile, count = self.board.profile, self.array.size
        has_steps = profile.gain is not None and not profile.gain.is_measured_only
        gains_db = profile.gain.values if profile.gain and has_steps else (0.0,)
        if not profile.can_switch_off and min(gains_db) > _QUIET_DB:
            return None
        quiet = self._zero.replace(
            on=np.full(count, not profile.can_switch_off), gain=np.full(count, np.argmin(gains_db))
        )
        return self._turned(quiet, _chirp_rad(count))

    def _by_field(self, _: Direction, stop_number: int) -> list[tuple[Codes, str]]:
        """Given room, a second background cancels what leaks through a switch in the first."""
        has_room = 2 * self.array.alive.sum() + 5 <= self.max_sweeps
        if self._quiet is not None:
            backgrounds = [self._quiet, self._turned(self._quiet, np.pi)][: 1 + has_room]
        else:
            backgrounds = [self._turned(self._zero, np.pi)]
        elements, states = self._sample(self.max_sweeps - 3, stop_number), []
        for background in backgrounds:
            singles = [self._with_one(background, self._zero, n) for n in elements]
            states += [(background, BACKGROUND), *singles, (background, BACKGROUND)]
        return [*states, states[-1]]

    def _by_power(self, direction: Direction, stop_number: int) -> list[tuple[Codes, str]]:
        """An element takes two phases over a quiet board, or else three beside the others' beam."""
        background, turns = self._quiet, [self._zero, self._turned(self._zero, np.pi)]
        if background is None:
            azimuth_deg, elevation_deg = np.clip(direction, -90, 90)
            background = self.board.plan(
                angles_deg=[azimuth_deg],
                elevations_deg=[elevation_deg],
                dead=np.flatnonzero(~self.array.alive),
            ).codes
            turns.append(self._turned(self._zero, np.pi / 2))
        elements = self._sample((self.max_sweeps - 2) // len(turns), stop_number)
        singles = [self._with_one(background, codes, n) for n in elements for codes in turns]
        return [*singles, (background, BACKGROUND), (background, BACKGROUND)]

    def _sample(self, most: int, stop_number: int) -> list[int]:
        """The golden ratio spreads any number of elements evenly, along no row or column."""
        live = np.flatnonzero(self.array.alive)
        spread = live[np.argsort(np.arange(len(live)) * _GOLDEN_RATIO % 1)]
        return sorted(np.roll(spread, -most * stop_number)[:most].tolist())

    def _with_one(self, background: Codes, own: Codes, element: int) -> tuple[Codes, str]:
        is_own = np.arange(self.array.size) == element
        shares_line = self.array.delay_line == self.array.delay_line[element]
        changed = {
            name: np.where(
                shares_line if name == "delay" else is_own,
                getattr(own, name),
                getattr(background, name),
            )
            for name in ("on", *STAGES)
        }
        return background.replace(**changed), f"{ELEMENT} {element}"

    def _turned(self, codes: Codes, by_rad: ArrayLike) -> Codes:
        profile = self.board.profile
        if profile.phase is None and profile.delay_groups:  # no element can be turned alone
            return codes
        return turned(self.board, codes, by_rad)


def reference_states(board: Board, array: Array | None = None) -> list[Codes]:
    """`array` is the beam's own: elements that the beam leaves out stay out of its reference."""
    count = board.array.size
    return flip_states(board, array or board.array, hadamard(count)[:, :count])


def flip_states(board: Board, array: Array, signs: Ints) -> list[Codes]:
    """Return a state for each row of signs, with the elements flipped where it has -1."""
    boresight = board.plan(sines=[0.0], dead=np.flatnonzero(~array.alive))
    plain = turned(board, boresight.codes, _chirp_rad(array.size))
    flipped = turned(board, plain, np.pi)
    stage = _turning_stage(board)
    return [
        plain.replace(**{stage: np.where(row > 0, getattr(plain, stage), getattr(flipped, stage))})
        for row in signs
    ]


def hadamard(at_least: int) -> Ints:
    """Return a Hadamard matrix by Sylvester's construction, which saves importing SciPy."""
    signs = np.ones((1, 1), np.intp)
    while len(signs) < at_least:
        signs = np.block([[signs, signs], [signs, -signs]])
    return signs


def reference_readings(states: list[Codes], direction: Direction) -> list[Reading]:
    """Return each state, and the first again to measure the noise."""
    readings = [Reading.toward(direction, codes, REFERENCE) for codes in states]
    return [*readings, Reading.toward(direction, states[0], REPEAT)]


def turned(board: Board, codes: Codes, by_rad: ArrayLike) -> Codes:
    """Return codes that lead by these angles: by the phase shifters, or else by short delays."""
    stage = _turning_stage(board)
    table, own = getattr(board.tables, stage), getattr(codes, stage)
    return codes.replace(**{stage: turned_codes(table, own, by_rad, board.band.width_hz)})


def _chirp_rad(count: int) -> Floats:
    """Return a quadratic phase, which keeps the elements' leaks and residues from adding up."""
    return np.pi * np.arange(count) ** 2 / count


def _turning_stage(board: Board) -> str:
    return "phase" if board.profile.phase else "delay"


def turned_codes(table: Effect, codes: Ints, by_rad: ArrayLike, width_hz: float) -> Ints:
    """Return the codes that lead `codes` by these angles, with least error across a band."""
    delay_s, phase_rad, _ = table.at(codes)
    miss_rad = np.angle(np.exp(1j * (table.phase_rad - (phase_rad + by_rad)[:, None])))
    tilt_rad = 2 * np.pi * width_hz * (table.delay_s - delay_s[:, None])
    return np.asarray((miss_rad**2 + tilt_rad**2 / 12).argmin(axis=1))
