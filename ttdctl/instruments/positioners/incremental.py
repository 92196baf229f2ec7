"""Controllers that count from wherever the table stood when they last started.

A restart at count 0 is harmless, so every job ends there. After a restart anywhere else, only
homing, or the user confirming that the table is at zero, makes the count valid again.
"""

from functools import partial
from pathlib import Path
from threading import Event

import numpy as np

from ttdctl.errors import HardwareError, RequestError, advice, argument
from ttdctl.instruments.positioners.axis import format_angles
from ttdctl.instruments.positioners.motorised import Motorised
from ttdctl.instruments.positioners.table_note import Move, TableNote
from ttdctl.numeric import Floats

_FRESH_COUNT_DEG = 0.005  # an encoder may read this much just after a restart


class Incremental(Motorised):
    """A `NeedsHoming` positioner. Subclasses pass every reading to `take_count`."""

    count_deg: Floats | None = None  # at the last reading
    offset_deg: Floats | float = 0.0  # the count at which the scale reads 0
    is_lost = False  # the count no longer says where the table is
    is_zero_confirmed = False  # the user has said that the table is at its zero

    _note: TableNote | None = None
    _last_move: Move | None = None  # None while the table rests at its zero
    _has_known_position = False  # an earlier job of this process began at a known position
    _began_at_zero = False
    _may_have_restarted = False  # since the last reading

    @property
    def how_to_recover(self) -> str:
        confirm = advice(
            python="pass `at_zero=True` or call `bench.confirm_at_zero()`",
            command_line="add --at-zero",
        )
        return f"Turn the table back to its zero, then {confirm}."

    def confirm_at_zero(self) -> None:
        self.is_zero_confirmed = not self.settings.home

    def begin_job(self, bench_file: Path | None, is_resumed: bool, stop: Event | None) -> None:
        keeps_note = not (self.settings.home or self.is_replayed)
        self._note = None
        if bench_file and keeps_note:
            self._note = TableNote(bench_file, self.link.address, len(self.axes))
        noted = self._note.take_over() if self._note else None
        must_check = keeps_note and not self.is_zero_confirmed
        self.halting_on_failure(partial(self.get_ready, stop))
        if must_check:
            self._check_position_is_known(noted, is_resumed)
        self._has_known_position = True
        self._began_at_zero = self._is_zero(self.count_deg)

    def end_job(self, stop: Event | None) -> None:
        home_deg = np.zeros(len(self.axes)) - self.offset_deg
        angles_deg = self.from_scale(home_deg)
        is_in_travel = np.all((self.min_deg <= angles_deg) & (angles_deg <= self.max_deg))
        if self.settings.home or not (is_in_travel or self._began_at_zero):
            home_deg = self.to_scale(np.clip(0.0, self.min_deg, self.max_deg))
        # Near zero is not enough: a restart would make that the zero, and each job would add to it.
        allowed_deg = self.tolerance_deg if self.settings.home else _FRESH_COUNT_DEG
        if self._last_move or np.abs(self._scale_deg - home_deg).max() > allowed_deg:
            self.halting_on_failure(partial(self.move_once, home_deg, stop))
        self._note_move(None)

    def whereabouts(self) -> str:
        if self._last_move is None or self.settings.home:
            return ""
        if self.is_lost:
            return "The table was left away from its zero."
        confirm = advice(
            python="pass `at_zero=True` to the next job",
            command_line="add --at-zero to the next command",
        )
        return (
            f"The table was left at about {self.in_words(self._scale_deg, '.4g')}. If its "
            f"controller restarts, turn it back to its zero, and {confirm}."
        )

    def take_count(self, count_deg: Floats) -> Floats:
        """Note a reading, and return it on the scale that moves use."""
        if self._may_have_restarted and np.abs(count_deg).max() <= _FRESH_COUNT_DEG:
            self.is_lost |= self.count_deg is not None and not self._is_zero(self.count_deg)
        self._may_have_restarted, self.count_deg = False, count_deg
        return count_deg - self.offset_deg

    def check_not_lost(self) -> None:
        if self.is_lost:
            resume = argument("resume", True)
            fix = f"{resume} homes it." if self.settings.home else self.how_to_recover
            raise HardwareError(
                f"{self.link}: it seems to have restarted and lost its position. {fix}"
            )

    def prepare_move(self, stop: Event | None) -> None:
        self._may_have_restarted = True
        if self.is_zero_confirmed:
            self._check_confirmed_zero()

    def move_once(self, target_deg: Floats, stop: Event | None) -> Floats:
        reached_deg = super().move_once(target_deg, stop)
        if self._is_zero(self.count_deg):
            self._note_move(None)
        return reached_deg

    def announce_move(self, start_deg: Floats, target_deg: Floats) -> None:
        move = Move(start_deg + self.offset_deg, target_deg + self.offset_deg)
        if not self._is_zero(move.to_deg - move.from_deg) or not self._is_zero(move.to_deg):
            self._note_move(move)

    def lose_step(self) -> None:
        super().lose_step()
        self._may_have_restarted = True

    @property
    def _scale_deg(self) -> Floats:
        count_deg = np.zeros(len(self.axes)) if self.count_deg is None else self.count_deg
        return count_deg - self.offset_deg

    def _is_zero(self, count_deg: Floats | None) -> bool:
        return count_deg is not None and bool(np.abs(count_deg).max() <= self.tolerance_deg)

    def _note_move(self, move: Move | None) -> None:
        self._last_move = move
        if self._note is None:
            return
        if move is None:
            self._note.remove()
        else:
            self._note.write(move)

    def _check_confirmed_zero(self) -> None:
        """The user says that the table is at zero, so the count must be 0 too."""
        if not self._is_zero(count_deg := self._read_afresh()):
            self.link.close()  # opening the port restarts most GRBL boards, which zeroes them
            self.lose_step()
            self.connect()
            count_deg = self._read_afresh()
        self.is_zero_confirmed = False
        if not self._is_zero(count_deg):
            self.is_lost = True
            raise RequestError(
                f"{self.link}: it counts {format_angles(count_deg)}, but "
                f"{argument('at_zero', True)} says that the table is at its zero. Put it there, "
                "restart the controller, and try again."
            )
        self._note_move(None)

    def _read_afresh(self) -> Floats:
        self.count_deg, self.is_lost = None, False
        return self.read_status().position_deg + self.offset_deg

    def _check_position_is_known(self, noted: Move | None, is_resumed: bool) -> None:
        """Refuse to go on if an unfinished job left the table away, and the count is gone."""
        if noted is None:
            if is_resumed and not self._has_known_position:
                raise RequestError(
                    f"{self.link}: it forgets its position when it restarts, so a run cannot be "
                    f"resumed on trust. {self.how_to_recover}"
                )
            return
        count_deg = self._scale_deg + self.offset_deg
        nearest_deg = np.clip(count_deg, np.minimum(*noted), np.maximum(*noted))
        is_on_that_move = self._is_zero(count_deg - nearest_deg)
        is_our_own = self._last_move is not None and np.array_equal(noted, self._last_move)
        if not is_our_own and (self._is_zero(count_deg) or not is_on_that_move):
            where = "turned"
            if np.isfinite(noted.to_deg).all():
                where = f"last sent to {self.in_words(noted.to_deg - self.offset_deg)}"
            raise RequestError(
                f"{self.link}: the table was {where} by a job that did not finish, and the "
                f"controller no longer knows where it is. {self.how_to_recover}"
            )
        self._last_move = noted
