"""Connects a simulated Pluto to a board's outputs, and to the tone that lights the board."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ttdctl.numeric import Complexes
from ttdctl.sim.analyzers.source import Generator
from ttdctl.sim.iio.kits import Phaser
from ttdctl.sim.iio.pluto import Oscillator, Signal

_USUAL_POWER_DBM = -10.0


@dataclass(frozen=True)
class SignalPath:
    """From the source to the Pluto's inputs. Any board but a Phaser has one output."""

    source: Oscillator | Generator
    outputs: Callable[[float, Sequence[Sequence[int]]], Complexes]
    n_elements: int
    phaser: Phaser | None
    outside_lo_hz: float  # of a mixer between another board and the Pluto, or 0

    def signal(self) -> Signal | None:
        tone, phaser = self._tone(), self.phaser
        lo_hz = phaser.lo_hz if phaser else self.outside_lo_hz
        if tone is None or lo_hz is None:
            return None
        tone_hz, level_db = tone
        if phaser:
            level_db += phaser.if_gain_db(abs(tone_hz - lo_hz))
        fields = self.outputs(tone_hz, phaser.outputs if phaser else [range(self.n_elements)])
        fields *= 10 ** (level_db / 20)
        return abs(tone_hz - lo_hz), fields.conj() if lo_hz > tone_hz else fields

    def _tone(self) -> tuple[float, float] | None:
        if isinstance(self.source, Oscillator):
            return self.source.tone()
        if (level_dbm := self.source.output_dbm()) is None:
            return None
        return self.source.frequency_hz, level_dbm - _USUAL_POWER_DBM
