"""The part of a measurement that is not the array's: link loss and the element's own pattern."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ttdctl.hal.tables import Floats
from ttdctl.report.prediction import decibels

AGREEMENT_RMS_DB = 1.0
_MAX_EXPONENT = 4.0  # patches and dipoles have 1 to 3
_MIN_COSINE = 0.2  # dividing by less would turn noise near ±90° into lobes
_MIN_COSINE_SPAN_DB = 0.3  # with less, the main lobes cannot tell the exponent from the loss


@dataclass(frozen=True)
class Link:
    """Received power = array gain × 10^(gain_db / 10) × cos^exponent θ."""

    gain_db: float
    exponent: float
    fitted_to: Literal["main lobes", "total power"]

    def remove(self, power: Floats, angles_deg: Floats) -> Floats:
        """Turn received power, shape (angles, F), into array gain."""
        link_db = self.gain_db + self.exponent * _cosine_db(angles_deg)
        return power / 10 ** (link_db[:, None] / 10)


def fit_link(
    power: Floats, predicted: Floats, angles_deg: Floats, in_lobe: NDArray[np.bool_]
) -> Link:
    """Fit the main lobes if they have the predicted shape, and the total power if not.

    Fitting the main lobes of a spoiled beam would lift whatever is left there to the predicted
    gain. Phase errors only move power between directions, so the total still gives a fair scale.
    """
    if in_lobe.any():
        excess_db = (decibels(power) - decibels(predicted))[in_lobe]
        cosine_db = np.broadcast_to(_cosine_db(angles_deg)[:, None], power.shape)[in_lobe]
        exponent = 0.0
        if np.ptp(cosine_db) > _MIN_COSINE_SPAN_DB:
            exponent = float(np.clip(np.polyfit(cosine_db, excess_db, 1)[0], 0, _MAX_EXPONENT))
        rest_db = excess_db - exponent * cosine_db
        if rest_db.std() <= AGREEMENT_RMS_DB:
            return Link(float(rest_db.mean()), exponent, "main lobes")
    return Link(float(decibels(power.sum()) - decibels(predicted.sum())), 0.0, "total power")


def is_in_view(angles_deg: Floats) -> NDArray[np.bool_]:
    """Say where the element's pattern is modelled, and so where a comparison is fair."""
    return np.cos(np.radians(angles_deg)) >= _MIN_COSINE


def _cosine_db(angles_deg: Floats) -> Floats:
    return decibels(np.maximum(np.cos(np.radians(angles_deg)), _MIN_COSINE))
