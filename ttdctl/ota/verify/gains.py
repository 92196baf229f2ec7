"""Each trial's gain, pointing and pattern, from the sweeps of a verification."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ttdctl.analysis.comparison import levelled
from ttdctl.analysis.figures import PatternFigures
from ttdctl.analysis.link import reference_exponent
from ttdctl.analysis.pattern import Pattern
from ttdctl.analysis.prediction import predicted_pattern, subband_means
from ttdctl.analysis.reference import Reference, measured_gain, references_in
from ttdctl.analysis.subbands import Subbands
from ttdctl.beams import Band
from ttdctl.direction import Direction
from ttdctl.model import ArrayModel
from ttdctl.model.codes import Codes
from ttdctl.numeric import Floats, decibels, parabola_peak, power_of
from ttdctl.ota.verify.request import STEP, SubbandTrial, VerifyRequest
from ttdctl.ota.verify.result import DeadElements
from ttdctl.runs import Sweep

_RIVAL_LOBE = 0.7  # a grating lobe is as strong as the main one, give or take the scan's step


class ScannedBeam(NamedTuple):
    figures: PatternFigures
    predicted: PatternFigures


class TrialGains:
    """The sweeps of a verification, as figures for each trial."""

    def __init__(
        self,
        model: ArrayModel,
        band: Band,
        sweeps: Sequence[Sweep],
        request: VerifyRequest,
    ) -> None:
        self.model, self.band = model, band
        self._tones_hz = np.linspace(band.low_hz, band.high_hz, len(sweeps[0].values))
        self._sweeps: dict[str, list[Sweep]] = defaultdict(list)
        for sweep in sweeps:
            self._sweeps[sweep.label].append(sweep)
        self._references = references_in(sweeps, model, self._tones_hz)
        self._patterns: dict[str, ScannedBeam] = {}
        allowed = request.limits.max_dead or 0
        self.elements = DeadElements.of(model, self._references, request.listed_dead, allowed)
        # Dead elements that the user allows must not fail the board by the gain that they cost.
        excused = self.elements.found if self.elements.are_allowed else ()
        self.expected = replace(model, array=model.array.without(excused))

    @property
    def has_phase_step(self) -> bool:
        return bool(self._sweeps[STEP])

    def reference(self, stop: Direction) -> Reference:
        return min(self._references, key=lambda reference: math.dist(reference.direction, stop))

    def gain_db(self, trial: SubbandTrial, stop: Direction) -> float:
        """Return the subband's mean gain over one element."""
        power, reference = power_of(self._at(trial.label, stop).values), self.reference(stop)
        element = reference.element_power * self.model.element_power(
            self._tones_hz, reference.direction
        )
        gain = measured_gain(power, element, reference.noise, self.model.fed_power(trial.codes))
        return float(decibels(self._subband_mean(trial, gain)))

    def net_gain_db(self, trial: SubbandTrial) -> float:
        if (median := self.reference(trial.direction).median) is None:
            return np.nan
        gain = median.net_gain(power_of(self._at(trial.label, trial.direction).values))
        return float(decibels(self._subband_mean(trial, gain)))

    def predicted_net_gain_db(self, trial: SubbandTrial) -> float:
        gain = self.model.net_gain(trial.codes, self._tones_hz, trial.direction)
        return float(decibels(self._subband_mean(trial, gain)))

    def expected_gain_db(self, trial: SubbandTrial) -> float:
        """Return the gain that the codes should give toward the angle that they were made for."""
        target, subband = trial.target, trial.subband
        direction = Direction(target.angles_deg[subband], target.elevations_deg[subband])
        gain = self.expected.gain(trial.codes, self._tones_hz, direction)
        return float(decibels(self._subband_mean(trial, gain)))

    def near_peak_deg(self, trial: SubbandTrial, axis: int = 0) -> float:
        """Return the azimuth (0) or elevation (1) of the peak between the flanks, or NaN."""
        stops = trial.elevation_stops if axis else trial.azimuth_stops
        reached_deg = [self._at(trial.label, stop).direction[axis] for stop in stops]
        gains_db = np.array([self.gain_db(trial, stop) for stop in stops])
        sine = parabola_peak(np.sin(np.radians(reached_deg)), gains_db)
        return float(np.degrees(np.arcsin(sine)))

    def far_peak_deg(self, trial: SubbandTrial) -> float:
        """Return the strong lobe nearest the target in the scan of the whole field, or NaN."""
        scan = self._sweeps[trial.scan_label]
        if len(scan) < 3:
            return np.nan
        angles_deg = np.array([sweep.angle_deg for sweep in scan])
        power = self._subband_mean(trial, power_of(np.array([sweep.values for sweep in scan])))
        padded = np.pad(power, 1)
        is_lobe = power >= np.maximum(
            np.maximum(padded[:-2], padded[2:]), _RIVAL_LOBE * power.max()
        )
        top = int(np.where(is_lobe, np.abs(angles_deg - trial.angle_deg), np.inf).argmin())
        near = slice(max(top - 1, 0), top + 2)
        is_at_end = top in (0, len(scan) - 1)
        peak_deg = np.nan if is_at_end else parabola_peak(angles_deg[near], decibels(power[near]))
        return float(angles_deg[top] if np.isnan(peak_deg) else peak_deg)

    def pattern(self, trial: SubbandTrial) -> ScannedBeam | None:
        """Return the measured and the expected figures of the trial's beam, if it was scanned."""
        scan = {sweep.angle_deg: sweep.values for sweep in self._sweeps[trial.scan_label]}
        if trial.scan_label not in self._patterns and len(scan) >= 3:
            target, usable = trial.target, [each for each in self._references if each.is_usable]
            power = power_of(np.array(list(scan.values())))
            cut = Pattern.of_cut(list(scan), self._tones_hz, power)
            cut = replace(cut, elevations_deg=np.array([trial.elevation_deg]))
            pattern = levelled(cut, usable, None)
            nulls = list(map(Direction, target.nulls_deg, target.null_elevations_deg))
            exponent = reference_exponent(usable) if usable else 0.0
            users = list(map(Direction, target.angles_deg, target.elevations_deg))
            positions_m = self.model.array.positions_m
            subbands = Subbands(target.edges_hz(self.band), users, nulls, positions_m)
            expected = predicted_pattern(self.expected, trial.codes, pattern, exponent, nulls)
            self._patterns[trial.scan_label] = ScannedBeam(
                subbands.figures(pattern), subbands.figures(expected)
            )
        return self._patterns.get(trial.scan_label)

    def phase_step_error_deg(self, trial: SubbandTrial) -> float:
        """Return the angle of Σ_f before* · after, less that of the same sum in the model."""
        sweeps = [self._at(label, trial.direction) for label in (trial.label, STEP)]
        fields = [
            self.model.field(Codes.from_dict(s.codes), self._tones_hz, trial.direction)
            for s in sweeps
        ]
        turn = np.vdot(sweeps[0].values, sweeps[1].values) * np.vdot(*fields).conjugate()
        return float(np.degrees(np.angle(turn)))

    def _at(self, label: str, stop: Direction) -> Sweep:
        """A sweep holds the angle that the positioner reached, which is near the one asked."""
        return min(self._sweeps[label], key=lambda sweep: math.dist(sweep.direction, stop))

    def _subband_mean(self, trial: SubbandTrial, power: Floats) -> Floats:
        return subband_means(trial.target, self.band, self._tones_hz, power)[..., trial.subband]
