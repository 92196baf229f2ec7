"""`one-pass` in integers: the tables of c/one_pass.c, and its arithmetic step for step."""

from dataclasses import dataclass
from typing import Annotated, ClassVar, Self

import numpy as np

from ttdctl.firmware.board_tables import BoardTables
from ttdctl.firmware.fixed_point import (
    CELLS_PER_TURN,
    Lines,
    Terms,
    fixed,
    signed,
    unsigned,
)
from ttdctl.numeric import Floats, Ints

_JUMP_CELLS = 32
_QUARTER_TURN, _HALF_TURN, _HALF_A_STEP = 2**30, 2**31, 2**23


@dataclass(frozen=True, eq=False)
class OnePass:
    """Tables that the number of users does not need are empty."""

    template: ClassVar[str] = "one_pass.c"

    reciprocal: Annotated[Ints, "1 / users, Q15."]
    subband_offset: Annotated[Ints, "Each subband's middle over the band's centre, less 1: Q14."]
    innermost: Annotated[Ints, "The position nearest the middle, on each axis."]
    three_phase: Annotated[Ints, "By the jumps down and up, in 1/32 turn: the phase, Q8."]
    three_slope: Annotated[Ints, "And the slope, in 1/32 turn, within the board's range."]
    cosine: Annotated[Ints, "127 cos, at each 1/256 turn."]
    turn_per_eighth: Annotated[Ints, "From 4 users: a slope of 1/8 turn, in each subband, Q32."]
    subband_weight: Annotated[Ints, "From 4 users: how much each subband counts, Q4."]
    slope_weight: Annotated[Ints, "The power that each slope leaves within one subband, of 255."]
    most_eighths: int  # the steepest slope that the board can give

    @staticmethod
    def origin(live: Floats) -> Floats:
        """Count from the middle, so that the field toward each user is real."""
        middle: Floats = (live.min(axis=0) + live.max(axis=0)) / 2
        return middle

    @classmethod
    def of(
        cls, board: BoardTables, users: int, fractional_width: float, *, in_range: bool = True
    ) -> Self:
        """Without `in_range`, choose slopes as if the board's delays had no end."""
        most_cells = board.cells // 2 if in_range else users * CELLS_PER_TURN
        middles, weights = np.zeros((2, users, users))
        for count in range(1, users + 1):
            middles[count - 1, :count] = (np.arange(count) + 0.5) / count - 0.5
            weights[count - 1, :count] = _subband_weights(count)
        none, many = np.zeros(0, np.int64), np.arange(4, users + 1)[:, None]
        phase, slope = _table_for_three(most_cells) if users >= 3 else (none, none)
        most_eighths = min(4 * users, most_cells * 8 // CELLS_PER_TURN)
        return cls(
            reciprocal=fixed(1 / np.arange(1, users + 1), 15),
            subband_offset=fixed(middles * fractional_width, 14),
            innermost=np.abs(board.position).min(axis=0),
            three_phase=phase,
            three_slope=slope,
            cosine=fixed(127 * np.cos(np.arange(256) * np.pi / 128), 0) if users >= 4 else none,
            turn_per_eighth=unsigned(fixed(middles[3:] / 8, 32)),
            subband_weight=fixed(weights[3:], 4),
            slope_weight=fixed(255 * np.sinc(np.arange(most_eighths + 1) / 8 / many) ** 2, 0),
            most_eighths=most_eighths,
        )

    def lines(self, board: BoardTables, sines: Ints) -> Lines:
        """Return the lines of K beams. `sines` is Q15, shape (K, axes, users)."""
        users = sines.shape[-1]
        mean = (sines.sum(axis=-1) * self.reciprocal[users - 1]) >> 15
        offsets = self.subband_offset[users - 1, :users]
        terms = Terms(sines + (((sines - mean[..., None]) * offsets) >> 14), mean)
        jumps = self.innermost[:, None] * np.diff(terms.term, prepend=terms.term[..., :1])
        flips = ((jumps + _QUARTER_TURN) & _HALF_TURN).sum(axis=1).cumsum(axis=-1)
        flips -= flips[:, [(users - 1) // 2]]
        wanted = unsigned(board.phases(terms) + flips[:, None])
        phase, slope = self._nearest_line(wanted)
        return Lines(unsigned(phase), slope + board.squint_slopes(terms))

    def _nearest_line(self, wanted: Ints) -> Lines:
        users, low = wanted.shape[-1], wanted[..., 0]
        if users == 1:
            return Lines(low, np.zeros_like(low))
        if users == 2:
            jump = signed(wanted[..., 1] - low)
            return Lines(low + (jump >> 1), (3 * (jump >> 16)) >> 1)
        if users == 3:
            middle = wanted[..., 1]
            cell = unsigned(low - middle) >> 27, unsigned(wanted[..., 2] - middle) >> 27
            return Lines(middle + (self.three_phase[cell] << 24), self.three_slope[cell] * 2048)
        return self._line_for_many(wanted)

    def _line_for_many(self, wanted: Ints) -> Lines:
        users = wanted.shape[-1]
        most, turn = min(4 * users, self.most_eighths), self.turn_per_eighth[users - 4, :users]
        weight = self.subband_weight[users - 4, :users]
        best = np.full((4, *wanted.shape[:-1]), -1)  # the power, re, im and slope
        for eighths in range(-most, most + 1):
            cos, sin = self._cos_sin(wanted - eighths * turn + _HALF_A_STEP)
            re, im = (cos @ weight) >> 4, (sin @ weight) >> 4
            power = (re * re + im * im) * self.slope_weight[users - 4, abs(eighths)]
            trial = power, re, im, np.full_like(re, eighths * 8192)
            best = np.where(power > best[0], trial, best)
        _, re, im, slope = best
        angle = np.where(im < 0, 3 * _QUARTER_TURN, _QUARTER_TURN)
        for bit in range(29, 22, -1):
            cos, sin = self._cos_sin(angle)
            angle += np.where(im * cos < re * sin, -(2**bit), 2**bit)
        return Lines(angle, slope)

    def _cos_sin(self, phase: Ints) -> tuple[Ints, Ints]:
        step = phase >> 24
        return self.cosine[step & 255], self.cosine[(step - 64) & 255]


def _subband_weights(users: int) -> Floats:
    """An inner subband loses gain at both of its edges, so it counts for more."""
    weights = np.ones(users)
    weights[1:-1] += 1.5 / users
    return weights


def _table_for_three(most_cells: int) -> tuple[Ints, Ints]:
    """Return the best phase and slope for the middle of each cell of the two jumps."""
    most = min(most_cells, 3 * CELLS_PER_TURN // 2)
    cells = np.arange(-most, most + 1)
    third = cells / CELLS_PER_TURN / 3  # the turns from one subband's middle to the next
    jump = (np.arange(_JUMP_CELLS)[:, None] + 0.5) / _JUMP_CELLS
    low, high = np.exp(2j * np.pi * (jump + third)), np.exp(2j * np.pi * (jump - third))
    sums = np.sinc(third) * (low[: _JUMP_CELLS // 2, None] + _subband_weights(3)[1] + high)
    best = np.abs(sums).round(9).argmax(axis=-1)
    angle_rad = np.angle(np.take_along_axis(sums, best[..., None], axis=-1)[..., 0])
    # The other half is the mirror image, so that mirrored elements break each tie alike.
    phase, slope = (
        np.vstack([half, -half[::-1, ::-1]])
        for half in (fixed(angle_rad / (2 * np.pi), 8), cells[best])
    )
    return phase % 256, slope
