"""States of the board between which the array's signal must change, and a leak cannot.

They keep the job's own gain codes, so they drive no amplifier harder than the job does.
"""

import numpy as np
from numpy.typing import ArrayLike

from ttdctl.direction import Direction
from ttdctl.hal.board import Board
from ttdctl.model.codes import Codes
from ttdctl.ota.reference import turned_codes

_SCRAMBLES = 8


def nominal_power(board: Board, codes: Codes) -> float:
    """Return the sum of the elements' powers, each 1 at code 0."""
    gain_db = board.tables.gain.at(codes.gain)[2] - board.tables.gain.gain_db.max(axis=1)
    return float((10 ** (gain_db / 10))[codes.on & board.array.alive].sum())


def toward(board: Board, codes: Codes, direction: Direction) -> Codes:
    """Return the state near `codes` that should be strongest in this direction."""
    model, center_hz = board.model, board.band.center_hz
    terms = model.weights(codes, center_hz) * model.paths(center_hz, direction)
    return _turned(board, codes, -np.angle(terms[:, 0]))


def unlike(board: Board, codes: Codes, *, is_vector: bool) -> Codes:
    """Return the opposite field. For a receiver of power, return one that should cancel."""
    if not (board.profile.phase or board.profile.delay):
        return _weakest(board, codes)
    if is_vector:
        return _turned(board, codes, np.pi)
    if codes.on.sum() == 1:
        return _weakest(board, codes)
    return _turned(board, codes, 2 * np.pi * np.cumsum(codes.on) / max(codes.on.sum(), 1))


def assorted(board: Board, codes: Codes) -> list[Codes]:
    """Return states of which one is strong and one is weak, however the board is miswired."""
    if 2 * codes.on.sum() < board.array.alive.sum():  # the few that are on may be dead
        codes = codes.replace(on=codes.on | board.array.alive)
    turns_rad = np.random.default_rng(0).uniform(0, 2 * np.pi, (_SCRAMBLES, len(codes.on)))
    return [*(_turned(board, codes, row) for row in turns_rad), _weakest(board, codes)]


def _weakest(board: Board, codes: Codes) -> Codes:
    if board.profile.can_switch_off:
        return codes.replace(on=np.zeros_like(codes.on))
    return codes.replace(gain=board.tables.gain.gain_db.argmin(axis=1))


def _turned(board: Board, codes: Codes, by_rad: ArrayLike) -> Codes:
    if board.profile.phase:
        phase = turned_codes(board.tables.phase, codes.phase, by_rad, board.band.width_hz)
        return codes.replace(phase=phase)
    delay = turned_codes(board.tables.delay, codes.delay, by_rad, board.band.width_hz)
    for group in board.profile.delay_groups or ():
        delay[list(group)] = delay[group[0]]
    return codes.replace(delay=delay)
