"""What each code does to each element: nominal from the profile, or from a calibration."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ttdctl.model.codes import Codes
from ttdctl.numeric import Bools, Complexes, Floats, Ints

if TYPE_CHECKING:
    from ttdctl.profiles import Profile

_Row = Floats | float


class Effect(NamedTuple):
    """A response to first order in frequency, for each element (rows) and code (columns)."""

    delay_s: Floats  # group delay
    phase_rad: Floats  # the whole phase at the reference frequency, that of the delay included
    gain_db: Floats

    def at(self, codes: NDArray[np.int64]) -> Floats:
        """Return delay, phase and gain, shape (3, N), with element n at `codes[n]`."""
        rows = np.arange(len(codes))
        return np.array([table[rows, codes] for table in self])


@dataclass(frozen=True, eq=False)
class CodeTables:
    """An element's weight is the product of its own response and those of its three codes."""

    reference_hz: float
    alive: Bools
    base: Effect  # one column
    delay: Effect
    phase: Effect
    gain: Effect

    @classmethod
    def nominal(cls, profile: "Profile", reference_hz: float) -> "CodeTables":
        """Return the tables of a board that does just what its profile says."""

        def effect(delay_s: _Row = 0, phase_rad: _Row = 0, gain_db: _Row = 0) -> Effect:
            zero = np.zeros((profile.n_elements, 1))
            return Effect(*np.broadcast_arrays(zero + delay_s, zero + phase_rad, zero + gain_db))

        delay_s, phase_rad, gain_db = (
            np.array(stage.values if stage else [0.0])
            for stage in (profile.delay, profile.phase, profile.gain)
        )
        delay_loss_db, phase_loss_db = (
            np.array(stage.loss_db) if stage and stage.bit_loss_db else 0.0
            for stage in (profile.delay, profile.phase)
        )
        # A delay at IF turns the phase of f - f_LO, not that of the carrier.
        carrier_turn_rad = -2 * np.pi * (reference_hz - profile.lo_hz) * delay_s
        is_guessed = profile.gain is not None and profile.gain.is_measured_only
        return (GuessedGainTables if is_guessed else cls)(
            reference_hz,
            alive=np.ones(profile.n_elements, np.bool_),
            base=effect(),
            delay=effect(delay_s=delay_s, phase_rad=carrier_turn_rad, gain_db=-delay_loss_db),
            phase=effect(phase_rad=phase_rad, gain_db=-phase_loss_db),
            gain=effect(gain_db=gain_db),
        )

    def total(self, codes: Codes) -> Effect:
        """Return what each element does in one state; every array has shape (N,)."""
        rows, base, delay, phase, gain = self._by_element_and_code
        total = base + delay[rows, codes.delay] + phase[rows, codes.phase] + gain[rows, codes.gain]
        return Effect(total[:, 0], total[:, 1], total[:, 2])

    @cached_property
    def _by_element_and_code(self) -> tuple[Ints, Floats, Floats, Floats, Floats]:
        """The tables with shape (N, C, 3), so that one look-up finds all that a code does."""
        base, delay, phase, gain = (
            np.stack(effect, axis=-1) for effect in (self.base, self.delay, self.phase, self.gain)
        )
        return np.arange(len(base)), base[:, 0], delay, phase, gain

    def weights(self, codes: Codes, frequency_hz: ArrayLike) -> Complexes:
        """Return the complex weights, shape (N, F); zero for elements that are off or dead."""
        delay_s, phase_rad, gain_db = self.total(codes)
        offset_hz = np.asarray(frequency_hz, dtype=np.float64) - self.reference_hz
        amplitude = (codes.on & self.alive) * 10 ** (gain_db / 20)
        turn_rad = phase_rad[:, None] - 2 * np.pi * np.outer(delay_s, offset_hz)
        weights: Complexes = amplitude[:, None] * np.exp(1j * turn_rad)
        return weights


class GuessedGainTables(CodeTables):
    """Nominal tables of a board whose dB for each gain code is not known until it is measured."""
