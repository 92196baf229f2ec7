"""The figures of one beam's subband, each with its uncertainty, from the stored run alone."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ttdctl.analysis.cut import NotMeasuredError, lobe_top
from ttdctl.analysis.figures import SubbandFigures
from ttdctl.analysis.levels import thinned, tones_of
from ttdctl.analysis.link import MIN_COSINE_SPAN_DB, SAME_STOP_DEG, cosine_db, reference_exponent
from ttdctl.analysis.lobes import pattern_figures
from ttdctl.analysis.pattern import Pattern, apart_deg
from ttdctl.analysis.prediction import band_of, model_of
from ttdctl.analysis.reference import Reference, references_in
from ttdctl.analysis.subbands import Subbands
from ttdctl.beams.array import beamwidth_in_sines
from ttdctl.direction import POLARISATION, Direction
from ttdctl.model.codes import Codes
from ttdctl.numeric import Bools, Floats, decibels, power_of
from ttdctl.ota.qualify.request import (
    BROADSIDE,
    CROSS,
    PassRequest,
    Target,
    beam_label,
    elevation_label,
)
from ttdctl.ota.qualify.survey import STEP_BEAMWIDTHS
from ttdctl.runs import Run, Sweep
from ttdctl.units import format_hz

_DB_PER_NEPER = 10 / np.log(10)  # of power
_LOBE_CURVATURE_DB = 12.0  # a main lobe falls by this times (angle / beamwidth)²
_PARTS = 8  # of the band, each of which must meet a limit
_BOUND_SIGMAS = 3.0
_LEAST_BEAM_DB = -8.0  # a main lobe, against its prediction; side lobes lie near -13 dB
_TURNED_PROBES = ("probe-axis", "probe-prompt")  # both polarisations come through one cable
_IN_THE_NOISE = "Check the RF path, or raise the power or the averages."


class Estimate(NamedTuple):
    value: float
    uncertainty: float  # one standard deviation, from noise alone
    is_bound: bool = False  # the true value is no higher than this one


class Figures:
    """Each figure is a method that is named as its limit is, and may raise `NotMeasuredError`."""

    def __init__(self, run: Run, request: PassRequest) -> None:
        self._request, self._band, self._tones_hz = request, band_of(run), tones_of(run)
        self._tones = thinned(len(run.frequency_hz))
        self._model = model_of(run, request.beams[0].dead)
        self._references = references_in(run.reference_sweeps, self._model, self._tones_hz)
        self._noise = float(np.mean([reference.noise for reference in self._references]))
        self._sweeps: dict[str, list[Sweep]] = defaultdict(list)
        for sweep in run.sweeps:
            self._sweeps[sweep.label].append(sweep)
        device = run.info.coordinates.get(POLARISATION)
        self._is_probe_turned = device is not None and device.kind.lower() in _TURNED_PROBES
        self._part = np.ones(len(self._tones_hz), bool)

    def parts(self, target: Target) -> Iterator[tuple[str, Self]]:
        """Yield the figures over each part of the band, and where that lies.

        A split beam has none, since each subband falls toward its edges by design.
        """
        if not self._subband(target).all() or len(self._tones_hz) < _PARTS:
            return
        for tones in np.array_split(np.arange(len(self._tones_hz)), _PARTS):
            part = copy(self)
            part._part = np.isin(np.arange(len(self._tones_hz)), tones)
            low, high = map(format_hz, self._tones_hz[tones[[0, -1]]].round(-6))
            yield f"from {low} to {high}", part

    def net_gain(self, target: Target) -> Estimate:
        level, median = self._level(target), self._reference(target.direction).median
        if median is None or not median.is_usable:
            raise NotMeasuredError(f"One element alone is too close to the noise. {_IN_THE_NOISE}")
        own = self._subband(target)
        gain = median.net_gain(self._power(beam_label(target.beam), target.direction))[own]
        # The median is taken to be as noisy as one element, which it is if the elements differ.
        scale_db = _uncertainty_db(10 ** (median.snr_db / 10), own.sum())
        uncertainty = np.linalg.norm([level.uncertainty, scale_db, median.sampling_error_db])
        return Estimate(float(decibels(gain.mean())), float(uncertainty))

    def gain(self, target: Target) -> Estimate:
        """The uncertainty takes the horn's sweep to have had the same noise as the array's."""
        level, own = self._level(target), self._subband(target)
        known_db = np.array(self._request.isotropic_db)
        known_hz = np.linspace(self._band.low_hz, self._band.high_hz, len(known_db))
        isotropic = 10 ** (np.interp(self._tones_hz, known_hz, known_db)[own] / 10)
        power = self._power(beam_label(target.beam), target.direction)[own] - self._noise
        horn_gain = 10 ** ((self._request.horn_gain_dbi or 0.0) / 10)
        horn_db = self._uncertainty_db(horn_gain * isotropic.mean(), own.sum())
        gain_dbi = float(decibels(np.mean(power / isotropic)))
        return Estimate(gain_dbi, float(np.hypot(level.uncertainty, horn_db)))

    def eirp(self, target: Target) -> Estimate:
        assert self._request.input_power_dbm is not None
        gain = self.gain(target)
        return gain._replace(value=gain.value + self._request.input_power_dbm)

    def scan_loss(self, target: Target) -> Estimate:
        ahead = self._level(target._replace(direction=Direction(0.0)), BROADSIDE)
        return _difference(ahead, self._level(target))

    def cross_polar(self, target: Target) -> Estimate:
        """A level near the noise is bounded, if the path that it came by is known to work."""
        wanted, label = self._level(target), CROSS + beam_label(target.beam)
        with suppress(NotMeasuredError):
            return _difference(self._level(target, label), wanted)
        if not (self._is_probe_turned or self._hears_other_port):
            floor_db = decibels(self._noise) - wanted.value
            raise NotMeasuredError(
                f"Only noise, at {floor_db:.0f} dB, was heard in the other polarisation, as it "
                f"would be with that port's cable off. {_IN_THE_NOISE}"
            )
        # The noise is left in, so that the bound does not rest on its estimate.
        heard = self._power(label, target.direction)[self._subband(target)]
        most = max(heard.mean(), self._noise) * (1 + _BOUND_SIGMAS / np.sqrt(len(heard)))
        least_db = wanted.value - _BOUND_SIGMAS * wanted.uncertainty
        return Estimate(float(decibels(most)) - least_db, 0.0, is_bound=True)

    def side_lobe(self, target: Target) -> Estimate:
        found = self._lobes(target, self.pattern(target), "side_lobe_db")
        lobe = max(10 ** (found.side_lobe_db / 10), self._elevation_lobe(target) / found.peak_power)
        tones = self._subband(target).sum()
        each_db = [self._uncertainty_db(found.peak_power * part, tones) for part in (1, lobe)]
        return Estimate(float(decibels(lobe)), float(np.linalg.norm(each_db)))

    def pointing(self, target: Target) -> Estimate:
        """The element's pattern pulls a peak toward broadside on any board, so it is removed."""
        exponent, exponent_error, _ = self._element_exponent
        pattern, (azimuth_deg, elevation_deg) = self.pattern(target), target.direction
        element = 10 ** (exponent * cosine_db(pattern.azimuths_deg, elevation_deg) / 10)
        pattern.power[0] /= element[:, None]
        peak_deg = self._lobes(target, pattern, "peak_deg").peak_deg
        self._check_main_lobe(target)
        # A peak moves by the error in the lobe's slope, over twice its curvature.
        azimuth_rad = np.radians(azimuth_deg)
        width_rad = beamwidth_in_sines(self._model.array, self._band.high_hz) / np.cos(azimuth_rad)
        slope_db_per_rad = np.hypot(
            self._level(target).uncertainty / (np.sqrt(2) * STEP_BEAMWIDTHS * width_rad),
            exponent_error * _DB_PER_NEPER * np.tan(azimuth_rad),
        )
        error_rad = slope_db_per_rad * width_rad**2 / (2 * _LOBE_CURVATURE_DB)
        return Estimate(abs(peak_deg - azimuth_deg), float(np.degrees(error_rad)))

    def pattern(self, target: Target) -> Pattern:
        """Return the subband's cut in azimuth, at its user's elevation."""
        own, elevation_deg = self._subband(target), target.direction.elevation_deg
        sweeps = [
            sweep
            for sweep in self._sweeps[beam_label(target.beam)]
            if abs(sweep.elevation_deg - elevation_deg) <= SAME_STOP_DEG
        ]
        power = [power_of(sweep.values[self._tones])[own] for sweep in sweeps]
        cut = Pattern.of_cut([sweep.angle_deg for sweep in sweeps], self._tones_hz[own], power)
        return Pattern(cut.azimuths_deg, np.zeros(1), cut.frequency_hz, cut.power, self._noise)

    def _lobes(self, target: Target, pattern: Pattern, needed: str) -> SubbandFigures:
        """The elements' positions are withheld, so that a grating lobe counts as a side lobe."""
        self._level(target)
        (found,) = pattern_figures(pattern).subbands
        if needed in found.reasons:
            raise NotMeasuredError(found.reasons[needed])
        assert found.top is not None
        off = np.ptp(np.sin(np.radians([found.top.azimuth_deg, target.direction.azimuth_deg])))
        is_elsewhere = off > beamwidth_in_sines(self._model.array, self._band.low_hz)
        if needed == "side_lobe_db" and is_elsewhere:  # or a clean beam the wrong way would pass
            raise NotMeasuredError(
                f"The strongest lobe is at {found.top.azimuth_deg:z.0f}°, and is not the beam."
            )
        return found

    def _check_main_lobe(self, target: Target) -> None:
        """A short cut around the target may hold only a side lobe of a beam that went elsewhere."""
        codes = Codes.from_dict(self._sweeps[beam_label(target.beam)][0].codes)
        field = self._model.field(codes, self._tones_hz, target.direction)
        predicted = power_of(field) * self._reference(target.direction).element_power
        peak = self.pattern(target).power[0].mean(axis=1).max()
        peak_db = decibels(peak) - decibels(predicted[self._subband(target)].mean())
        if peak_db < _LEAST_BEAM_DB:
            raise NotMeasuredError(
                f"The strongest lobe near {target.direction.text} is {-peak_db:.0f} dB below the "
                "predicted beam, so it may be a side lobe. Scan the whole pattern to find the beam."
            )

    def _elevation_lobe(self, target: Target) -> float:
        """Return the highest power above or below the main lobe, or 0 if none was swept there."""
        sweeps = sorted(self._sweeps[elevation_label(target)], key=lambda s: s.elevation_deg)
        if not sweeps:
            return 0.0
        own, angles_deg = self._subband(target), np.array([s.elevation_deg for s in sweeps])
        power = np.array([power_of(sweep.values[self._tones])[own].mean() for sweep in sweeps])
        low = high = int(np.abs(angles_deg - target.direction.elevation_deg).argmin())
        half = power[low] / 2  # above this, a rise is the main lobe's own top, or a ripple on it
        while low > 0 and (power[low] > half or power[low - 1] < power[low]):
            low -= 1
        while high < len(power) - 1 and (power[high] > half or power[high + 1] < power[high]):
            high += 1
        outside = [*range(low), *range(high + 1, len(power))]
        if not outside:
            return 0.0
        return lobe_top(angles_deg, power, max(outside, key=power.item))[1]

    @cached_property
    def _hears_other_port(self) -> bool:
        """Whether any cross-polar sweep holds more than noise alone may read."""
        most = self._noise * (1 + 9 / np.sqrt(len(self._tones_hz)))
        crossed = [each for label, each in self._sweeps.items() if label.startswith(CROSS)]
        return any(power_of(s.values[self._tones]).mean() > most for each in crossed for s in each)

    @cached_property
    def _element_exponent(self) -> Estimate:
        """The q of the element's pattern, cos^q θ, as the reference sweeps give it."""
        usable = [each for each in self._references if each.median and each.median.is_usable]
        if len(usable) < len(self._references):
            raise NotMeasuredError(f"One element alone is too close to the noise. {_IN_THE_NOISE}")
        span_db = np.ptp([cosine_db(*each.direction) for each in usable])
        if span_db <= MIN_COSINE_SPAN_DB:
            return Estimate(0.0, 0.0)
        # The elements share their background sweeps, so their mean may be as noisy as one of them.
        snr = 10 ** (min(each.snr_db for each in usable) / 10)
        level_db = _uncertainty_db(snr, len(self._tones_hz))
        return Estimate(reference_exponent(usable), float(level_db / span_db))

    def _level(self, target: Target, label: str | None = None) -> Estimate:
        """Return the subband's mean power in dB toward its user, less the noise."""
        own = self._subband(target)
        power = self._power(label or beam_label(target.beam), target.direction)[own].mean()
        # As for a pattern: 6 dB above the noise, and above the most that noise alone may read.
        if not power > self._noise * max(4.0, 1 + 9 / np.sqrt(own.sum())):
            raise NotMeasuredError(f"The beam is too close to the noise. {_IN_THE_NOISE}")
        power -= self._noise
        return Estimate(float(decibels(power)), self._uncertainty_db(power, own.sum()))

    def _uncertainty_db(self, power: float, tones: int) -> float:
        return _uncertainty_db(power / max(self._noise, 1e-300), tones)

    def _subband(self, target: Target) -> Bools:
        edges_hz = np.array(self._request.beams[target.beam].edges_hz)
        own: Bools = Subbands(edges_hz, []).of_tones(self._tones_hz) == target.subband
        own &= self._part
        if not own.any():
            raise NotMeasuredError("No point of the sweeps lies in the subband. Sweep more points.")
        return own

    def _power(self, label: str, direction: Direction) -> Floats:
        sweeps = self._sweeps[label]
        nearest = sweeps[_nearest([sweep.direction for sweep in sweeps], direction)]
        return power_of(nearest.values[self._tones])

    def _reference(self, direction: Direction) -> Reference:
        return self._references[_nearest([each.direction for each in self._references], direction)]


def _nearest(directions: list[Direction], wanted: Direction) -> int:
    return int(apart_deg(np.array([wanted]), np.array(directions)).argmin())


def _uncertainty_db(snr: float, readings: int) -> float:
    """Noise of power σ² on a power P has a variance of 2σ²P + σ⁴."""
    return float(_DB_PER_NEPER * np.sqrt((2 / snr + snr**-2) / readings))


def _difference(first: Estimate, second: Estimate) -> Estimate:
    uncertainty = float(np.hypot(first.uncertainty, second.uncertainty))
    return Estimate(first.value - second.value, uncertainty)
