"""A board and its calibration as the tables that turn phase lines into codes."""

from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np

from ttdctl.firmware.fixed_point import (
    CELLS_PER_TURN,
    PHASE_CELLS,
    Lines,
    Terms,
    fixed,
    unsigned,
)
from ttdctl.hal.board import Board
from ttdctl.hal.quantise import MAX_LEVELLING_DB
from ttdctl.model.tables import GuessedGainTables
from ttdctl.numeric import Floats, Ints
from ttdctl.units import SPEED_OF_LIGHT_M_PER_S


@dataclass(frozen=True, eq=False)
class BoardTables:
    """Each has a row for every element. The middle cell is a slope of 0."""

    position: Annotated[Ints, "Wavelengths at the band's centre, Q17."]
    squint: Annotated[Ints, "The slope that a sine of 1 needs: turns, Q10."]
    is_on: Annotated[Ints, "0 for a dead element that can be switched off."]
    delay_code: Annotated[Ints, "The code nearest to each cell's slope, with skew taken out."]
    gain_code: Annotated[Ints, "The attenuator's code in each cell."]
    cell_phase: Annotated[Ints, "The phase that a cell's delay and gain codes leave: turns, Q8."]
    phase_code: Annotated[Ints, "The code nearest to each 1/256 turn."]

    @classmethod
    def of(cls, board: Board, position: Floats, most_slope: float, *, levelling: bool) -> Self:
        """Tabulate slopes within ±`most_slope` turns. `position` (N, axes) is in wavelengths."""
        tables, alive, band = board.tables, board.array.alive, board.band
        delay_code = np.where(alive[:, None], _delay_codes(board, most_slope), 0)
        gain_code = _gain_codes(board, delay_code, levelling)
        cell_rad = (
            tables.base.phase_rad
            + np.take_along_axis(tables.delay.phase_rad, delay_code, axis=1)
            + np.take_along_axis(tables.gain.phase_rad, gain_code, axis=1)
        )
        wanted_rad = 2 * np.pi * (np.arange(PHASE_CELLS)[:, None] + 0.5) / PHASE_CELLS
        phase_code = [np.cos(row - wanted_rad).argmax(axis=1) for row in tables.phase.phase_rad]
        return cls(
            position=fixed(position, 17),
            squint=fixed(position * band.width_hz / band.center_hz, 10),
            is_on=(alive | (not board.profile.can_switch_off)).astype(np.int64),
            delay_code=delay_code,
            gain_code=gain_code,
            cell_phase=fixed(cell_rad / (2 * np.pi), 8) % PHASE_CELLS,
            phase_code=np.where(alive[:, None], phase_code, 0),
        )

    @property
    def axes(self) -> int:
        return int(self.position.shape[1])

    @property
    def cells(self) -> int:
        return int(self.delay_code.shape[1])

    def phases(self, terms: Terms) -> Ints:
        """The C's `phase_of`, shape (K, N, users)."""
        return unsigned(self.position @ terms.term)

    def squint_slopes(self, terms: Terms) -> Ints:
        """The C's `squint_slope`, shape (K, N)."""
        return (terms.squint @ self.squint.T) >> 9

    def wanted_cells(self, lines: Lines) -> Ints:
        """Return each element's cell, which may lie past either end of the tables."""
        return ((lines.slope + 1024) >> 11) + self.cells // 2

    def codes(self, lines: Lines) -> Ints:
        """The C's `set_codes`: delay, phase, gain and on, shape (K, N, 4)."""
        n, cell = np.arange(len(self.is_on)), self.wanted_cells(lines).clip(0, self.cells - 1)
        phase = self.phase_code[n, ((lines.phase >> 24) - self.cell_phase[n, cell]) % PHASE_CELLS]
        on = np.broadcast_to(self.is_on, cell.shape)
        return np.stack([self.delay_code[n, cell], phase, self.gain_code[n, cell], on], axis=-1)


def wavelengths(board: Board) -> Floats:
    """Return the positions (N, axes) at the band's centre. A line along x has one axis."""
    position = board.array.positions_m * board.band.center_hz / SPEED_OF_LIGHT_M_PER_S
    return position if np.ptp(position[:, 1]) else position[:, :1]


def _delay_codes(board: Board, most_slope: float) -> Ints:
    tables, alive, width_hz = board.tables, board.array.alive, board.band.width_hz
    others_s = tables.base.delay_s + tables.phase.delay_s.mean(axis=1, keepdims=True)
    reach_s = others_s + tables.delay.delay_s
    shortest_s, longest_s = reach_s[alive].min(axis=1).max(), reach_s[alive].max(axis=1).min()
    half_range_s = (longest_s - shortest_s) / 2
    each_side = int(np.ceil(CELLS_PER_TURN * min(most_slope, max(half_range_s, 0) * width_hz)))
    offsets_s = np.zeros(1)
    if each_side:
        offsets_s = -np.arange(-each_side, each_side + 1) / (CELLS_PER_TURN * width_hz)
    # Stay at the short end, where delay lines lose least.
    wanted_s = shortest_s + min(offsets_s[0], half_range_s) + offsets_s
    return np.array([np.abs(row - wanted_s[:, None]).argmin(axis=1) for row in reach_s])


def _gain_codes(board: Board, delay_code: Ints, levelling: bool) -> Ints:
    """Level every cell to the weakest. A phase shifter counts with its mean loss."""
    tables, alive = board.tables, board.array.alive
    table_db = tables.gain.gain_db
    if isinstance(tables, GuessedGainTables):
        return np.zeros_like(delay_code)
    codes = np.full_like(delay_code, table_db[alive].mean(axis=0).argmax())
    if levelling:
        others_db = (
            tables.base.gain_db
            + tables.phase.gain_db.mean(axis=1, keepdims=True)
            + np.take_along_axis(tables.delay.gain_db, delay_code, axis=1)
        )
        most_db = (others_db + table_db.max(axis=1, keepdims=True))[alive]
        wanted_db = max(most_db.min(), np.median(most_db) - MAX_LEVELLING_DB) - others_db
        for n, row in enumerate(table_db):
            codes[n] = np.abs(row - wanted_db[n, :, None]).argmin(axis=1)
    return np.where(alive[:, None], codes, table_db.argmin(axis=1)[:, None])
