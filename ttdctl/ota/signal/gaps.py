"""Find the tones of a sweep that a short gap in the signal has emptied.

A receiver of power takes a sweep's tones in turn, so a gap can leave only some of them empty. The
sweeps of a VNA are not judged in this way.
"""

import numpy as np

from ttdctl.numeric import Bools, Floats
from ttdctl.ota.signal.noise import Field

# With one point to a sweep, the noise is known too poorly for a test to show even a deep fall in
# power. One as deep as this is taken at face value.
PLUNGE = 1e4
# A null can empty one tone, but seldom two by this much against the job's strongest.
_DROPOUT, _DROPOUT_TONES = 1e6, 2


class TonePeaks:
    """The most power that each tone has had in a job, which says when a tone is empty."""

    def __init__(self) -> None:
        self._peaks: Floats = np.zeros(1)
        self._sweeps = 0

    def add(self, field: Field) -> None:
        if not np.iscomplexobj(field):
            self._peaks = np.maximum(self._peaks, np.abs(field) ** 2)
            self._sweeps += 1

    def empty(self, field: Field) -> Bools:
        """Return which tones of this sweep are empty."""
        if np.iscomplexobj(field):
            return np.zeros(len(field), bool)
        least = self._peaks.max() / _DROPOUT
        is_empty: Bools = np.abs(field) ** 2 < least
        if self._sweeps > 1:  # a tone outside a filter is empty in every sweep, which is no gap
            is_empty &= self._peaks >= least
        return is_empty

    def risen(self, field: Field, other: Field) -> Bools:
        """Return which tones are empty in one sweep, and far stronger in the other."""
        has_risen: Bools = np.abs(other) ** 2 > PLUNGE * np.abs(field) ** 2
        return self.empty(field) & has_risen


def is_like_a_gap(is_empty: Bools) -> bool:
    """Whether these tones of a sweep may have been emptied by a gap in the signal.

    A gap that begins or ends within a sweep may empty only its last tone, or its first.
    """
    is_at_an_end = len(is_empty) > 1 and (is_empty[0] or is_empty[-1])
    return bool(is_at_an_end or is_empty.sum() >= _DROPOUT_TONES)
