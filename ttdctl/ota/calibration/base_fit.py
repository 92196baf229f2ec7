"""Each element's own gain, phase and skew, from its channel to the probe."""

from dataclasses import dataclass

import numpy as np

from ttdctl.errors import LimitError
from ttdctl.hal.calibration_terms import DB_PER_NEPER, Terms
from ttdctl.model.tables import Effect
from ttdctl.numeric import Bools, Complexes, Floats
from ttdctl.ota.calibration.frequency_axis import FrequencyAxis
from ttdctl.units import format_s

_MAX_SKEW_CYCLES = 64  # the largest skew searched for, times the bandwidth
_SLOW_ORDERS = 4  # of the basis: under two cycles across the band, which no time gate removes


@dataclass(frozen=True)
class Channels:
    """What the probe receives from each element at code 0; zero for a dead one."""

    values: Complexes  # (N, F)
    noise: Floats  # (N,), the variance at each point
    variance: Floats  # (N, 2), of its log's level and slope, caused by errors in the terms

    @property
    def alive(self) -> Bools:
        return np.asarray(self.values.any(axis=1))


@dataclass(frozen=True)
class Base:
    terms: Terms
    noise_variance: float  # that this fit adds to the log of a weight
    echo_level: float  # residual power in excess of the noise, relative to the direct path
    # (N,), of the log of each weight: the slow bends in its channel, which a skew cannot describe.
    bend_variance: Floats | float = 0.0


def fit_base(channels: Channels, axis: FrequencyAxis, paths: tuple[Floats, Floats]) -> Base:
    """Fit channel(n, f) = shared(f) · path(n, f) · level(n) · exp(-2πj (f - f₀) skew(n)).

    The paths are known. The fit alternates between `shared`, which holds the cable and is free at
    every frequency, and each element's complex level and skew. So the cable may be of any length.
    """
    alive = channels.alive
    path_s, spreading = (part[alive] for part in paths)
    own = channels.values[alive] * np.exp(2j * np.pi * np.outer(path_s, axis.frequency_hz))
    own /= spreading[:, None]
    # The delay search acts as a time gate. A window lowers its side lobes, which pass echoes.
    taper = np.cos(np.pi * axis.offset_hz / (axis.width_hz + 2 / axis.unambiguous_s))
    shared = own[np.abs(own).sum(axis=1).argmax()]
    for _ in range(3):
        weight = taper * np.abs(shared) ** 2
        skew_s, level = axis.find_delays(
            own * shared.conj() * taper / weight.mean(), _MAX_SKEW_CYCLES / axis.width_hz
        )
        lines = level[:, None] * axis.delayed(skew_s)
        shared = (own * lines.conj()).sum(axis=0) / np.sum(np.abs(level) ** 2)
    _refuse_aliased_skew(skew_s, axis)

    power = np.abs(level) ** 2 * np.mean(np.abs(shared) ** 2)
    noise = channels.noise[alive] / spreading**2 / power
    scatter = np.mean(np.abs(own - lines * shared) ** 2, axis=1) / power
    # The variance of a tapered fit's level and slope, for unit noise at each point.
    shapes = axis.basis[:, :2] ** 2
    spread = (taper * weight) @ shapes / (weight @ shapes) ** 2 * np.mean(np.abs(shared) ** 2)
    variance = np.outer(np.maximum(noise, scatter), spread)

    gain_db = DB_PER_NEPER * np.log(np.abs(level))
    phase_rad = np.angle(level * np.sign(level).sum().conj())
    value, uncertainty = np.zeros((2, 3, len(alive), 1))
    value[:, alive, 0] = skew_s - skew_s.mean(), phase_rad, gain_db - np.median(gain_db)
    uncertainty[:, alive, 0] = axis.uncertainty(variance + channels.variance[alive])
    terms = Terms("codes", 1, Effect(*value), Effect(*uncertainty), Effect(*np.zeros((3, 1, 1))))
    misses = (own - lines * shared) * np.sign(lines * shared).conj() / np.sqrt(power)[:, None]
    bend_variance = np.zeros(len(alive))
    bend_variance[alive] = _slow_power(misses, noise, axis)
    echo_level = float(np.mean(scatter - 1.5 * noise))
    return Base(terms, float(noise.mean() * spread.sum()), echo_level, bend_variance)


def _slow_power(rows: Complexes, noise: Floats, axis: FrequencyAxis) -> Floats:
    """Return the power in each row that changes slowly with frequency, beyond the noise."""
    slow = axis.basis[:, :_SLOW_ORDERS] / len(axis.basis)
    of_noise = noise * np.sum(slow**2)
    return np.asarray(np.maximum(np.sum(np.abs(rows @ slow) ** 2, axis=1) - 2 * of_noise, 0))


def _refuse_aliased_skew(skew_s: Floats, axis: FrequencyAxis) -> None:
    # Skews that span more than half the unambiguous range may be aliases.
    if np.ptp(skew_s) > axis.unambiguous_s / 2:
        raise LimitError(
            f"The elements' delays are ambiguous: they differ by {format_s(np.ptp(skew_s))}, and "
            f"with {len(axis.offset_hz)} points delays repeat every {format_s(axis.unambiguous_s)}."
            " Raise `points` in the recipe or the bench file; if that fails, raise the SNR."
        )
