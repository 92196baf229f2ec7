"""The part of a sweep that is not the array's: link loss, the element's pattern, a short range."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ttdctl.analysis.pattern import apart_deg, wrapped_deg
from ttdctl.analysis.reference import Reference, measured_gain
from ttdctl.beams.array import far_field_distance_m, paths_to_points
from ttdctl.errors import advice
from ttdctl.numeric import Bools, Floats, decibels

AGREEMENT_RMS_DB = 1.0
MIN_COSINE_SPAN_DB = 0.3  # angles that differ less cannot tell the exponent from the loss
SAME_STOP_DEG = 0.5  # a positioner's reading may wander this much while it stands still
_SAME_DISTANCE = 0.02  # relative
_MAX_EXPONENT = 4.0  # patches and dipoles have 1 to 3
_MIN_COSINE = 0.2  # dividing by less would turn noise near ±90° into lobes
_MIN_MEAN_GAIN = 0.01  # in a deeper null, a real board's errors outweigh the predicted field


@dataclass(frozen=True)
class LinkFit:
    """Received power = array gain × 10^(gain_db / 10) × cos^exponent θ, with θ from boresight."""

    gain_db: float  # NaN if it is not known
    exponent: float
    fitted_to: Literal["reference sweeps", "main lobes", "total power", "nothing"]

    def remove(self, power: Floats, directions: Floats) -> Floats:
        """Turn received power, shape (directions, F), into array gain.

        If the link is not known, return the power relative to the strongest reading.
        """
        if np.isnan(self.gain_db):
            return power / (float(power.max()) or 1.0)
        link_db = self.gain_db + self.exponent * cosine_db(*directions.T)
        return power / 10 ** (link_db[:, None] / 10)


UNKNOWN_LINK = LinkFit(np.nan, 0.0, "nothing")


def measure_link(
    power: Floats, directions: Floats, references: Sequence[Reference], fed_power: float
) -> tuple[LinkFit, Floats]:
    """Return a summary of the link, and the array gain by these references.

    In a reference's own direction the gain is as `verify` measures it. Elsewhere the element's
    pattern follows the cos^q θ that fits the references best, with their departures interpolated.
    """
    stops = np.array([reference.direction for reference in references])
    element_db = decibels([reference.element_power for reference in references])
    exponent = reference_exponent(references)
    rest_db = element_db - exponent * cosine_db(*stops.T)[:, None]
    link_db = _shares(stops, directions) @ rest_db + exponent * cosine_db(*directions.T)[:, None]
    noise = float(np.mean([reference.noise for reference in references]))
    link = LinkFit(float(rest_db.mean() + decibels(fed_power)), exponent, "reference sweeps")
    return link, measured_gain(power, 10 ** (link_db / 10), noise, fed_power)


def reference_exponent(references: Sequence[Reference]) -> float:
    """Fit q in: element's level in dB = constant + q × 10 log10(cos θ)."""
    stops = np.array([reference.direction for reference in references])
    level_db = decibels([reference.element_power for reference in references]).mean(axis=1)
    return _exponent(cosine_db(*stops.T), level_db)


def _shares(stops: Floats, directions: Floats) -> Floats:
    """Return how much each stop counts in each direction, shape (directions, stops)."""
    if np.ptp(stops[:, 1]) <= SAME_STOP_DEG:  # along one axis, interpolate linearly
        stops_deg, angles_deg = wrapped_deg(stops[:, 0]), wrapped_deg(directions[:, 0])
        rising = np.argsort(stops_deg)
        rows = np.eye(len(stops))[:, rising]
        return np.array([np.interp(angles_deg, stops_deg[rising], row) for row in rows]).T
    nearness = 1 / (apart_deg(directions, stops) ** 2 + 1e-6)
    shares: Floats = nearness / nearness.sum(axis=1, keepdims=True)
    return shares


def fit_link(power: Floats, predicted: Floats, directions: Floats, in_lobe: Bools) -> LinkFit:
    """With no reference, fit the main lobes if they have the predicted shape, else the total power.

    The first fit is: power - predicted, in dB, = gain_db + exponent × 10 log10(cos θ). On a spoiled
    beam it would lift whatever is left in the lobes to the predicted gain. Phase errors only move
    power between directions, so the total still gives a fair scale.
    """
    if in_lobe.any():
        excess_db = (decibels(power) - decibels(predicted))[in_lobe]
        cosines_db = np.broadcast_to(cosine_db(*directions.T)[:, None], power.shape)[in_lobe]
        exponent = _exponent(cosines_db, excess_db)
        rest_db = excess_db - exponent * cosines_db
        if rest_db.std() <= AGREEMENT_RMS_DB:
            return LinkFit(float(rest_db.mean()), exponent, "main lobes")
    in_front = boresight_cosine(*directions.T) > -1e-9
    if not in_front.any() or predicted[in_front].mean() < _MIN_MEAN_GAIN:
        return UNKNOWN_LINK
    level_db = decibels(power[in_front].sum()) - decibels(predicted[in_front].sum())
    return LinkFit(float(level_db), 0.0, "total power")


def boresight_cosine(angles_deg: ArrayLike, elevations_deg: ArrayLike = 0.0) -> Floats:
    cosine: Floats = np.cos(np.radians(angles_deg)) * np.cos(np.radians(elevations_deg))
    return cosine


def is_in_view(directions: Floats) -> Bools:
    """Say where the element's pattern is modelled, and so where a comparison is fair."""
    return boresight_cosine(*directions.T) >= _MIN_COSINE


def cosine_db(angles_deg: ArrayLike, elevations_deg: ArrayLike = 0.0) -> Floats:
    return decibels(np.maximum(boresight_cosine(angles_deg, elevations_deg), _MIN_COSINE))


def _exponent(cosines_db: Floats, level_db: Floats) -> float:
    if np.ptp(cosines_db) <= MIN_COSINE_SPAN_DB:
        return 0.0
    return float(np.clip(np.polyfit(cosines_db, level_db, 1)[0], 0, _MAX_EXPONENT))


def is_focused_at(focus_m: float | None, distance_m: float | None) -> bool:
    return math.isclose(focus_m or math.inf, distance_m or math.inf, rel_tol=_SAME_DISTANCE)


def short_range_note(
    positions_m: ArrayLike, frequency_hz: float, distance_m: float | None
) -> str | None:
    """Give the cost and the cure, or None if the probe is far enough or has no stated distance."""
    far_m = far_field_distance_m(positions_m, frequency_hz)
    if distance_m is None or distance_m >= far_m:
        return None
    centred_m = np.asarray(positions_m, dtype=float)
    centred_m = centred_m - centred_m.mean(axis=0)
    delay_s, spreading = paths_to_points(centred_m, np.zeros(2), distance_m)
    field = np.mean(spreading * np.exp(-2j * np.pi * frequency_hz * delay_s))
    loss_db = -decibels(abs(field) ** 2 / np.median(spreading**2))
    focus = advice(python=f"focus_m={distance_m:g}", command_line=f"--focus {distance_m:g}m")
    return (
        f"The probe is {distance_m:g} m away, inside the far-field distance 2D²/λ of "
        f"{far_m:.3g} m. There a beam for a distant user reads about {loss_db:z.1f} dB low, with "
        "higher side lobes and shallower nulls. Move the probe further out, or focus beams on it "
        f"with {focus}."
    )
