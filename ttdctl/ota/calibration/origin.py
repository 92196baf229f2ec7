"""Find an element's *origin*: the field that is left when it contributes nothing.

Where stages or bits multiply, only the true origin fits their mixed states. But a single table
of codes fits any origin equally well, and a free fit would move the origin to straighten the codes'
responses across the band. For such a table the origin is found first, and then held:

    switches, tried at two codes    exactly, however much they leak
    switches, tried at one code     as the off state
    no switches                     as the centre of the codes' circle, which a loss dip moves
"""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from ttdctl.numeric import Complexes, Floats, power_of
from ttdctl.ota.calibration.frequency_axis import FrequencyAxis
from ttdctl.ota.calibration.least_squares import circle_centre
from ttdctl.ota.calibration.states import ON, StateSpace
from ttdctl.ota.calibration.sweeps import ElementFields

_LEAK_ORDER = 4  # of the series in frequency for a switch's leak
_LEAST_SWITCHED = 0.25  # the share of the field that a switch must remove, to show the origin
# A circle's centre absorbs the part of the loss that goes once round it. That part cannot be
# seen, and is taken to be this many times the rest, and no less than 0.3 dB.
_HIDDEN_LOSS, _LEAST_HIDDEN = 4.0, 0.035
_LEAKAGE = 0.3  # rms, relative to one element, that a bench is expected to have


class Source(Enum):
    FIT = auto()
    TWO_OFF_STATES = auto()
    OFF_STATE = auto()
    CIRCLE = auto()


@dataclass(frozen=True)
class Origin:
    source: Source = Source.FIT
    leak: Complexes | float = 0.0  # (F,): the field when off, over that when on at the same code
    variance: float = 0.0  # that its error may add to the log of a weight


def find_origins(
    readings: Mapping[int, ElementFields],
    space: StateSpace,
    axis: FrequencyAxis,
    total: Complexes | None,
) -> dict[int, tuple[ElementFields, Origin]]:
    """Return each element's fields with the origin as their one off state, where it is found here.

    `total` is the whole array's field in the baseline state, if that is known.
    """
    found = {n: _from_switch(own, space, axis) for n, own in readings.items()}
    if circles := {n: readings[n] for n, (_, o) in found.items() if o.source is Source.CIRCLE}:
        is_whole_array = len(circles) == len(readings)
        for n, (centre, variance) in _from_circles(circles, total if is_whole_array else None):
            own, origin = readings[n], dataclasses.replace(found[n][1], variance=variance)
            found[n] = _with_origin(own, centre, float(np.median(own.variance))), origin
    return found


def _from_switch(
    own: ElementFields, space: StateSpace, axis: FrequencyAxis
) -> tuple[ElementFields, Origin]:
    states, values, variance = own
    is_on = states[:, ON] > 0
    off_codes = np.unique(states[~is_on, 1:], axis=0)
    if not space.is_single_table and len(off_codes) < 2:
        return own, Origin()
    has_circle = is_on.sum() >= 3
    rows = [(states[:, 1:] == codes).all(axis=1) for codes in off_codes[:2]]
    if not rows or not all((is_on & row).any() for row in rows):
        source = Source.OFF_STATE if rows else Source.CIRCLE if has_circle else Source.FIT
        return own, Origin(source)
    on, off = (
        np.array([values[side & row].mean(axis=0) for row in rows]) for side in (is_on, ~is_on)
    )
    noise = float(np.median(variance))
    if len(rows) == 1:
        if not has_circle:
            return own, Origin(Source.OFF_STATE)
        centre = circle_centre(values[is_on])
        radius_squared = power_of(values[is_on] - centre).mean()
        if power_of(on - off).mean() < _LEAST_SWITCHED**2 * values[is_on].var(axis=0).mean():
            return own, Origin(Source.CIRCLE, leak=1.0)
        offset_squared = power_of(off - centre).mean()
        return own, Origin(Source.OFF_STATE, variance=float(offset_squared / radius_squared))
    leak = _leak(off[1] - off[0], on[1] - on[0], noise, axis)
    if (removed := np.abs(1 - leak).min()) < _LEAST_SWITCHED:
        return own, Origin(Source.CIRCLE, leak)
    # off = origin + leak · field, and on = origin + field.
    origin = ((off - leak * on) / (1 - leak)).mean(axis=0)
    return _with_origin(own, origin, noise / removed**2), Origin(Source.TWO_OFF_STATES, leak)


def _leak(off_step: Complexes, on_step: Complexes, noise: float, axis: FrequencyAxis) -> Complexes:
    """Fit off step = leak(f) · on step, with only those terms of the series that stand out."""
    basis = axis.basis[:, :_LEAK_ORDER]
    design = on_step[:, None] * basis
    # The damping is a prior of 0.1, since a stuck bit may leave no step to measure by.
    covariance = np.linalg.inv(design.conj().T @ design / (2 * noise) + 100 * np.eye(len(basis.T)))
    series = covariance @ design.conj().T @ off_step / (2 * noise)
    return np.asarray(basis @ (series * (power_of(series) > 4 * covariance.diagonal().real)))


def _from_circles(
    readings: Mapping[int, ElementFields], total: Complexes | None
) -> list[tuple[int, tuple[Complexes, float]]]:
    """Return each element's origin and its variance, relative to the element's power.

    Parts of one design move all centres alike, which then looks like leakage in `total`. That is
    shared out between the two by their expected sizes.
    """
    centres, units, variances = map(np.array, zip(*map(_circle, readings.values()), strict=True))
    if total is not None:
        typical, gain = np.median(variances, axis=0), units.sum(axis=0)
        leakage = _LEAKAGE**2 * power_of(units).mean(axis=0)
        share = typical / (typical * power_of(gain) + leakage)
        centres = centres - units * share * gain.conj() * (total + centres.sum(axis=0))
        variances = np.maximum(variances - typical * share * power_of(gain), 0)
    return list(
        zip(readings, zip(centres, variances.mean(axis=1).tolist(), strict=True), strict=True)
    )


def _circle(own: ElementFields) -> tuple[Complexes, Complexes, Floats]:
    """Return the centre, a radius toward the lowest code, and the centre's relative variance."""
    is_on = own.states[:, ON] > 0
    points = own.values[is_on]
    centre = circle_centre(points)
    radii, spokes = np.abs(points - centre), np.sign(points - centre)
    radius = radii.mean(axis=0)
    scatter = np.maximum(radii.var(axis=0) - np.median(own.variance) / 2, 0) / radius**2
    # On a short arc, a little bend moves the centre far. This is 1 for a whole circle.
    spokes_centred = spokes - spokes.mean(axis=0)
    spread, skew = power_of(spokes_centred).mean(axis=0), (spokes_centred**2).mean(axis=0)
    leverage = spread / np.maximum(spread**2 - power_of(skew), 1e-3)
    lowest = own.states[is_on].sum(axis=1).argmin()
    return (
        centre,
        radius * spokes[lowest],
        (_HIDDEN_LOSS**2 * scatter * leverage + _LEAST_HIDDEN**2),
    )


def _with_origin(own: ElementFields, origin: Complexes, variance: float) -> ElementFields:
    is_on = own.states[:, ON] > 0
    return ElementFields(
        np.vstack([own.states[is_on], 0 * own.states[0]]),
        np.vstack([own.values[is_on], origin]),
        np.append(own.variance[is_on], variance),
    )
