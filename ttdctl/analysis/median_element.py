"""The scale of net gain: the power of the median live element, alone and at code 0.

`ota/reference.py` chooses the sweeps. Each is a background state, or that state with one element
changed. The change is that element's own doing, so leakage, and whatever passes a switch that is
off, drop out.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ttdctl.analysis.levels import thinned
from ttdctl.model import ArrayModel
from ttdctl.model.codes import Codes
from ttdctl.numeric import Bools, Complexes, Floats, Ints, decibels, power_of
from ttdctl.runs import Sweep

BACKGROUND, ELEMENT = "reference background", "reference element"  # labels; the second has a number
DEAD_DB = 15.0  # below the median live element, in every job
DEAD_POWER = 10 ** (-DEAD_DB / 10)
_MIN_SNR_DB = 10.0
_MIN_SNR_FOR_DEAD_DB = 6.0  # to tell dead from live takes only a mean over the band
_MEDIAN_EFFICIENCY = 1.25  # a sample's median scatters this much more than its mean
_USUAL_FLIP_ERROR = 0.05  # how much of an element's power half a turn may add or take
_SMOOTHED_SHARE = 0.05  # of the band; an element's own ripple is slower than that
_TONES_TO_KNOW_NOISE = 32
# Two backgrounds are averaged, which at best halves their noise. To take out more would flatter.
_SURE_NOISE = 0.75

_Levels = tuple[dict[int, Floats], float]  # each element's power, and the noise in that


@dataclass(frozen=True, eq=False)
class MedianElement:
    """What the elements gave toward one direction, one at a time. Powers have shape (F,)."""

    power: Floats  # p(f), as received
    link: Floats  # the elements' summed power over the model's
    levels_db: Floats  # each element's, over the median; NaN for those outside a sample
    dead: tuple[int, ...]  # those that were measured, and gave nothing
    noise: float  # in one sweep
    snr_db: float
    sampling_error_db: float  # the standard error of a sample's median; 0 if all were heard

    @classmethod
    def of(cls, model: ArrayModel, frequency_hz: Floats, sweeps: Sequence[Sweep]) -> Self:
        """`sweeps` are those of one stop. All that name no element are of a background."""
        # An element that this beam leaves out may be in the reference, for another beam's sake.
        is_swept = np.isin(range(model.array.size), list(map(_element_of, sweeps)))
        model = replace(model, array=replace(model.array, alive=model.array.alive | is_swept))
        readings = _Readings(model, frequency_hz, sweeps)
        levels, level_noise = readings.by_field() if readings.is_vector else readings.by_power()
        heard, powers = np.array(list(levels)), np.array(list(levels.values()))
        expected = power_of(readings.at_zero * model.paths(frequency_hz, sweeps[-1].direction))
        mean = powers.mean(axis=1)
        typical = np.median(mean[mean >= DEAD_POWER * mean.max()])
        is_live = mean >= max(DEAD_POWER * typical, min(typical, 2 * level_noise))
        power, error_db = _median(_smoothed(powers[is_live]), heard[is_live], heard, expected)
        snr_db = float(decibels(power.mean()) - decibels(level_noise))
        if readings.is_vector and len(power) >= _TONES_TO_KNOW_NOISE:
            power = power - _SURE_NOISE * level_noise
        link = powers.sum(axis=0) / np.maximum(expected[heard].sum(axis=0), 1e-300)
        levels_db = np.full(model.array.size, np.nan)
        levels_db[heard] = decibels(mean) - decibels(power.mean())
        return cls(
            np.maximum(power, level_noise + 1e-300),
            np.maximum(link, 1e-300),
            levels_db,
            tuple(sorted(heard[~is_live].tolist())) if snr_db >= _MIN_SNR_FOR_DEAD_DB else (),
            readings.noise,
            snr_db,
            error_db,
        )

    @property
    def heard(self) -> list[int]:
        """The elements that were measured."""
        return [int(element) for element in np.flatnonzero(~np.isnan(self.levels_db))]

    @property
    def is_usable(self) -> bool:
        return self.snr_db >= _MIN_SNR_DB

    @property
    def can_tell_dead(self) -> bool:
        return self.snr_db >= _MIN_SNR_FOR_DEAD_DB

    def net_gain(self, power: Floats) -> Floats:
        """Turn power received from this direction, shape (..., F), into net gain; NaN if noisy."""
        gain = np.maximum(power - self.noise, power / 2) / (len(self.levels_db) * self.power)
        return gain if self.is_usable else np.full_like(gain, np.nan)


def _element_of(sweep: Sweep) -> int:
    """Return -1 for a background."""
    return int(sweep.label.removeprefix(ELEMENT)) if sweep.label.startswith(ELEMENT) else -1


def _smoothed(powers: Floats) -> Floats:
    """Average each element's part of the total over nearby tones. The link's ripple is kept.

    Noise shuffles the elements' ranks, which moves their median even in a mean over the band.
    """
    tones = powers.shape[1]
    window = np.ones(int(_SMOOTHED_SHARE * tones) | 1)
    total = np.maximum(powers.sum(axis=0), 1e-300)
    parts = np.array([np.convolve(each / total, window, "same") for each in powers])
    smoothed: Floats = total * parts / np.convolve(np.ones(tones), window, "same")
    return smoothed


def _median(powers: Floats, live: Ints, heard: Ints, expected: Floats) -> tuple[Floats, float]:
    """Return the median of the whole board, and its standard error in dB."""
    is_counted = expected.max(axis=1) > 0
    unheard = np.setdiff1d(np.flatnonzero(is_counted), heard)
    if not (unheard.size and is_counted[live].all()):
        return np.median(powers, axis=0), 0.0
    # The sample sets the level of the model, which knows the others if the board is calibrated.
    ratios = powers / np.maximum(expected[live], 1e-300)
    power = np.median(ratios, axis=0) * np.median(expected[is_counted], axis=0)
    spread_db = float(decibels(ratios.mean(axis=1)).std())
    share_unheard = unheard.size / is_counted.sum()
    return power, float(_MEDIAN_EFFICIENCY * spread_db * np.sqrt(share_unheard / live.size))


class _Readings:
    """The sweeps of one stop, beside the weights that the model gives their codes."""

    def __init__(self, model: ArrayModel, frequency_hz: Floats, sweeps: Sequence[Sweep]) -> None:
        self._model, self._frequency_hz, self._sweeps = model, frequency_hz, sweeps
        tones = thinned(len(sweeps[0].values), len(frequency_hz))
        self._values = np.array([sweep.values[tones] for sweep in sweeps])
        self.is_vector = np.iscomplexobj(self._values)
        self.at_zero = model.weights(Codes.zeros(model.array.size), frequency_hz)
        self._places: dict[int, list[int]] = defaultdict(list)
        self._backgrounds: list[int] = []
        for place, sweep in enumerate(sweeps):
            if (element := _element_of(sweep)) >= 0:
                self._places[element].append(place)
            else:
                self._backgrounds.append(place)
        # The last two sweeps are of one state. Of the noise in their amplitudes, half shows.
        last = self._values[-2:] if self.is_vector else np.sqrt(power_of(self._values[-2:]))
        self.noise = float(np.mean(np.abs(last[0] - last[1]) ** 2)) / (2 if self.is_vector else 1)

    def by_field(self) -> _Levels:
        """An element's field is what it adds to the backgrounds before and after it."""
        around, levels, noises = np.array(self._backgrounds), {}, []
        weights = {place: self._relative_weights(place) for place in self._backgrounds}
        for element, places in self._places.items():
            added, expected = [], []
            for place in places:
                before, after = around[around < place][-1], around[around > place][0]
                late = (place - before) / (after - before)  # so that a steady drift cancels
                background = (1 - late) * self._values[before] + late * self._values[after]
                added.append(self._values[place] - background)
                expected.append(1 - weights[before][element])
            scale = np.maximum(power_of(np.sum(expected, axis=0)), 1e-6)
            levels[element] = power_of(np.sum(added, axis=0)) / scale
            noises.append(2 * len(places) * self.noise / scale.mean())
        return levels, float(np.mean(noises))

    def by_power(self) -> _Levels:
        powers = power_of(self._values)
        background, levels = powers[self._backgrounds].mean(axis=0), {}
        rounds = len(self._backgrounds) - 1  # each ends with the background, and the last with two
        is_quiet = all(len(places) < 3 * rounds for places in self._places.values())
        for element, places in self._places.items():
            own = powers[places].reshape(rounds, -1, len(background)).mean(axis=0)
            turns = np.array([self._relative_weights(each)[element] for each in places[: len(own)]])
            levels[element] = (
                _over_quiet(own, turns, background) if is_quiet else against_beam(own, turns)
            )
        if not is_quiet:
            # Where the beam is no stronger than an element, the one can be taken for the other.
            usual = np.percentile(list(levels.values()), 75)
            is_strong: Bools = background >= 4 * usual
            if not is_strong.any():
                return levels, np.inf
            tones = np.arange(len(background))
            for element, level in levels.items():
                levels[element] = np.interp(tones, tones[is_strong], level[is_strong])
        return levels, self.noise

    def _relative_weights(self, place: int) -> Complexes:
        """Return each element's weight in one sweep over its weight at code 0, shape (N, F)."""
        codes = Codes.from_dict(self._sweeps[place].codes)
        weights = self._model.weights(codes, self._frequency_hz)
        return weights / np.where(self.at_zero == 0, 1, self.at_zero)


def _over_quiet(powers: Floats, turns: Complexes, background: Floats) -> Floats:
    """Return an element's power, from a reading at code 0 and one half a turn from it.

    Their mean is free of the beat with what leaks, but holds any loss that the turn brings. So the
    first reading counts for more where little leaks.
    """
    own = (powers - background) / np.maximum(power_of(turns), 1e-6)
    both = own.mean(axis=0)
    beat = 8 * background.mean() / max(float(both.mean()), 1e-300)
    trust = _USUAL_FLIP_ERROR**2 / (_USUAL_FLIP_ERROR**2 + beat)
    level: Floats = np.maximum(both + trust * (own[0] - both), 0)
    return level


def against_beam(powers: Floats, turns: Complexes) -> Floats:
    """Return an element's power |w|², from readings |B + w·turn|² beside the others' beam B.

    This is the rotating-element method. The mean is |B|² + |w|², and the swing is 2|B||w|.
    """
    basis = np.stack([np.ones_like(turns.real), turns.real, turns.imag], axis=-1).swapaxes(0, 1)
    mean, *swing = (np.linalg.pinv(basis) @ powers.T[..., None])[..., 0].T
    level: Floats = (mean - np.sqrt(np.maximum(mean**2 - np.sum(np.square(swing), axis=0), 0))) / 2
    return np.maximum(level, 0)
