"""Remove the drift that all elements share, using repeated sweeps of one reference state.

    reference(t, f) = mean reference(f) · exp(level(t) + slope(t) · (f - f₀))

The complex level and slope are interpolated linearly between references, and divided out.
"""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ttdctl.errors import LimitError
from ttdctl.hal.calibration_terms import DB_PER_NEPER
from ttdctl.model.tables import Effect
from ttdctl.numeric import Bools, Complexes, Floats
from ttdctl.ota.calibration.frequency_axis import FrequencyAxis
from ttdctl.ota.calibration.sweeps import Label, Sweeps

_MAX_DRIFT_DB = 10.0  # more is a fault, and not drift
_LARGEST_SAFE_STEP_RAD = np.pi / 2
_LEAST_GAP_FOR_RATE = 4  # sweeps; over fewer, noise hides the rate of drift
_MAX_SNR = 1e12  # keeps the weights finite on data with no noise at all


@dataclass(frozen=True)
class Stability:
    """The bench's noise and drift, as the references show them."""

    noise: float  # the variance of the complex field at one point of one sweep
    drift_deg: float = 0.0
    drift_db: float = 0.0
    jitter_rad: float = 0.0  # rms error of the interpolation between references
    step_rad: float = 0.0  # the largest change of phase from one reference to the next
    rate_rad: float = 0.0  # the mean change of phase in one sweep

    def could_cause(self, error_rad: float) -> bool:
        """Whether the drift between references may account for such an error in the weights."""
        return self.jitter_rad > error_rad / 5 or self.step_rad > _LARGEST_SAFE_STEP_RAD


def remove_drift(sweeps: Sweeps, axis: FrequencyAxis, group: int = 1) -> tuple[Sweeps, Stability]:
    """Return the sweeps with the drift divided out. A reference is `group` sweeps."""
    floor = max(float(np.mean(np.abs(sweeps.values) ** 2)) / _MAX_SNR, np.finfo(float).tiny ** 0.25)
    kinds = (Label.REFERENCE, Label.RESUMED)
    taken = np.vstack([np.flatnonzero(sweeps.labelled(kind)).reshape(-1, group) for kind in kinds])
    taken = taken[taken.mean(axis=1).argsort()]
    if len(taken) < 2:
        return sweeps, Stability(max(noise_from_roughness(sweeps.values, axis), floor))
    references, times = sweeps.values[taken], taken.mean(axis=1)
    track = _track(references, axis)
    if (swing_db := np.ptp(track[:, 0].real) * DB_PER_NEPER) > _MAX_DRIFT_DB:
        weakest = taken[track[:, 0].real.argmin(), 0] + 1
        raise LimitError(
            f"The signal was lost or the SNR is too low: a repeated state changed by "
            f"{swing_db:.0f} dB, and was weakest at sweep {weakest}. Check the "
            "cables, the probe and the board's supply."
        )

    is_unbroken = np.diff(sweeps.sessions[taken[:, -1]]) == 0
    steps_rad, rate_rad = np.diff(track[:, 0].imag), 0.0
    if sweeps.is_complex:
        steps_rad, rate_rad = _with_whole_turns(steps_rad, np.diff(times), is_unbroken, sweeps)
        track[1:, 0].imag = track[0, 0].imag + np.cumsum(steps_rad)

    at_sweeps = np.zeros((len(sweeps.values), 2), np.complex128)
    for session in np.unique(sweeps.sessions):
        inside, known = sweeps.sessions == session, sweeps.sessions[taken[:, -1]] == session
        known |= not known.any()
        for part in range(2):
            at_sweeps[inside, part] = np.interp(
                np.flatnonzero(inside), times[known], track[known, part]
            )
    values = _divide_out(sweeps.values, at_sweeps, axis)

    aligned = _divide_out(references.swapaxes(0, 1), track, axis)
    steps = np.mean(np.abs(np.diff(aligned, axis=1)) ** 2, axis=(0, 2))
    # A magnitude shows only the half of the noise that is in phase with the field.
    noise = float(np.median(steps)) / (2 if sweeps.is_complex else 1)
    stability = Stability(
        noise=max(noise, floor),
        drift_deg=float(np.degrees(np.ptp(track[:, 0].imag))),
        drift_db=float(swing_db),
        jitter_rad=_jitter_rad(times, track[:, 0]),
        step_rad=float(np.abs(steps_rad[is_unbroken]).max(initial=0)),
        rate_rad=rate_rad,
    )
    return dataclasses.replace(sweeps, values=values), stability


def _track(references: NDArray[Any], axis: FrequencyAxis) -> Complexes:
    """Return the level and slope of each reference's log response, relative to their mean."""
    track = np.zeros((len(references), 2), np.complex128)
    template = references[len(references) // 2]
    for _ in range(3):
        weight = (np.abs(template) ** 2).sum(axis=0)
        if not weight.any():
            break
        product = (references * template.conj()).sum(axis=1)
        if np.iscomplexobj(references):
            delay_s, level = axis.find_delays(product, 2 / axis.width_hz)
            phase_rad = np.unwrap(np.angle(level))
        else:
            level, (delay_s, phase_rad) = product.mean(axis=1), np.zeros((2, len(product)))
        gain_db = DB_PER_NEPER * np.log(np.maximum(np.abs(level) / weight.mean(), 1e-3))
        track = axis.line(Effect(delay_s, phase_rad, gain_db))
        track -= track.mean(axis=0)
        template = _divide_out(references.swapaxes(0, 1), track, axis).mean(axis=1)
    return track


def _with_whole_turns(
    steps_rad: Floats, gaps: Floats, is_unbroken: Bools, sweeps: Sweeps
) -> tuple[Floats, float]:
    """Add the whole turns that a fast drift makes between references, and return its rate too.

    Shorter gaps give the rate for longer ones, starting from a state that was swept twice running.
    """
    steps_rad, rate_rad, total_rad, total_gap = steps_rad.copy(), _rate_in_repeats(sweeps), 0.0, 0.0
    for index in np.flatnonzero(is_unbroken)[gaps[is_unbroken].argsort(kind="stable")]:
        turns = round((rate_rad * gaps[index] - steps_rad[index]) / (2 * np.pi))
        steps_rad[index] += 2 * np.pi * turns
        total_rad, total_gap = total_rad + steps_rad[index], total_gap + gaps[index]
        if total_gap >= _LEAST_GAP_FOR_RATE:
            rate_rad = float(total_rad / total_gap)
    return steps_rad, rate_rad


def _rate_in_repeats(sweeps: Sweeps) -> float:
    """Return the change of phase from a sweep to its repeat, or 0 if noise could have made it."""
    is_repeat = (sweeps.states[1:] == sweeps.states[:-1]).all(axis=(1, 2))
    is_repeat &= sweeps.labels[1:] == sweeps.labels[:-1]  # or the table turned between them
    rows = np.flatnonzero(is_repeat & (np.diff(sweeps.sessions) == 0))
    first, second = sweeps.values[rows], sweeps.values[rows + 1]
    product = np.vdot(first, second)
    noise = np.sum(np.abs(second - first * np.sign(product)) ** 2) / max(first.size, 1)
    is_clear = np.angle(product) ** 2 * abs(product) > 8 * noise  # four standard deviations
    return float(np.angle(product)) if is_clear else 0.0


def _divide_out(values: NDArray[Any], track: Complexes, axis: FrequencyAxis) -> NDArray[Any]:
    exponent = -track @ axis.basis[:, :2].T
    return np.asarray(values * np.exp(exponent if np.iscomplexobj(values) else exponent.real))


def _jitter_rad(times: Floats, level: Complexes) -> float:
    """Return how far a reference typically lies from the line through its two neighbours."""
    if len(times) < 5:
        return 0.0
    share = (times[1:-1] - times[:-2]) / (times[2:] - times[:-2])
    return float(np.median(np.abs(level[1:-1] - level[:-2] * (1 - share) - level[2:] * share)))


def noise_from_roughness(values: NDArray[Any], axis: FrequencyAxis) -> float:
    """Estimate the noise variance with no repeated state, from second differences over frequency.

    The cable's phase step from point to point is removed first, for each segment of the sweep.
    """
    differences = []
    for segment in axis.segments():
        part = values[:, segment]
        step = np.sign((part[:, 1:] * part[:, :-1].conj()).sum(axis=1))[:, None]
        differences.append(
            np.abs(part[:, 2:] * step.conj() - 2 * part[:, 1:-1] + part[:, :-2] * step)
        )
    # A second difference has 6 times the variance; an exponential's median is ln 2 of its mean.
    return float(np.median(np.hstack(differences) ** 2) / (6 * np.log(2)))
