"""Connects a simulated Pluto to a board's outputs, and to the tone that lights the board."""

from collections.abc import Callable, Sequence

from ttdctl.numeric import Complexes
from ttdctl.sim.analyzers.source import Generator
from ttdctl.sim.iio.kits import Phaser
from ttdctl.sim.iio.pluto import Oscillator, Signal

Outputs = Callable[[float, Sequence[Sequence[int]]], Complexes]

_USUAL_POWER_DBM = -10.0


def signal_at_pluto(
    source: Oscillator | Generator,
    outputs: Outputs,
    board: Phaser | int,
    outside_lo_hz: float,
) -> Signal | None:
    """`board` is a Phaser, or the count of elements of a board with one output and no mixer."""
    if isinstance(source, Oscillator):
        tone = source.tone()
    else:
        level_dbm = source.output_dbm()
        tone = None if level_dbm is None else (source.frequency_hz, level_dbm - _USUAL_POWER_DBM)
    is_phaser = isinstance(board, Phaser)
    lo_hz = board.lo_hz if isinstance(board, Phaser) else outside_lo_hz
    if tone is None or lo_hz is None:
        return None
    tone_hz, level_db = tone
    if is_phaser and abs(tone_hz - lo_hz) > Phaser.highest_output_hz:
        return None
    sums = board.outputs if isinstance(board, Phaser) else [range(board)]
    fields = outputs(tone_hz, sums) * 10 ** (level_db / 20)
    return abs(tone_hz - lo_hz), fields.conj() if lo_hz > tone_hz else fields
