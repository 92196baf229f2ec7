"""The part of a sweep that is not the array's: link loss and the element's own pattern."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ttdctl.analysis.reference import Reference, measured_gain
from ttdctl.numeric import Bools, Floats, decibels

AGREEMENT_RMS_DB = 1.0
MIN_COSINE_SPAN_DB = 0.3  # angles that differ less cannot tell the exponent from the loss
_MAX_EXPONENT = 4.0  # patches and dipoles have 1 to 3
_MIN_COSINE = 0.2  # dividing by less would turn noise near ±90° into lobes
_MIN_MEAN_GAIN = 0.01  # in a deeper null, a real board's errors outweigh the predicted field


@dataclass(frozen=True)
class LinkFit:
    """Received power = array gain × 10^(gain_db / 10) × cos^exponent θ."""

    gain_db: float  # NaN if it is not known
    exponent: float
    fitted_to: Literal["reference sweeps", "main lobes", "total power", "nothing"]

    def remove(self, power: Floats, angles_deg: Floats) -> Floats:
        """Turn received power, shape (angles, F), into array gain.

        If the link is not known, return the power relative to the strongest reading.
        """
        if np.isnan(self.gain_db):
            return power / (float(power.max()) or 1.0)
        link_db = self.gain_db + self.exponent * cosine_db(angles_deg)
        return power / 10 ** (link_db[:, None] / 10)


UNKNOWN_LINK = LinkFit(np.nan, 0.0, "nothing")


def measure_link(
    power: Floats, angles_deg: Floats, references: Sequence[Reference], fed_power: float
) -> tuple[LinkFit, Floats]:
    """Return a summary of the link, and the array gain by these references.

    At a reference's own angle the gain is as `verify` measures it. Elsewhere the element's pattern
    follows the cos^q θ that fits the references best, with their departures from it interpolated.
    """
    rising = sorted(references, key=lambda reference: reference.angle_deg)
    stops_deg = np.array([reference.angle_deg for reference in rising])
    element_db = decibels([reference.element_power for reference in rising])
    exponent = _exponent(cosine_db(stops_deg), element_db.mean(axis=1))
    rest_db = element_db - exponent * cosine_db(stops_deg)[:, None]
    share = np.array([np.interp(angles_deg, stops_deg, row) for row in np.eye(len(rising))])
    link_db = share.T @ rest_db + exponent * cosine_db(angles_deg)[:, None]
    noise = float(np.mean([reference.noise for reference in rising]))
    link = LinkFit(float(rest_db.mean() + decibels(fed_power)), exponent, "reference sweeps")
    return link, measured_gain(power, 10 ** (link_db / 10), noise, fed_power)


def fit_link(power: Floats, predicted: Floats, angles_deg: Floats, in_lobe: Bools) -> LinkFit:
    """With no reference, fit the main lobes if they have the predicted shape, else the total power.

    Fitting the main lobes of a spoiled beam would lift whatever is left there to the predicted
    gain. Phase errors only move power between directions, so the total still gives a fair scale.
    """
    if in_lobe.any():
        excess_db = (decibels(power) - decibels(predicted))[in_lobe]
        cosines_db = np.broadcast_to(cosine_db(angles_deg)[:, None], power.shape)[in_lobe]
        exponent = _exponent(cosines_db, excess_db)
        rest_db = excess_db - exponent * cosines_db
        if rest_db.std() <= AGREEMENT_RMS_DB:
            return LinkFit(float(rest_db.mean()), exponent, "main lobes")
    if predicted.mean() < _MIN_MEAN_GAIN:
        return UNKNOWN_LINK
    return LinkFit(float(decibels(power.sum()) - decibels(predicted.sum())), 0.0, "total power")


def is_in_view(angles_deg: Floats) -> Bools:
    """Say where the element's pattern is modelled, and so where a comparison is fair."""
    return np.cos(np.radians(angles_deg)) >= _MIN_COSINE


def cosine_db(angles_deg: Floats) -> Floats:
    return decibels(np.maximum(np.cos(np.radians(angles_deg)), _MIN_COSINE))


def _exponent(cosines_db: Floats, level_db: Floats) -> float:
    if np.ptp(cosines_db) <= MIN_COSINE_SPAN_DB:
        return 0.0
    return float(np.clip(np.polyfit(cosines_db, level_db, 1)[0], 0, _MAX_EXPONENT))
