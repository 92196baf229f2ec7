"""Decide, sweep by sweep, whether the array's signal is still there.

The array's signal is what changes with the codes. Noise changes by itself, and a leak or a spur
does not change. So the proof is two sweeps in one direction, with different codes, that differ by
more than two with the same codes do. Where a plan takes no such pair, the watch asks for checks:
sweeps of its own, where the table stands. It reports a loss only after a long search for a proof,
so a weak signal costs sweeps and raises no alarm.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from math import cos, isclose, radians

import numpy as np

from ttdctl.direction import AZIMUTH, Direction, direction_in, without_direction
from ttdctl.hal.board import Board
from ttdctl.model.codes import Codes
from ttdctl.ota.acquire import Reading
from ttdctl.ota.signal import states
from ttdctl.ota.signal.gaps import PLUNGE, TonePeaks, is_like_a_gap
from ttdctl.ota.signal.noise import Field, Level, Noise, field_in, floor_ratio, roughness
from ttdctl.runs import Sweep
from ttdctl.runs.sweep import Place

CHECK = "signal check"
INTERVAL = 34  # the most sweeps from one proof to the next

_LOST = (
    "The array's signal was lost, or is too weak to see: what the receiver got did not change with "
    "the board's codes, beyond the noise. Check the cables, the source and the board's supply. If "
    "all is well, raise the SNR with more power or a narrower IF bandwidth."
)

_INTERVAL_BEHIND = 500  # there a check may have to turn the table
_FIRST_PROOF_WITHIN = 8
_BEHIND_COSINE = 0.2
_LEAST_CONTRAST = 0.03  # of the sweeps' power. A leak that drifts can change by less.
_SUDDEN, _SUDDEN_IF_AFFORDABLE = 300.0, 5.0  # falls in power, to a level that is just visible
_AFFORDABLE = 0.04  # checks for each sweep of the job
_RETURNED_OVER_NOISE = 100.0  # noise alone also dips and comes back, at a few tones of thousands
_STILL_SWEEPS = 2
_QUICK_TURNS, _LONG_TURNS, _LONG_TURNS_OF_MANY_POINTS = 8, 40, 8


@dataclass(frozen=True, eq=False)
class _Seen:
    reading: Reading
    direction: Direction  # as asked for
    field: Field

    @cached_property
    def level(self) -> Level:
        return Level.of(self.field)

    @cached_property
    def state(self) -> int:
        codes = self.reading.codes
        return hash(np.array([codes.on, codes.delay, codes.phase, codes.gain]).tobytes())

    @property
    def is_off(self) -> bool:
        return not self.reading.codes.on.any()

    def repeats(self, other: "_Seen") -> bool:
        return self.state == other.state and self.is_at(other)

    def has_elements_of(self, other: "_Seen") -> bool:
        """Whether the same elements are on, at the same gains."""
        own, others = self.reading.codes, other.reading.codes
        return np.array_equal([own.on, own.gain], [others.on, others.gain])

    def is_at(self, other: "_Seen") -> bool:
        """Whether every coordinate is the same, so that only the codes can make a difference."""
        own, others = (without_direction(seen.reading.coordinates) for seen in (self, other))
        return self.direction == other.direction and own == others


class SignalWatch:
    """Give each of a plan's sweeps to `see`, and then call `check`.

    Args:
        sweep: Takes a check.
        probe: The direction of a reading that names none.
        front: Where to look if the signal cannot be found where the table stands.
        start: The place in the run of the first sweep to come.
        planned: How many sweeps the job takes in all.
        offset_deg: How far the watched probe stands from the first. A reading's angle, `probe`
            and `front` are all the first probe's.
    """

    cause = _LOST

    def __init__(
        self,
        board: Board,
        sweep: Callable[[Reading], Sweep],
        *,
        probe: Direction,
        front: Direction | None,
        start: Place,
        planned: int,
        offset_deg: float = 0.0,
    ) -> None:
        self._sweep, self._offset_deg = sweep, offset_deg
        self.proven = start  # if a check fails, the sweeps from here on are in doubt
        self.unproven: Place | None = None  # from here on, no sweep has shown a signal of its own
        self._board, self._probe, self._front, self._planned = board, probe, front, planned
        self._noise = Noise()
        self._place = self._next_place = start  # of the plan's last sweep, and of its next
        self._last: _Seen | None = None  # of the plan
        self._previous: _Seen | None = None  # of the plan or of a check
        self._fullest: _Seen | None = None  # the plan's state with the most nominal power
        self._most_nominal = 0.0
        self._loudest: _Seen | None = None  # of the plan's sweeps in the present direction
        self._early: list[_Seen] | None = []  # those before the first proof
        self._suspect: _Seen | None = None
        self._is_excused = False  # the present quiet spell has been checked
        self._levels: dict[int, tuple[Direction, float]] = {}  # the last sweep of each state
        self._gain = 0.0  # received power over nominal power, in the last loud sweep
        self._tones = TonePeaks()
        self._jump: Level | None = None  # the last change from one sweep to the next
        self._since_proof = self._still = self._checks = 0

    def see(self, reading: Reading, sweep: Sweep, next_place: Place) -> None:
        """Take note of a sweep of the plan, which has just been stored."""
        before, place_before = self._previous, self._place
        seen = self._note(reading, sweep)
        self._place, self._next_place, self._last = self._next_place, next_place, seen
        self._since_proof += 1
        self._keep_if_strong(seen)
        if self._early is not None:
            self._early.append(seen)
        is_loud = self._is_loud(seen)
        change = Level.between(seen.field, before.field) if before else None
        if self._is_suspect(seen):
            self._suspect = seen
            if self.unproven is None:
                self.proven = max(self.proven, place_before)
        elif before and change and is_loud and change.exceeds(self._noise.level):
            self.unproven, self._is_excused, self._still, self._jump = None, False, 0, change
            if self._proves(seen, before):
                self._accept(self._place)  # this sweep may itself be the first of a bare leak
            self._remember(seen, is_loud=True)
            return
        is_planned_lull = seen.is_off or (is_loud and seen.repeats(before or seen))
        if self._early is not None or not is_planned_lull:
            if not _looks_like_signal(seen, change):
                is_still = is_loud or _looks_like_signal(seen, None)
                self.unproven = self.unproven or (place_before if is_still else self._place)
            self._still += is_loud
            if self._still == _STILL_SWEEPS and self._has_frozen():
                self._suspect = seen
        self._remember(seen, is_loud=is_loud)

    def check(self, upcoming: Reading | None) -> bool:
        """Take what checks are due before this reading, or at the end. Return False for a loss."""
        last = self._last
        if last is None or not self._is_due(last, upcoming):
            return True
        if not self._prove(last):
            return False
        self._accept(self.proven)
        # The signal may have come back only just now. A second sweep of the reading then shows it.
        if (suspect := self._suspect) and self._was_lost(suspect):
            return False
        self._is_excused = self._is_excused or suspect is not None
        self.proven, self.unproven, self._suspect = self._next_place, None, None
        return True

    def _is_due(self, last: _Seen, upcoming: Reading | None) -> bool:
        if upcoming is None or self._suspect is not None:
            return True
        if self._early is not None:  # a plan that stays in one direction may bring its own proof
            stays = self._direction(upcoming) == last.direction
            return not stays or len(self._early) >= _FIRST_PROOF_WITHIN
        return self._since_proof >= (_INTERVAL_BEHIND if _is_behind(last.direction) else INTERVAL)

    def _accept(self, place: Place) -> None:
        early, self._early, self._since_proof = self._early or (), None, 0
        self._suspect = self._suspect or next(filter(self._is_suspect, early), None)
        if self._suspect is None:
            self.proven = place

    def _prove(self, last: _Seen) -> bool:
        here, front = last.reading, self._front
        can_turn = front is not None and self._shifted(front) != last.direction
        strong = self._strong_state(last.direction)
        first = self._take(here, strong)
        if self._is_loud(first) and self._proves(first, last):
            self._remember(first, is_loud=True)
            return True
        if not (can_turn and _is_behind(last.direction)):
            if self._compare(first, self._unlike(first), _QUICK_TURNS):
                return True
            if self._search(first):
                return not self._was_lost(first)
        if front is None or not can_turn:
            return False
        elevation_deg = front.elevation_deg if here.elevation_deg is not None else None
        ahead = Reading(
            strong,
            CHECK,
            front.azimuth_deg,
            elevation_deg=elevation_deg,
            coordinates=here.coordinates,
        )
        second = self._take(ahead, self._strong_state(self._shifted(front)))
        if not (self._compare(second, self._unlike(second), _QUICK_TURNS) or self._search(second)):
            return False
        return _is_behind(last.direction) or not self._was_lost(first)

    def _search(self, first: _Seen) -> bool:
        """Find the two states that differ most, and compare those afresh."""
        tried = [first]
        for codes in states.assorted(self._board, first.reading.codes):
            tried.append(self._take(first.reading, codes))
        strong = max(tried, key=lambda seen: seen.level)
        other = min(tried, key=lambda seen: seen.level).reading.codes
        if np.iscomplexobj(strong.field):
            other = self._unlike(strong)
        turns = _LONG_TURNS_OF_MANY_POINTS if strong.level.is_well_known else _LONG_TURNS
        again = self._take(first.reading, strong.reading.codes)
        return self._compare(again, other, turns)

    def _compare(self, first: _Seen, other: Codes, turns: int) -> bool:
        """Go on from A with B B A A B B..., which cancels drift, until their means differ."""
        codes, sums, counts = (first.reading.codes, other), [first.field, 0 * first.field], [1, 0]
        for turn in range(1, turns):
            side = (turn + 1) // 2 % 2
            seen = self._take(first.reading, codes[side])
            sums[side] = sums[side] + seen.field
            counts[side] += 1
            means = sums[0] / counts[0], sums[1] / counts[1]
            if self._differ(*means, weight=1 / (1 / counts[0] + 1 / counts[1])):
                if seen.level.power > PLUNGE * first.level.power:  # the signal has only just come
                    first = seen
                self._remember(first, is_loud=self._is_loud(first))
                return True
        return False

    def _was_lost(self, seen: _Seen) -> bool:
        """Take a reading again, and say whether it now gives something else altogether."""
        again = self._take(seen.reading, seen.reading.codes)
        noise = self._noise.level
        if noise and again.level.power > PLUNGE * max(seen.level.power, noise.power):
            return True
        if self._have_tones_returned(seen, again):
            return True
        change = Level.between(again.field, seen.field)
        is_large = change.power > 0.25 * max(again.level.power, seen.level.power)
        return is_large and change.times(1 / _SUDDEN_IF_AFFORDABLE).exceeds(noise)

    def _have_tones_returned(self, seen: _Seen, again: _Seen) -> bool:
        """Whether tones that a gap may have emptied hold a signal in a second sweep."""
        power, has_risen = np.abs(again.field) ** 2, self._tones.risen(seen.field, again.field)
        if not is_like_a_gap(has_risen):
            return False
        if not self._noise.is_measured:  # its bound can be so loose that it hides the signal
            self._take(again.reading, again.reading.codes)
        least = _RETURNED_OVER_NOISE * self._noise.level.power if self._noise.level else 0.0
        return is_like_a_gap(has_risen & (power > least))

    def _take(self, where: Reading, codes: Codes) -> _Seen:
        reading = replace(where, codes=codes, label=CHECK, is_reference=False)
        self._checks += 1
        return self._note(reading, self._sweep(reading))

    def _note(self, reading: Reading, sweep: Sweep) -> _Seen:
        seen, before = (
            _Seen(reading, self._direction(reading), field_in(sweep.values)),
            self._previous,
        )
        self._tones.add(seen.field)
        is_repeat = before is not None and self._shows_only_noise(seen, before)
        self._noise.add(seen.field, before.field if before else None, is_repeat=is_repeat)
        self._previous = seen
        return seen

    def _shows_only_noise(self, seen: _Seen, before: _Seen) -> bool:
        """A gap in one of two like sweeps would pass for noise, which then hides other gaps."""
        return seen.repeats(before) and not is_like_a_gap(
            self._tones.risen(seen.field, before.field)
            | self._tones.risen(before.field, seen.field)
        )

    def _direction(self, reading: Reading) -> Direction:
        asked = direction_in({AZIMUTH: self._probe.azimuth_deg, **reading.coordinates})
        return self._shifted(asked)

    def _shifted(self, direction: Direction) -> Direction:
        return Direction(direction.azimuth_deg + self._offset_deg, direction.elevation_deg)

    def _keep_if_strong(self, seen: _Seen) -> None:
        power = states.nominal_power(self._board, seen.reading.codes)
        fullest, is_fuller = self._fullest, power > self._most_nominal
        if fullest and isclose(power, self._most_nominal) and not seen.has_elements_of(fullest):
            is_fuller = seen.level > fullest.level  # the other's elements may all be dead
        if fullest is None or is_fuller:
            self._fullest, self._most_nominal = seen, power
        loudest = self._loudest
        if loudest is None or not loudest.is_at(seen) or seen.level > loudest.level:
            self._loudest = seen

    def _strong_state(self, direction: Direction) -> Codes:
        """Return a state that should be strong here, and that is not the plan's last."""
        assert self._fullest
        assert self._loudest
        assert self._last
        codes, loudest, last = self._fullest.reading.codes, self._loudest, self._last
        if not codes.on.any():
            codes = codes.replace(on=self._board.array.alive)
        codes = states.toward(self._board, codes, direction)
        if direction != last.direction:
            return codes
        if not (loudest.is_off or loudest.repeats(last)) and self._is_loud(loudest, _SUDDEN):
            codes = loudest.reading.codes  # the model may know little of this board
        if codes == last.reading.codes and np.iscomplexobj(last.field):
            return self._unlike(last)
        return codes

    def _unlike(self, seen: _Seen) -> Codes:
        return states.unlike(self._board, seen.reading.codes, is_vector=np.iscomplexobj(seen.field))

    def _is_loud(self, seen: _Seen, margin: float = 1.0) -> bool:
        return seen.level.times(1 / margin).exceeds(self._noise.floor(seen.field))

    def _proves(self, seen: _Seen, before: _Seen) -> bool:
        """A leak can change as the table turns, so only a change of codes counts."""
        is_fair = seen.is_at(before) and seen.state != before.state
        return is_fair and self._differ(seen.field, before.field, weight=0.5)

    def _differ(self, first: Field, second: Field, *, weight: float) -> bool:
        change, noise = Level.of(first - second), self._noise.level
        whole = max(Level.of(first).power, Level.of(second).power)
        if noise is not None and change.power < _LEAST_CONTRAST * whole:
            # All points of a leak wander together, so a whole sweep is one sample of that.
            sweeps = noise.degrees / change.degrees
            change, noise = Level(change.power, 1), Level(noise.power, sweeps)
        return change.times(weight).exceeds(noise)

    def _is_suspect(self, seen: _Seen) -> bool:
        return self._has_dropout(seen) or (not self._is_loud(seen) and self._should_be_loud(seen))

    def _should_be_loud(self, seen: _Seen) -> bool:
        if self._is_excused or seen.is_off or _is_behind(seen.direction):
            return False
        margin = _SUDDEN
        if seen.state in self._levels and self._levels[seen.state][1] != seen.level.power:
            expected = self._levels[seen.state][1]
            if self._checks < _AFFORDABLE * self._planned:
                margin = _SUDDEN_IF_AFFORDABLE
        else:
            expected = self._gain * states.nominal_power(self._board, seen.reading.codes)
        if seen.level.power < expected / PLUNGE:
            return True
        return Level(expected / margin, seen.level.degrees).exceeds(self._noise.floor(seen.field))

    def _has_dropout(self, seen: _Seen) -> bool:
        if self._is_excused or seen.is_off or _is_behind(seen.direction):
            return False
        return is_like_a_gap(self._tones.empty(seen.field))

    def _has_frozen(self) -> bool:
        """Whether sweeps that changed greatly no longer do, as when only a leak is left."""
        jump = self._jump and self._jump.times(1 / _SUDDEN)
        return jump is not None and not self._is_excused and jump.exceeds(self._noise.level)

    def _remember(self, seen: _Seen, *, is_loud: bool) -> None:
        self._levels[seen.state] = seen.direction, seen.level.power
        if is_loud and (nominal := states.nominal_power(self._board, seen.reading.codes)):
            self._gain = seen.level.power / nominal


def _is_behind(direction: Direction) -> bool:
    """Whether the elements may be too weak there to show anything."""
    azimuth_rad, elevation_rad = map(radians, direction)
    return cos(azimuth_rad) * cos(elevation_rad) < _BEHIND_COSINE


def _looks_like_signal(seen: _Seen, change: Level | None) -> bool:
    """Whether a sweep is smooth, and new. That is enough to keep it if the run is cut short."""
    noise = roughness(seen.field)
    floor = noise and noise.times(floor_ratio(seen.field))
    return seen.level.exceeds(floor) and (change is None or change.exceeds(noise))
