"""States whose mean power is the sum of the elements' powers, whatever is wrong with the board.

Each element is flipped by half a turn, or not, as the rows of a Hadamard matrix say. Over all rows
the cross terms between elements cancel. That needs no element switch and no phase from the
analyzer, and holds for any offsets, any element order and either phase sign.
"""

import numpy as np
from numpy.typing import ArrayLike

from ttdctl.analysis.reference import REFERENCE, REPEAT
from ttdctl.beams import Array
from ttdctl.direction import Direction
from ttdctl.hal.board import Board
from ttdctl.model.codes import Codes
from ttdctl.numeric import Ints
from ttdctl.ota.acquire import Reading
from ttdctl.ota.turning import turned_codes


def reference_states(board: Board, array: Array | None = None) -> list[Codes]:
    """`array` is the beam's own: elements that the beam leaves out stay out of its reference."""
    count = board.array.size
    return flip_states(board, array or board.array, hadamard(count)[:, :count])


def flip_states(board: Board, array: Array, signs: Ints) -> list[Codes]:
    """Return a state for each row of signs, with the elements flipped where it has -1."""
    count = array.size
    # Inexact flips leave a residue of each element. A quadratic phase keeps those from adding up.
    chirp_rad = np.pi * np.arange(count) ** 2 / count
    boresight = board.plan(sines=[0.0], dead=np.flatnonzero(~array.alive))
    plain = turned(board, boresight.codes, chirp_rad)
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


def _turning_stage(board: Board) -> str:
    return "phase" if board.profile.phase else "delay"
