"""States whose mean power is the sum of the elements' powers, whatever is wrong with the board.

Each element is flipped by half a turn, or not, as the rows of a Hadamard matrix say. Over all rows
the cross terms between elements cancel. That needs no element switch and no phase from the
analyzer, and holds for any offsets, any element order and either phase sign.
"""

import numpy as np
from numpy.typing import ArrayLike

from ttdctl.hal.board import Board
from ttdctl.hal.codes import Codes


def reference_states(board: Board) -> list[Codes]:
    from scipy.linalg import hadamard

    count = board.array.size
    # A flip that is not exact leaves a little of each element. A chirp keeps those from adding up.
    chirp_rad = np.pi * np.arange(count) ** 2 / count
    home = turned(board, board.plan(sines=[0.0]).codes, chirp_rad)
    flipped = turned(board, home, np.pi)
    stage = _turning_stage(board)
    return [
        home.replace(**{stage: np.where(row > 0, getattr(home, stage), getattr(flipped, stage))})
        for row in hadamard(1 << (count - 1).bit_length())[:, :count]
    ]


def turned(board: Board, codes: Codes, by_rad: ArrayLike) -> Codes:
    """Return codes that lead by these angles: by the phase shifters, or else by short delays."""
    stage = _turning_stage(board)
    table = getattr(board.tables, stage)
    delay_s, phase_rad, _ = table.at(getattr(codes, stage))
    miss_rad = np.angle(np.exp(1j * (table.phase_rad - (phase_rad + by_rad)[:, None])))
    tilt_rad = 2 * np.pi * board.band.width_hz * (table.delay_s - delay_s[:, None])
    return codes.replace(**{stage: (miss_rad**2 + tilt_rad**2 / 12).argmin(axis=1)})


def _turning_stage(board: Board) -> str:
    return "phase" if board.profile.phase else "delay"
