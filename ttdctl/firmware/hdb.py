"""`hdb` in integers: the tables of c/hdb.c, and its arithmetic step for step."""

from dataclasses import dataclass
from typing import Annotated, ClassVar, Self

import numpy as np

from ttdctl.firmware.board_tables import BoardTables
from ttdctl.firmware.fixed_point import Lines, Terms, fixed, signed, unsigned
from ttdctl.numeric import Floats, Ints


@dataclass(frozen=True, eq=False)
class Hdb:
    """The generators of `beams.methods.hdb`: a row for each number of users, a column an edge."""

    template: ClassVar[str] = "hdb.c"

    edge_offset: Annotated[Ints, "Each edge's frequency over the band's centre, less 1: Q14."]
    ramp_phase: Annotated[Ints, "A step adds squint above its edge. The phase that fits it, Q14."]
    ramp_slope: Annotated[Ints, "And the slope that fits it, Q14."]
    jump_phase: Annotated[Ints, "A line takes the place of a jump. Its phase for each turn, Q16."]
    jump_slope: Annotated[Ints, "And its slope for each turn, Q14."]

    @staticmethod
    def origin(live: Floats) -> Floats:
        """Count from the first live element."""
        first: Floats = live[0]
        return first

    @classmethod
    def of(cls, board: BoardTables, users: int, fractional_width: float) -> Self:
        counts = np.arange(1, users + 1)[:, None]
        above = (1 - np.arange(users) / counts).clip(min=0)  # the part of the band above each edge
        slope = 1 / np.maximum(1 - 1 / counts, 0.5)
        return cls(
            edge_offset=fixed((0.5 - above) * fractional_width, 14),
            ramp_phase=fixed(above**2 / 2 * fractional_width, 14),
            ramp_slope=fixed(above**2 * (3 - 2 * above), 14),
            jump_phase=fixed(0.5 - slope * (0.5 - above), 16),
            jump_slope=fixed(slope[:, 0], 14),
        )

    def lines(self, board: BoardTables, sines: Ints) -> Lines:
        """Return the lines of K beams. `sines` is Q15, shape (K, axes, users)."""
        users, first, steps = sines.shape[-1], sines[..., :1], np.diff(sines)
        edges = users - 1, slice(1, users)
        linear, squint = (
            first + ((steps * ramp[edges]) >> 14).sum(axis=-1, keepdims=True)
            for ramp in (self.ramp_phase, self.ramp_slope)
        )
        at_edges = steps + ((steps * self.edge_offset[edges]) >> 14)
        terms = Terms(np.concatenate([linear, at_edges], axis=-1), squint[..., 0])
        phases = board.phases(terms)
        jumps = signed(phases[..., 1:]) >> 16
        slope = ((jumps * self.jump_slope[users - 1]) >> 14).sum(axis=-1)
        slope += board.squint_slopes(terms)
        slope -= (slope.min(axis=1, keepdims=True) + slope.max(axis=1, keepdims=True)) >> 1
        return Lines(unsigned(phases[..., 0] + jumps @ self.jump_phase[edges]), slope)
