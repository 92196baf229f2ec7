"""Each trial's gain and pointing, from the sweeps of a verification."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ttdctl.analysis.prediction import subband_means
from ttdctl.analysis.reference import measured_gain, references_in
from ttdctl.direction import Direction
from ttdctl.model.codes import Codes
from ttdctl.numeric import Floats, decibels, parabola_peak, power_of
from ttdctl.ota.acquire import Reading
from ttdctl.ota.verify.plan import STEP, Survey
from ttdctl.ota.verify.trials import Trial
from ttdctl.runs import Sweep

_RIVAL_LOBE = 0.7  # a grating lobe is as strong as the main one, give or take the scan's step


class Gains:
    """The sweeps that answered a survey's readings, as figures for each trial."""

    def __init__(
        self, survey: Survey, readings: Sequence[Reading], sweeps: Sequence[Sweep]
    ) -> None:
        self._survey, band = survey, survey.board.band
        self._tones_hz = np.linspace(band.low_hz, band.high_hz, len(sweeps[0].values))
        self._sweeps: dict[tuple[str, float | None], list[Sweep]] = defaultdict(list)
        for reading, sweep in zip(readings, sweeps, strict=True):
            self._sweeps[reading.label, reading.angle_deg].append(sweep)
        references = references_in(sweeps, survey.model, self._tones_hz)
        self.references = dict(zip(survey.stops_deg, references, strict=True))

    def gain_db(self, trial: Trial, stop_deg: float) -> float:
        """Return the subband's mean gain over one element."""
        power = power_of(self._sweeps[self._survey.beam_label(trial), stop_deg][0].values)
        reference = self.references[stop_deg]
        fed = self._survey.model.fed_power(trial.steering.codes)
        gain = measured_gain(power, reference.element_power, reference.noise, fed)
        return self._subband_db(trial, gain)

    def expected_gain_db(self, trial: Trial) -> float:
        """Return the gain that the codes should give toward the angle that they were made for."""
        direction = Direction(trial.steering.beam.target.angles_deg[trial.subband])
        gain = self._survey.model.gain(trial.steering.codes, self._tones_hz, direction)
        return self._subband_db(trial, gain)

    def near_peak_deg(self, trial: Trial) -> float:
        """Return where the subband peaks between its flanks, or NaN if it does not."""
        label = self._survey.beam_label(trial)
        reached_deg = [self._sweeps[label, stop_deg][0].angle_deg for stop_deg in trial.stops_deg]
        gains_db = np.array([self.gain_db(trial, stop_deg) for stop_deg in trial.stops_deg])
        sine = parabola_peak(np.sin(np.radians(reached_deg)), gains_db)
        return float(np.degrees(np.arcsin(sine)))

    def far_peak_deg(self, trial: Trial) -> float:
        """Return the strong lobe nearest the target that the search found, or NaN."""
        label = self._survey.search_label(trial)
        scan = [sweeps[0] for (name, _), sweeps in self._sweeps.items() if name == label]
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

    def phase_step_error_deg(self, trial: Trial, stepped: Codes) -> float:
        before, after = (
            self._sweeps[label, trial.angle_deg][0].values
            for label in (self._survey.beam_label(trial), STEP)
        )
        model, direction = self._survey.model, Direction(trial.angle_deg)
        states = (trial.steering.codes, stepped)
        wanted = np.vdot(*(model.field(codes, self._tones_hz, direction) for codes in states))
        return float(np.degrees(np.angle(np.vdot(before, after) * wanted.conjugate())))

    def _subband_mean(self, trial: Trial, power: Floats) -> Floats:
        target, band = trial.steering.beam.target, trial.steering.band
        return subband_means(target, band, self._tones_hz, power)[..., trial.subband]

    def _subband_db(self, trial: Trial, gain: Floats) -> float:
        return float(decibels(self._subband_mean(trial, gain)))
