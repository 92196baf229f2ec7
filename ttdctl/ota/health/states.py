"""Two states for each element. What changes between them is that element's own doing."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ttdctl.direction import Direction
from ttdctl.errors import RequestError
from ttdctl.hal.board import Board
from ttdctl.model.codes import STAGES, Codes
from ttdctl.numeric import Bools
from ttdctl.ota.reference import turned
from ttdctl.ota.signal.states import toward

BACKGROUND = "background"  # the label of a sweep with every element at rest

_QUIET_DB = -15.0  # an attenuator that reaches this serves as a switch


@dataclass(frozen=True, eq=False)
class States:
    board: Board  # nominal: a calibration could hide a fault that it has corrected
    rest: Codes
    active: Codes
    is_quiet: bool  # at rest an element is off or attenuated. Otherwise it is turned by 180°.

    @classmethod
    def of(cls, board: Board, *, prefers_flips: bool = False) -> Self:
        """A flip changes the field twice as much, but a stuck 180° bit then looks dead."""
        profile, alive = board.profile, board.array.alive
        gain = profile.gain
        gains_db = gain.values if gain and not gain.is_measured_only else (0.0,)
        # A quadratic phase keeps the elements from adding up to a beam, or cancelling to a null.
        count = len(alive)
        spread = _turned(board, Codes.zeros(count), np.pi * np.arange(count) ** 2 / count)
        if profile.can_switch_off:
            quiet = spread.replace(on=np.zeros(count, bool))
        else:
            quiet = spread.replace(gain=np.full(count, np.argmin(gains_db)))
        active = mixed(alive, spread, quiet)
        can_quieten = profile.can_switch_off or min(gains_db) <= _QUIET_DB
        if can_quieten and not (prefers_flips and profile.phase):
            return cls(board, quiet, active, is_quiet=True)
        if not _turns_one(board):
            raise RequestError(
                f"{profile.name} cannot change one element alone, so its elements cannot be told "
                "apart. Each needs a switch, an attenuator, a phase shifter or its own delay line."
            )
        return cls(board, mixed(alive, _turned(board, active, np.pi), quiet), active, False)

    def with_active(self, elements: Bools) -> Codes:
        return mixed(elements, self.active, self.rest)

    def toward(self, direction: Direction) -> Codes:
        """Return the active state with its phases set for a beam, if the board can form one."""
        if not _turns_one(self.board):
            return self.active
        return toward(self.board, self.active, direction)

    def turned(self, codes: Codes, by_rad: ArrayLike) -> Codes:
        return _turned(self.board, codes, by_rad)


def mixed(where: Bools, chosen: Codes, others: Codes) -> Codes:
    """Return `chosen` for the elements that `where` marks, and `others` for the rest."""
    names = ("on", *STAGES)
    return Codes(*(np.where(where, getattr(chosen, n), getattr(others, n)) for n in names))


def differing(first: Codes, second: Codes) -> Bools:
    """Return which elements have other codes in the one state than in the other."""
    changes = [getattr(first, name) != getattr(second, name) for name in ("on", *STAGES)]
    return np.asarray(np.any(changes, axis=0))


def _turns_one(board: Board) -> bool:
    profile = board.profile
    return bool(profile.phase or (profile.delay and not profile.delay_groups))


def _turned(board: Board, codes: Codes, by_rad: ArrayLike) -> Codes:
    """An element that is not to turn keeps its code, though another may give the same phase."""
    if not _turns_one(board):
        return codes
    is_turned = np.broadcast_to(np.asarray(by_rad) != 0, codes.on.shape)
    return mixed(is_turned, turned(board, codes, by_rad), codes)
