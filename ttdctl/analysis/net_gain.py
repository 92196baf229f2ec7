"""A measured beam's net gain: |field toward the user|² / (N · p), with p the median element.

Every beam of a run has the same p, so dead elements, a taper, levelling and the loss of the bits in
use all lower it. A perfect board gives N.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ttdctl.analysis.levels import elements_named
from ttdctl.analysis.link import measure_link
from ttdctl.analysis.pattern import apart_deg
from ttdctl.analysis.reference import Reference, dead_in
from ttdctl.direction import Direction
from ttdctl.errors import argument
from ttdctl.model import ArrayModel
from ttdctl.model.codes import Codes
from ttdctl.numeric import Floats, Ints, decibels

NOT_REACHED = "No sweep and reference were taken toward its user."
_NO_REFERENCE = "The run has no reference sweeps. Measure it again with them."
_TOO_NOISY = (
    "One element alone is too close to the noise. Check the RF path, or raise the power or the "
    "averages."
)
_NOTABLE_ERROR_DB = 0.05


@dataclass(frozen=True, eq=False)
class NetGain:
    """Each tone is read toward its own subband's user. What is not known is NaN."""

    toward: Floats  # the azimuth and elevation of each subband's reading, shape (subbands, 2)
    frequency_hz: Floats = field(repr=False)
    subband_of_tone: Ints = field(repr=False)
    power: Floats = field(repr=False)  # as received, shape (F,)
    gain: Floats = field(repr=False)
    predicted: Floats = field(repr=False)
    n_elements: int
    listed_dead: tuple[int, ...] = ()  # those that the beam was designed without
    found_dead: tuple[int, ...] = ()  # any others that the reference sweeps found
    sampling_error_db: float = 0.0  # if only some of the elements were measured
    reason: str | None = None  # why any subband has no gain
    # Toward each subband's user at every tone, the others' too. Shape (subbands, F).
    band_gain: Floats | None = field(default=None, repr=False)
    band_predicted: Floats | None = field(default=None, repr=False)

    @classmethod
    def of(
        cls,
        model: ArrayModel,
        codes: Codes,
        references: Sequence[Reference],
        frequency_hz: Floats,
        subband_of_tone: Ints,
        toward: Floats,
        power: Floats,
    ) -> Self:
        """`power`, shape (subbands, F), was received from `toward`; NaN where nothing was taken."""
        gain, reason = net_gain_of(power, toward, references), None
        if np.isnan(gain).any():
            reason = _why_none(references) or (NOT_REACHED if np.isnan(power).any() else _TOO_NOISY)
        predicted = model.net_gain(codes, frequency_hz, [Direction(*each) for each in toward])
        own = subband_of_tone, np.arange(len(frequency_hz))
        listed = np.flatnonzero(~(model.array.alive & model.tables.alive)).tolist()
        errors_db = [each.median.sampling_error_db for each in references if each.median]
        return cls(
            toward,
            frequency_hz,
            subband_of_tone,
            power[own],
            gain[own],
            predicted[own],
            model.array.size,
            tuple(listed),
            tuple(element for element in dead_in(references) if element not in listed),
            max(errors_db, default=0.0) if np.isfinite(gain).any() else 0.0,
            reason,
            gain,
            predicted,
        )

    @property
    def gain_db(self) -> Floats:
        return self._by_subband_db(self.gain)

    @property
    def predicted_db(self) -> Floats:
        return self._by_subband_db(self.predicted)

    @property
    def level_db(self) -> Floats:
        """Each subband's mean power toward its user, as it was received."""
        return self._by_subband_db(self.power)

    @property
    def is_measured(self) -> bool:
        """Whether any subband has a net gain."""
        return bool(np.isfinite(self.gain).any())

    @property
    def dead(self) -> list[int]:
        return sorted([*self.listed_dead, *self.found_dead])

    @property
    def warnings(self) -> list[str]:
        return net_gain_warnings(self.found_dead, self.sampling_error_db)

    def to_dict(self) -> dict[str, Any]:
        return {
            "net_gain_db": self.gain_db.tolist(),
            "predicted_net_gain_db": self.predicted_db.tolist(),
            "net_gain_sampling_error_db": self.sampling_error_db,
            "net_gain_reason": self.reason,
            "dead": self.dead,
        }

    def _by_subband_db(self, power: Floats) -> Floats:
        count = len(self.toward)
        total, tones = (np.bincount(self.subband_of_tone, each, count) for each in (power, None))
        with np.errstate(invalid="ignore"):
            return decibels(total / tones)


def net_gain_warnings(found_dead: Sequence[int], sampling_error_db: float) -> list[str]:
    warnings = []
    if found_dead:
        warnings.append(
            f"No signal came from {elements_named(found_dead)}, which the beam relies on. "
            "Check supply, cable and control lines, or calibrate to design round the fault."
        )
    if sampling_error_db > _NOTABLE_ERROR_DB:
        warnings.append(
            "The board has too many elements to sweep each at one stop, so net gain rests on a "
            f"sample and has a standard error of {sampling_error_db:.2f} dB. A dead "
            "element outside the sample lowers it, but is not named."
        )
    return warnings


def net_gain_of(power: Floats, directions: Floats, references: Sequence[Reference]) -> Floats:
    """Turn received power, shape (directions, F), into net gain.

    It is NaN where the nearest reference that swept single elements was too noisy.
    """
    references = [each for each in references if each.median]
    medians = [
        each.median if each.median and each.median.is_usable else None for each in references
    ]
    usable = [
        replace(reference, element_power=median.power, noise=median.noise)
        for reference, median in zip(references, medians, strict=True)
        if median
    ]
    if not usable:
        return np.full_like(power, np.nan)
    n_elements = next(len(median.levels_db) for median in medians if median)
    _, gain = measure_link(power, directions, usable, n_elements)
    nearest = apart_deg(directions, np.array([each.direction for each in references])).argmin(1)
    return np.where([[medians[index] is not None] for index in nearest], gain, np.nan)


def _why_none(references: Sequence[Reference]) -> str | None:
    medians = [each.median for each in references if each.median]
    if not references:
        return _NO_REFERENCE
    if not medians:
        return (
            f"The run has no sweeps of single elements. Finish it with {argument('resume', True)}, "
            "or measure it again if an earlier release took it."
        )
    return None if any(median.is_usable for median in medians) else _TOO_NOISY
