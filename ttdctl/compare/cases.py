"""The experiments: one main case, and sweeps that each change one thing about it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ttdctl.beams import Array, Band
from ttdctl.beams.methods.hdb_paper import GRID_POINTS
from ttdctl.compare import paper
from ttdctl.hal.board import Board
from ttdctl.numeric import Floats


@dataclass(frozen=True)
class Case:
    """The paper's set-up, unless a field says otherwise."""

    elements: int = paper.ELEMENTS
    width_hz: float = paper.BAND.width_hz
    users: int = paper.USERS


class Variable(NamedTuple):
    label: str
    unit: float  # what one unit of the label is in the field, such as 1e9 for GHz
    quick: tuple[float, ...]
    full: tuple[float, ...]


SWEEPS = {  # by the field of `Case` that each one changes
    "width_hz": Variable(
        "Bandwidth (GHz)", 1e9, (1e9, 3e9, 10e9), tuple(1e9 * n for n in range(1, 11))
    ),
    "elements": Variable("Elements", 1, (8, 16, 64), (8, 16, 32, 64, 128)),
    "users": Variable("Users", 1, (3, 5, 8), (3, 4, 5, 6, 7, 8)),
}


def main_case(board: Board | None) -> Case:
    return Case() if board is None else Case(int(board.array.alive.sum()), board.band.width_hz)


def sweep_cases(board: Board | None, *, full: bool) -> dict[str, list[Case]]:
    """A board has its own elements and band, so only its users can be swept."""
    main = main_case(board)
    return {
        field: [replace(main, **{field: value}) for value in (sweep.full if full else sweep.quick)]  # type: ignore[arg-type]
        for field, sweep in SWEEPS.items()
        if board is None or field == "users"
    }


def array_and_band(case: Case, board: Board | None) -> tuple[Array, Band]:
    if board is not None:
        return board.array, board.band
    band = replace(paper.BAND, width_hz=case.width_hz)
    return Array.linear(case.elements, band.center_hz), band


def draw_sines(seed: int, draws: int, users: int) -> Floats:
    """Directions uniform on the paper's grid. Every method and case gets the same ones."""
    return np.random.default_rng(seed).choice(np.linspace(-1, 1, GRID_POINTS), (draws, users))
