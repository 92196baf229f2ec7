"""Measured gain: a beam's power over that of reference sweeps, tone by tone.

The mean power of the reference states (see `ota/reference.py`) is the sum of the elements' powers.
The cables, the path and the element's own pattern are in both the beam and the reference, and
cancel. `measure` and `verify` both get their gains this way. A reference also holds the median
element, which is the scale of net gain.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ttdctl.analysis.levels import thinned
from ttdctl.analysis.median_element import BACKGROUND, ELEMENT, MedianElement
from ttdctl.direction import Direction
from ttdctl.model import ArrayModel
from ttdctl.model.codes import Codes
from ttdctl.numeric import Floats, decibels, power_of
from ttdctl.runs import Sweep

REFERENCE, REPEAT = "reference", "reference again"  # labels of sweeps
MIN_SNR_DB = 12.0  # noise alone reads as about 4 dB
TOO_NOISY = (
    f"The signal is less than {MIN_SNR_DB:g} dB above the noise and drift. Check the RF path, "
    "or raise the power or the averages."
)


@dataclass(frozen=True, eq=False)
class Reference:
    """What the reference sweeps at one angle show."""

    angle_deg: float
    element_power: Floats  # from one element with no loss, over any pattern that the model has
    noise: float  # the power of what changed between two sweeps of one state
    snr_db: float
    elevation_deg: float = 0.0
    median: MedianElement | None = None  # if the elements were measured one by one

    @classmethod
    def of(cls, model: ArrayModel, frequency_hz: Floats, sweeps: Sequence[Sweep]) -> Self:
        """`sweeps` are those of one stop: of single elements, then of flipped states, or either."""
        labels = [sweep.label for sweep in sweeps]
        split = labels.index(REFERENCE) if REFERENCE in labels else len(sweeps)
        median = MedianElement.of(model, frequency_hz, sweeps[:split]) if split else None
        if median is None or split < len(sweeps):
            return replace(cls._of_flips(model, frequency_hz, sweeps[split:]), median=median)
        azimuth_deg, elevation_deg = sweeps[-1].direction
        return cls(azimuth_deg, median.link, median.noise, median.snr_db, elevation_deg, median)

    @classmethod
    def _of_flips(cls, model: ArrayModel, frequency_hz: Floats, sweeps: Sequence[Sweep]) -> Self:
        """`sweeps` has one of each flipped state, and then the first state again."""
        direction, tones = sweeps[-1].direction, thinned(len(sweeps[0].values), len(frequency_hz))
        power = power_of(np.array([sweep.values[tones] for sweep in sweeps]))
        noise = float(np.mean((np.sqrt(power[0]) - np.sqrt(power[-1])) ** 2))
        received = power[:-1].mean(axis=0)
        # Dividing by the model's power allows for flips that the board's steps make inexact.
        paths = model.paths(frequency_hz, direction)
        states = (Codes.from_dict(sweep.codes) for sweep in sweeps[:-1])
        fields = [(model.weights(codes, frequency_hz) * paths).sum(axis=0) for codes in states]
        signal = np.maximum(received - noise, noise) + 1e-300
        snr_db = float(decibels(received.mean()) - decibels(noise))
        element_power = signal / np.mean(np.abs(fields) ** 2, axis=0)
        return cls(direction.azimuth_deg, element_power, noise, snr_db, direction.elevation_deg)

    @property
    def direction(self) -> Direction:
        return Direction(self.angle_deg, self.elevation_deg)

    @property
    def is_usable(self) -> bool:
        return self.snr_db >= MIN_SNR_DB


def is_reference_label(label: str) -> bool:
    return label in (REFERENCE, REPEAT, BACKGROUND) or label.startswith(ELEMENT)


def dead_in(references: Sequence[Reference]) -> list[int]:
    """Return the elements that gave nothing at every stop at which they were measured."""
    medians = [each.median for each in references if each.median and each.median.can_tell_dead]
    live = {n for median in medians for n in median.heard if n not in median.dead}
    return sorted({n for median in medians for n in median.dead} - live)


def references_in(
    sweeps: Sequence[Sweep], model: ArrayModel, frequency_hz: Floats
) -> list[Reference]:
    """Return a reference for each complete set of these sweeps, in the order of measuring."""
    references, taken = [], []
    for sweep in sweeps:
        if is_reference_label(sweep.label):
            taken.append(sweep)
        if sweep.label == REPEAT:
            references.append(Reference.of(model, frequency_hz, taken))
            taken = []
    return references


def measured_gain(power: Floats, element_power: Floats, noise: float, fed_power: float) -> Floats:
    """Return the gain over one element, on the scale of `ArrayModel.gain`."""
    # A null cannot be seen below the noise, so at most half of a reading is taken for noise.
    gain: Floats = np.maximum(power - noise, power / 2) / (element_power * fed_power)
    return gain
